"""Training `placement-mlp` with MaskablePPO."""

import copy
from typing import Any

import torch
from sb3_contrib import MaskablePPO
from stable_baselines3.common.vec_env import VecEnvWrapper
from torch import nn

from sixdma_agents.planners.mlp.agent import MlpAgent
from sixdma_agents.sb3 import BatchedVecEnv, Sb3Learner
from sixdma_agents.storage import Agent
from sixdma_env import Scenario

_COPIES = 128
_STEPS_PER_COPY = 16
_DROPS = 16  # steadies the reward
_LEARNING_RATE = 2e-3
# Undiscounted returns vary by whole bits between cells, which buries the tenths between good poses.
_DISCOUNT = 0.5
_REWARD_SCALE = 0.1  # keeps the critic's gradient from swamping the actor's under clipping


class _ScaledReward(VecEnvWrapper):
    def reset(self) -> Any:
        return self.venv.reset()

    def step_wait(self) -> Any:
        observation, rewards, *rest = self.venv.step_wait()
        return observation, _REWARD_SCALE * rewards, *rest


class MlpLearner(Sb3Learner):
    steps_per_round = 8 * _COPIES * _STEPS_PER_COPY
    default_rounds = 60

    def __init__(self, scenario: Scenario, seed: int, rounds: int, device: torch.device) -> None:
        super().__init__(scenario, seed, rounds, device)
        env = _ScaledReward(
            BatchedVecEnv("SixDMA/Placement-v0", _COPIES, scenario=scenario, drops=_DROPS)
        )
        model = MaskablePPO(
            "MultiInputPolicy",
            env,
            n_steps=_STEPS_PER_COPY,
            batch_size=256,
            n_epochs=3,
            gamma=_DISCOUNT,
            gae_lambda=0.8,
            ent_coef=0.02,
            stats_window_size=1000,
            device=device,
        )
        self.set_up(model)

    def train_round(self, index: int) -> dict[str, float]:
        rate = _LEARNING_RATE * self.decay(index)
        self.model.lr_schedule = lambda _: rate
        return self.learn_round(index)

    def agent(self) -> Agent:
        policy = self.model.policy
        actor = nn.Sequential(*policy.mlp_extractor.policy_net, policy.action_net)
        return MlpAgent(copy.deepcopy(actor).cpu(), self.record)
