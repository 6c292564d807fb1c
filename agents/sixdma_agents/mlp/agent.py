"""`placement-mlp`: sb3-contrib's stock policy on the raw observation, as a reference."""

from dataclasses import replace

import numpy as np
import torch
from torch import nn

from sixdma_agents.adapters import play
from sixdma_agents.core import Agent, Tensors, torch_defaults
from sixdma_baselines import Solution
from sixdma_env import InputError, Scenario
from sixdma_env.envs import Arrays, PlacementEnv
from sixdma_env.hardware import best_allowed
from sixdma_env.scenario import load_without_warnings, require_cell, with_joint_rate


class MlpAgent(Agent):
    kind = "placement-mlp"

    @classmethod
    def blank_network(cls, tensors: Tensors) -> nn.Module:
        first, second, last = (nn.Linear(*tensors[f"{n}.weight"].shape[::-1]) for n in (0, 2, 4))
        return nn.Sequential(first, nn.Tanh(), second, nn.Tanh(), last)

    def __call__(self, cell: Scenario, seed: int = 0) -> Solution:
        # Only the hardware is read back, as other fields may name code to import.
        trained = load_without_warnings({key: self.scenario[key] for key in ("surfaces", "poses")})
        for field in ("surfaces", "poses"):
            if getattr(require_cell(cell), field) != getattr(trained, field):
                raise InputError(
                    f"placement-mlp has weights for each surface and pose, so it needs {field} = "
                    f"{getattr(trained, field)}, not {getattr(cell, field)}. "
                    "Retrain it, or use placement"
                )

        self.check_fit(cell)

        def act(observation: Arrays) -> int:
            flat = np.concatenate(
                [observation[key] for key in sorted(observation)], dtype=np.float32
            )
            scores = self.network(torch.from_numpy(flat)).numpy()
            return best_allowed(scores, observation["action_mask"])

        with torch_defaults(), torch.no_grad():
            solution = play(PlacementEnv(with_joint_rate(cell)), act, seed)
        return replace(solution, aims_at=self.aims_at)
