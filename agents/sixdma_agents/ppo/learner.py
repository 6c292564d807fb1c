"""Training the PPO agents in rounds, so that a run can be resumed."""

import inspect
import os
from typing import Any, ClassVar

import numpy as np
import torch

from sixdma_agents.adapters import BatchedVecEnv
from sixdma_agents.environments import make_env, rules_of, with_mask
from sixdma_agents.ppo.agent import PpoAgent, agent_of
from sixdma_agents.ppo.model import make_ppo, obstacle_to_saving
from sixdma_agents.ppo.settings import SETTINGS, Settings
from sixdma_agents.sb3_learner import Sb3Learner
from sixdma_env import InputError, Scenario


class PpoLearner(Sb3Learner):
    """`network` and `init` are those of `make_ppo`. `env` is the id of a user's own environment."""

    settings: ClassVar[Settings]
    env_id: str
    validation_tolerance = 0.005  # about the luck of the validation cells

    def __init_subclass__(cls, profile: str) -> None:
        cls.settings = SETTINGS[profile]
        cls.env_id = f"SixDMA/{profile.title().replace('-', '')}-v0"
        cls.steps_per_round = cls.settings.steps_per_round
        cls.default_rounds = cls.settings.rounds

    def __init__(
        self,
        scenario: Scenario,
        seed: int,
        rounds: int,
        device: torch.device,
        network: Any = None,
        init: str | os.PathLike[str] | None = None,
        env: str | None = None,
    ) -> None:
        super().__init__(scenario, seed, rounds, device)
        settings = self.settings
        self.env_id = env or self.env_id
        rules = rules_of(make_env(self.env_id, scenario))
        takes_drops = settings.drops and "drops" in inspect.signature(type(rules)).parameters
        options = {"drops": settings.drops} if takes_drops else {}
        # Every round starts new episodes, so long ones need fewer copies to reach their ends.
        copies = settings.copies
        while copies > settings.group and copies * rules.horizon > self.steps_per_round:
            copies //= 2
        model = make_ppo(
            BatchedVecEnv(self.env_id, copies, scenario=scenario, **options),
            network=network,
            init=init,
            n_steps=min(settings.rollout, self.steps_per_round) // copies,
            learning_rate=settings.learning_rate,
            stats_window_size=1000,
            device=device,
        )
        self.set_up(model)
        if obstacle := obstacle_to_saving(self.model):
            raise InputError(f"training would give no agent: {obstacle}")
        self.earlier_steps = self.model.policy.origin["steps"]

    def train_round(self, index: int) -> dict[str, float]:
        model = self.model
        # An update takes the rate from the start of its rollout, or the last one's would be 0.
        start = index + 1 - model.n_steps * model.n_envs / self.steps_per_round
        model.lr_schedule = lambda left: model.learning_rate * self.decay(start - left)
        first, last = self.settings.ent_coefs
        model.ent_coef = last + (first - last) * self.decay(index + 0.5)
        return self.learn_round(index)

    def validate(self, agent: PpoAgent) -> float:
        """The validation cells are played side by side, so that the network gets whole batches."""
        cells = self.validation_cells()
        envs = [make_env(agent.env_id, cell) for cell in cells.values()]
        act = agent.batch_policy(envs[0], 0)
        seen = [env.reset(seed=seed)[0] for env, seed in zip(envs, cells, strict=True)]
        running = set(range(len(envs)))
        rewards = []
        while running:
            seen = list(map(with_mask, envs, seen))
            actions = act({key: np.array([one[key] for one in seen]) for key in seen[0]})
            for index in sorted(running):
                seen[index], reward, terminated, truncated, _ = envs[index].step(actions[index])
                rewards.append(reward)
                if terminated or truncated:
                    running.remove(index)
        if envs[0].rules.profile.is_paid_each_step:
            return float(np.mean(rewards))
        return self.mean_utility([env.rules.poses(0) for env in envs])

    def agent(self) -> PpoAgent:
        return agent_of(self.model)


class PpoPlacementLearner(PpoLearner, profile="placement"): ...


class PpoMeasurementLearner(PpoLearner, profile="measurement"): ...


class PpoTrackingLearner(PpoLearner, profile="tracking"): ...


class PpoSteeringLearner(PpoLearner, profile="steering"): ...


class PpoStepperLearner(PpoLearner, profile="stepper"): ...


class PpoFreeTrackingLearner(PpoLearner, profile="free-tracking"): ...


class PpoOwnLearner(PpoLearner, profile="own"): ...
