"""Training the PPO agents in rounds, so that a run can be resumed."""

from typing import ClassVar

import numpy as np
import torch

from sixdma_agents.adapters import BatchedVecEnv
from sixdma_agents.environments import make_env
from sixdma_agents.ppo.agent import PpoAgent, agent_of
from sixdma_agents.ppo.model import make_ppo
from sixdma_agents.ppo.settings import SETTINGS
from sixdma_agents.sb3_learner import Sb3Learner
from sixdma_env import Scenario


class PpoLearner(Sb3Learner):
    env_id: ClassVar[str]
    is_paid_each_step: ClassVar[bool] = False  # and not for the layout that it ends with
    validation_tolerance = 0.005  # about the luck of the validation cells

    def __init_subclass__(cls) -> None:
        cls.steps_per_round = SETTINGS[cls.env_id].steps_per_round
        cls.default_rounds = SETTINGS[cls.env_id].rounds

    def __init__(self, scenario: Scenario, seed: int, rounds: int, device: torch.device) -> None:
        super().__init__(scenario, seed, rounds, device)
        settings = SETTINGS[self.env_id]
        options = {"drops": settings.drops} if settings.drops else {}
        # Every round starts new episodes, so long ones need fewer copies to reach their ends.
        copies = settings.copies
        horizon = make_env(self.env_id, scenario).rules.horizon
        while copies > settings.group and copies * horizon > self.steps_per_round:
            copies //= 2
        env = BatchedVecEnv(self.env_id, copies, scenario=scenario, **options)
        model = make_ppo(
            env,
            n_steps=min(settings.rollout, self.steps_per_round) // copies,
            learning_rate=settings.learning_rate,
            stats_window_size=1000,
            device=device,
        )
        self.set_up(model)

    def train_round(self, index: int) -> dict[str, float]:
        model = self.model
        model.lr_schedule = lambda left: model.learning_rate * self.decay(index + 1 - left)
        first, last = SETTINGS[self.env_id].ent_coefs
        model.ent_coef = last + (first - last) * self.decay(index + 0.5)
        return self.learn_round(index)

    def validate(self, agent: PpoAgent) -> float:
        """The validation cells are played side by side, so that the network gets whole batches."""
        cells = self.validation_cells()
        envs = [make_env(self.env_id, cell) for cell in cells.values()]
        act = agent.batch_policy(envs[0], 0)
        seen = [env.reset(seed=seed)[0] for env, seed in zip(envs, cells, strict=True)]
        running = set(range(len(envs)))
        rewards = []
        while running:
            actions = act({key: np.array([one[key] for one in seen]) for key in seen[0]})
            for index in sorted(running):
                seen[index], reward, terminated, truncated, _ = envs[index].step(actions[index])
                rewards.append(reward)
                if terminated or truncated:
                    running.remove(index)
        if self.is_paid_each_step:
            return float(np.mean(rewards))
        return self.mean_utility([env.rules.poses(0) for env in envs])

    def agent(self) -> PpoAgent:
        return agent_of(self.model.policy, 0)


class PlacementLearner(PpoLearner):
    env_id = "SixDMA/Placement-v0"


class MeasurementLearner(PpoLearner):
    env_id = "SixDMA/Measurement-v0"
    is_paid_each_step = True


class TrackingLearner(PpoLearner):
    env_id = "SixDMA/Tracking-v0"
    is_paid_each_step = True


class SteeringLearner(PpoLearner):
    env_id = "SixDMA/Steering-v0"


class StepperLearner(PpoLearner):
    env_id = "SixDMA/Stepper-v0"
