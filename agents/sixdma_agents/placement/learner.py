"""Training the two placement agents with MaskablePPO."""

import copy
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.type_aliases import Schedule
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from torch import nn

from sixdma_agents.adapters import BatchedVecEnv
from sixdma_agents.core import Agent, Tensors, prefixed, under
from sixdma_agents.placement.agent import PlacementAgent
from sixdma_agents.placement.mlp import MlpAgent
from sixdma_agents.placement.network import CONTEXT, PoseScorer, policy_input
from sixdma_agents.training import Learner, fit_reward_model, optimiser_state, restore_optimiser
from sixdma_baselines.estimates import FEATURES, PoseFeatures, PoseTables
from sixdma_env import Scenario
from sixdma_env.envs import decode_layout
from sixdma_env.scenario import hardware_of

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


class _WithFeatures(VecEnvWrapper):
    """Replaces each observation by the policy's input. Masked episodes are never truncated."""

    def __init__(self, venv: VecEnv, tables: PoseTables) -> None:
        self._tables, self._poses = tables, len(tables.hardware.codebook)
        shape = (CONTEXT + FEATURES * self._poses,)
        super().__init__(venv, spaces.Box(-np.inf, np.inf, shape, np.float32))

    def _convert(self, seen: Any) -> np.ndarray:
        layouts = decode_layout(seen["layout"], self._poses)
        return policy_input(
            PoseFeatures(self._tables, seen["users"], seen["snr"]), layouts, seen["action_mask"]
        )

    def reset(self) -> np.ndarray:
        return self._convert(self.venv.reset())

    def step_wait(self) -> Any:
        observation, *rest = self.venv.step_wait()
        return self._convert(observation), *rest


class _ActorAndCritic(nn.Module):
    latent_dim_pi = 1
    latent_dim_vf = 64

    def __init__(self) -> None:
        super().__init__()
        self.scorer = PoseScorer()
        width = self.latent_dim_vf
        self.critic = nn.Sequential(
            nn.Linear(CONTEXT, width), nn.SiLU(), nn.Linear(width, width), nn.SiLU()
        )

    def forward(self, inputs: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        return self.forward_actor(inputs), self.forward_critic(inputs)

    def forward_actor(self, inputs: torch.Tensor) -> torch.Tensor:
        return self.scorer(inputs)

    def forward_critic(self, inputs: torch.Tensor) -> torch.Tensor:
        return self.critic(inputs[:, :CONTEXT])


class _SharedWeightPolicy(MaskableActorCriticPolicy):
    def _build(self, lr_schedule: Schedule) -> None:
        self.mlp_extractor = _ActorAndCritic()  # type: ignore[assignment]
        self.action_net = nn.Identity()
        self.value_net = nn.Linear(_ActorAndCritic.latent_dim_vf, 1)
        self.optimizer = torch.optim.Adam(self.parameters(), lr_schedule(1), eps=1e-5)


class _PpoLearner(Learner):
    steps_per_round = 8 * _COPIES * _STEPS_PER_COPY
    default_rounds = 24
    policy: Any
    power_offsets_db: tuple[int, ...] = (0,)  # of the equal parts of a round

    def __init__(self, scenario: Scenario, seed: int, rounds: int, device: torch.device) -> None:
        super().__init__(scenario, seed, rounds, device)
        self._envs = {offset: self._make_env(offset) for offset in set(self.power_offsets_db)}
        self._model = MaskablePPO(
            self.policy,
            self._envs[0],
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

    def _make_env(self, offset_db: int) -> VecEnv:
        power = self.scenario.tx_power_mw * 10 ** (offset_db / 10)
        scenario = self.scenario.model_copy(update={"tx_power_mw": power})
        batched = BatchedVecEnv("SixDMA/Placement-v0", _COPIES, scenario=scenario, drops=_DROPS)
        return _ScaledReward(batched)

    def train_round(self, index: int) -> dict[str, float]:
        rate = _LEARNING_RATE * self.decay(index)
        self._model.lr_schedule = lambda _: rate
        for part, offset in enumerate(self.power_offsets_db):
            self._envs[offset].seed(self.round_seed(index) + part * _COPIES)
            self._model.set_env(self._envs[offset])
            self._model.learn(
                self.steps_per_round // len(self.power_offsets_db), log_interval=10**9
            )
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


class PlacementLearner(_PpoLearner):
    policy = _SharedWeightPolicy
    # A policy that has met one SNR alone does badly at much lower ones.
    power_offsets_db = (-20, 0, 15, 0, -10, 0, 0, 0)

    def _make_env(self, offset_db: int) -> VecEnv:
        return _WithFeatures(super()._make_env(offset_db), PoseTables(hardware_of(self.scenario)))

    @property
    def _scorer(self) -> Any:
        return self._model.policy.get_submodule("mlp_extractor.scorer")

    def train_round(self, index: int) -> dict[str, float]:
        if index == 0:
            whitening = fit_reward_model(self.scenario, np.random.default_rng(self.round_seed(0)))[
                1
            ]
            self._scorer.whitening[:] = torch.from_numpy(whitening)
        return super().train_round(index)

    def agent(self) -> Agent:
        return PlacementAgent(copy.deepcopy(self._scorer).cpu(), self.record)


class MlpLearner(_PpoLearner):
    default_rounds = 60
    policy = "MultiInputPolicy"

    def agent(self) -> Agent:
        policy = self._model.policy
        actor = nn.Sequential(*policy.mlp_extractor.policy_net, policy.action_net)
        return MlpAgent(copy.deepcopy(actor).cpu(), self.record)
