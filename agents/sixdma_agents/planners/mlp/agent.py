"""`placement-mlp`: sb3-contrib's stock policy on the raw observation, as a reference."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import nn

from sixdma_agents.sb3 import play
from sixdma_agents.storage import Agent, Tensors, torch_defaults
from sixdma_baselines import Solution
from sixdma_env import InputError, Scenario
from sixdma_env.envs import Arrays, PlacementEnv
from sixdma_env.scenario import as_in_the_paper, require_cell, stored_hardware
from sixdma_env.support import Stream, generator


class MlpAgent(Agent):
    kind = "placement-mlp"
    env_id = "SixDMA/Placement-v0"

    @classmethod
    def blank_network(cls, tensors: Tensors) -> nn.Module:
        first, second, last = (nn.Linear(*tensors[f"{n}.weight"].shape[::-1]) for n in (0, 2, 4))
        return nn.Sequential(first, nn.Tanh(), second, nn.Tanh(), last)

    def _check_hardware(self, scenario: Scenario) -> None:
        trained = stored_hardware(self.scenario)
        for field in ("surfaces", "poses"):
            if getattr(scenario, field) != getattr(trained, field):
                raise InputError(
                    f"placement-mlp has weights for each surface and pose, so it needs {field} = "
                    f"{getattr(trained, field)}, not {getattr(scenario, field)}. "
                    "Retrain it, or use placement"
                )

    def batch_policy(
        self, env: Any, seed: int, deterministic: bool
    ) -> Callable[[Arrays], np.ndarray]:
        """A function that maps observations, single or batched, to actions."""
        self._check_hardware(env.scenario)
        rng = generator(seed, Stream.METHOD)

        def act(seen: Arrays) -> np.ndarray:
            flat = np.concatenate([seen[key] for key in sorted(seen)], axis=-1, dtype=np.float32)
            with torch_defaults(), torch.no_grad():
                logits = self.network(torch.from_numpy(flat)).numpy()
            noise = 0 if deterministic else rng.gumbel(size=logits.shape)
            return np.where(seen["action_mask"], logits + noise, -np.inf).argmax(axis=-1)

        return act

    def __call__(self, cell: Scenario, seed: int = 0) -> Solution:
        env = PlacementEnv(as_in_the_paper(require_cell(cell)))
        act = self.batch_policy(env, seed, deterministic=True)
        self.check_fit(cell)
        return replace(play(env, act, seed), aims_at=self.aims_at)
