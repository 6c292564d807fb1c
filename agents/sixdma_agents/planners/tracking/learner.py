"""Training the tracking agent from rewards alone, by an evolution strategy.

One move changes the sum-rate by far less than it varies from drop to drop, which starves
step-by-step credit assignment. But a seed fixes the users whatever the policy does, so two
opposite changes of the weights can be compared on the same episode, where that noise cancels.
"""

import numpy as np
import torch

from sixdma_agents.planners.tracking.agent import (
    FAR,
    LEADS,
    MOVE,
    NEAR,
    PARAMETERS,
    Mover,
    TrackingAgent,
    Weights,
)
from sixdma_agents.storage import Agent, Tensors, under
from sixdma_agents.train import Learner, validation_seed
from sixdma_baselines.estimates import CROWDING, FEATURES, PoseFeatures, tables_of
from sixdma_baselines.tracking import Station
from sixdma_env import Scenario
from sixdma_env.envs import PlacementVectorEnv, TrackingVectorEnv, decode_layout

_COPIES = 128
_EPISODES = 5
_TEMPERATURE = 0.3
_SMALLEST_VARIANCE = 1e-3
_PAIRS = 32
_VALIDATION_EPISODES = 32
_FIRST_PAYBACK_STEPS = 24.0
_FIRST_LEADS = (1.0, 3.0)
_LEAD_NOISE = (0.3, 0.5)
_MOVE_NOISE = (0.1, 0.4, 1.5, 0.1)
_STEP = 2.0


def fit_reward_model(scenario: Scenario, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Play noisily by the model so far, and regress the rewards on the chosen poses' features.

    Returns the weights, in bit/s/Hz, and a symmetric matrix that decorrelates the features of the
    good poses. They are nearly collinear, and learning stalls on them as they are.
    """
    env = PlacementVectorEnv(_COPIES, scenario, drops=8)
    tables = tables_of(env.rules.hardware)
    env_ids = np.arange(_COPIES)
    weights = np.zeros(FEATURES)
    rows = []
    rewards = []
    contrasts = []
    for _ in range(_EPISODES):
        seen = env.reset(seed=int(rng.integers(2**52)))[0]
        running = np.ones(_COPIES, bool)
        while running.any():
            layouts = decode_layout(seen["layout"], len(scenario.codebook))
            by_pose = PoseFeatures(tables, seen["users"], seen["snr"])(layouts)[0]
            liking = np.where(seen["action_mask"], weights @ by_pose / _TEMPERATURE, -np.inf)
            chosen, other = (liking + rng.gumbel(size=(2, *liking.shape))).argmax(axis=2)
            seen, reward, ended, *_ = env.step(chosen)
            rows.append(by_pose[env_ids, :, chosen][running])
            contrasts.append(rows[-1] - by_pose[env_ids, :, other][running])
            rewards.append(reward[running])
            running &= ~ended
        # A gain is zero where the features are, so the model needs no constant.
        taken = np.concatenate(rows).astype(float)
        paid = np.concatenate(rewards)
        trust = 1 / (1 + taken[:, 2] ** 2)  # large gains are also the noisiest
        moments = (taken.T * trust) @ taken + _SMALLEST_VARIANCE * trust.sum() * np.eye(FEATURES)
        weights = np.linalg.solve(moments, (taken.T * trust) @ paid)
    spread = np.cov(np.concatenate(contrasts).T)
    spread[CROWDING, CROWDING] = 1
    variances, axes = np.linalg.eigh(spread)
    return weights, axes / np.sqrt(variances + _SMALLEST_VARIANCE) @ axes.T


class TrackingLearner(Learner):
    steps_per_round = 4 * 2 * _PAIRS * 256
    default_rounds = 16

    def __init__(self, scenario: Scenario, seed: int, rounds: int, device: torch.device) -> None:
        super().__init__(scenario, seed, rounds, device)
        self._station = Station(scenario)
        self._mover = Mover(self._station)
        self._weights = np.zeros(PARAMETERS)
        self._axes = np.eye(PARAMETERS)

    def start_from_regression(self, rng: np.random.Generator) -> None:
        fit, whitening = fit_reward_model(self.scenario, rng)
        for part in (NEAR, FAR):
            self._weights[part] = _FIRST_PAYBACK_STEPS / 2 * fit
            # The overall size of each part matters most, so it gets a longer axis.
            along_fit = np.outer(fit, fit) / (np.linalg.norm(fit) or 1)
            self._axes[part, part] = 0.35 * whitening + 2 * along_fit
        self._weights[LEADS] = _FIRST_LEADS
        self._axes[LEADS, LEADS] = np.diag(_LEAD_NOISE)
        self._axes[MOVE, MOVE] = np.diag(_MOVE_NOISE)

    def _returns(self, weights: np.ndarray, seeds: list[int]) -> np.ndarray:
        """The mean reward of a step, for one episode of each row of weights."""
        env = TrackingVectorEnv(len(seeds), self.scenario)
        seen = env.reset(seed=seeds)[0]
        total = np.zeros(len(seeds))
        for _ in range(horizon := self.scenario.tracking.horizon):
            seen, rewards, *_ = env.step(self._mover(weights, seen))
            total += rewards
        return total / horizon

    def train_round(self, index: int) -> dict[str, float]:
        rng = np.random.default_rng(self.round_seed(index))
        returns = []
        if index == 0:
            self.start_from_regression(rng)
        generations = self.steps_per_round / (2 * _PAIRS * self.scenario.tracking.horizon)
        for _ in range(int(np.clip(round(generations), 1, 16))):
            changes = rng.standard_normal((_PAIRS, PARAMETERS)) @ self._axes.T
            trials = self._weights + np.vstack([changes, -changes])
            returns.append(self._returns(trials, 2 * rng.integers(2**52, size=_PAIRS).tolist()))
            lead = returns[-1][:_PAIRS] - returns[-1][_PAIRS:]
            scale = np.sqrt(np.mean(lead**2)) + 1e-12
            self._weights = (
                self._weights + _STEP * self.decay(index) * (lead / scale) @ changes / _PAIRS
            )
        return {"return": float(np.mean(returns))}

    def validate(self, agent: TrackingAgent) -> list[float]:
        weights = np.tile(agent.network.values.numpy(), (_VALIDATION_EPISODES, 1))
        return self._returns(weights, list(map(validation_seed, range(len(weights))))).tolist()

    def agent(self) -> Agent:
        network = Weights()
        network.values[:] = torch.from_numpy(self._weights)
        return TrackingAgent(network, self.record)

    def state(self) -> Tensors:
        return {
            "search.weights": torch.tensor(self._weights),
            "search.axes": torch.tensor(self._axes),
        }

    def restore(self, state: Tensors) -> None:
        search = under("search", state)
        self._weights = search["weights"].numpy()
        self._axes = search["axes"].numpy()
