"""A trained `GeometricNetwork` as a method: it plays one episode, and does nothing else."""

import copy
from collections.abc import Callable
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import torch
from torch import nn

from sixdma_agents.adapters import play
from sixdma_agents.core import Agent, Tensors, torch_defaults
from sixdma_agents.environments import describe, make_env
from sixdma_agents.geometric import GeometricNetwork
from sixdma_agents.ppo.policy import GeometricPolicy
from sixdma_baselines import Solution
from sixdma_baselines.tracking import Policy, Station
from sixdma_env import InputError, Scenario, load_scenario
from sixdma_env.envs import DEFAULT_BUDGET, Arrays
from sixdma_env.scenario import require_cell, with_joint_rate
from sixdma_env.support import Stream, derived_seed


def _reads_paths(tensors: Tensors) -> bool:
    return any("path_reader" in name for name in tensors)


class PpoAgent(Agent):
    env_id: ClassVar[str]
    warm_up_options: ClassVar[dict[str, Any] | None] = {}

    @classmethod
    def blank_network(cls, tensors: Tensors) -> nn.Module:
        csi = "instantaneous" if _reads_paths(tensors) else "statistical"
        return GeometricNetwork(make_env(cls.env_id, load_scenario("tiny", csi=csi)))

    def batch_policy(self, env: Any, seed: int) -> Callable[[Arrays], np.ndarray]:
        """From a batch of observations to actions. `env` gives only its hardware."""
        weights = self.network.state_dict()
        is_known = "paths" in env.observation_space.spaces
        if _reads_paths(weights) and not is_known:
            raise InputError(f"csi: this {self.kind} reads the paths, so it must be instantaneous")
        if is_known and not _reads_paths(weights):  # it acts on the map alone
            unknown = env.scenario.model_copy(update={"csi": "statistical"})
            env = make_env(self.env_id, unknown, **describe(env.rules)[1])
        with torch_defaults(), torch.random.fork_rng(devices=[]):
            network = GeometricNetwork(env)
            network.load_state_dict(weights)
        generator = torch.Generator().manual_seed(derived_seed(seed, Stream.METHOD))

        def act(observations: Arrays) -> np.ndarray:
            with torch_defaults(), torch.inference_mode():
                distribution = network.distribution(network(observations)[0])
                if self._explores(env, observations):
                    return distribution.sample(generator).numpy()
                return distribution.mode().numpy()

        return act

    def _explores(self, env: Any, observations: Arrays) -> bool:
        """Whether it draws its action at random, and does not take the likeliest."""
        return False

    def policy(self, env: Any, seed: int) -> Callable[[Arrays], Any]:
        act = self.batch_policy(env, seed)
        return lambda seen: act({key: value[None] for key, value in seen.items()})[0]

    def _env(self, cell: Scenario, options: dict[str, Any]) -> Any:
        """The policy does not read the rewards, so the quickest link will do."""
        self.check_fit(require_cell(cell))
        trained_with = self.training.get("options", {})
        return make_env(self.env_id, with_joint_rate(cell), **trained_with | options)


class PlacementAgent(PpoAgent):
    kind = "ppo-placement"
    env_id = "SixDMA/Placement-v0"

    def __call__(self, cell: Scenario, seed: int = 0) -> Solution:
        env = self._env(cell, {})
        return replace(play(env, self.policy(env, seed), seed), aims_at=self.aims_at)


class MeasurementAgent(PpoAgent):
    kind = "ppo-measurement"
    env_id = "SixDMA/Measurement-v0"
    warm_up_options: ClassVar = {"budget": 2}

    def _explores(self, env: Any, observations: Arrays) -> bool:
        """It learns from every measurement but the last, which is its answer."""
        return round(observations["budget_left"].max() * env.rules.budget) > 1

    def __call__(self, cell: Scenario, seed: int = 0, budget: int = DEFAULT_BUDGET) -> Solution:
        self.check_fit(require_cell(cell))
        env = make_env(self.env_id, cell, budget=budget)
        return play(env, self.policy(env, seed), seed)


class TrackingAgent(PpoAgent):
    kind = "ppo-tracking"
    env_id = "SixDMA/Tracking-v0"
    knows = "observations"
    moves_surfaces = True
    warm_up_options = None

    def __call__(self, station: Station, seed: int = 0) -> Policy:
        if not isinstance(station, Station):
            raise InputError(f"{self.kind} moves surfaces over time: use the tracking task")
        return self.policy(station, seed)


class _FreePoseAgent(PpoAgent):
    warm_up_options: ClassVar = {"horizon": 1}

    @property
    def codebooks(self) -> None:
        return None

    def __call__(self, cell: Scenario, seed: int = 0, **options: Any) -> Solution:
        """`options` are those of its environment, such as `horizon`."""
        env = self._env(cell, options)
        return replace(play(env, self.policy(env, seed), seed), aims_at=self.aims_at)


class SteeringAgent(_FreePoseAgent):
    kind = "ppo-steering"
    env_id = "SixDMA/Steering-v0"


class StepperAgent(_FreePoseAgent):
    kind = "ppo-stepper"
    env_id = "SixDMA/Stepper-v0"


_AGENTS = {
    agent.env_id: agent
    for agent in (PlacementAgent, MeasurementAgent, TrackingAgent, SteeringAgent, StepperAgent)
}


def agent_of(policy: GeometricPolicy, steps: int) -> PpoAgent:
    """A snapshot of a policy, on the CPU."""
    origin = policy.origin
    agent = _AGENTS[origin["env_id"]]
    training = {"steps": steps, "options": origin["options"]}
    header = {"scenario": copy.deepcopy(origin["scenario"]), "training": training}
    return agent.restore(header, policy.network.state_dict())
