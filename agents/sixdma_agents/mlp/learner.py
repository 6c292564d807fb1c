"""Training `placement-mlp` with MaskablePPO."""

import copy
from typing import Any

import numpy as np
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import VecEnvWrapper
from torch import nn

from sixdma_agents.adapters import BatchedVecEnv
from sixdma_agents.core import Agent, Tensors, prefixed, under
from sixdma_agents.mlp.agent import MlpAgent
from sixdma_agents.train import Learner, optimiser_state, restore_optimiser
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


class MlpLearner(Learner):
    steps_per_round = 8 * _COPIES * _STEPS_PER_COPY
    default_rounds = 60

    def __init__(self, scenario: Scenario, seed: int, rounds: int, device: torch.device) -> None:
        super().__init__(scenario, seed, rounds, device)
        self._env = _ScaledReward(
            BatchedVecEnv("SixDMA/Placement-v0", _COPIES, scenario=scenario, drops=_DROPS)
        )
        self._model = MaskablePPO(
            "MultiInputPolicy",
            self._env,
            n_steps=_STEPS_PER_COPY,
            batch_size=256,
            n_epochs=3,
            gamma=_DISCOUNT,
            gae_lambda=0.8,
            ent_coef=0.02,
            stats_window_size=1000,
            device=device,
        )
        self._model.set_logger(Logger(None, []))

    def train_round(self, index: int) -> dict[str, float]:
        rate = _LEARNING_RATE * self.decay(index)
        self._model.lr_schedule = lambda _: rate
        self._env.seed(self.round_seed(index))
        self._model.set_env(self._env)
        self._model.learn(self.steps_per_round, log_interval=10**9)
        logged = self._model.logger.name_to_value
        return {
            "return": float(np.mean([one["r"] for one in self._model.ep_info_buffer or []])),
            "entropy": -float(logged["train/entropy_loss"]),
            "value_loss": float(logged["train/value_loss"]),
        }

    def state(self) -> Tensors:
        policy = self._model.policy
        return prefixed("policy", policy.state_dict()) | optimiser_state(policy.optimizer)

    def restore(self, state: Tensors) -> None:
        self._model.policy.load_state_dict(under("policy", state))
        restore_optimiser(self._model.policy.optimizer, state)

    def agent(self) -> Agent:
        policy = self._model.policy
        actor = nn.Sequential(*policy.mlp_extractor.policy_net, policy.action_net)
        return MlpAgent(copy.deepcopy(actor).cpu(), self.record)
