"""A linear model of Placement-v0's reward, and the whitening that goes with it."""

import numpy as np

from sixdma_baselines.estimates import CROWDING, FEATURES, PoseFeatures, tables_of
from sixdma_env import Scenario
from sixdma_env.envs import PlacementVectorEnv, decode_layout

_COPIES = 128
_EPISODES = 5
_TEMPERATURE = 0.3
_SMALLEST_VARIANCE = 1e-3


def fit_reward_model(scenario: Scenario, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Play noisily by the model so far, and regress the rewards on the chosen poses' features.

    Returns the weights, in bit/s/Hz, and a symmetric matrix that decorrelates the features of the
    good poses. They are nearly collinear, and learning stalls on them as they are.
    """
    env = PlacementVectorEnv(_COPIES, scenario, drops=8)
    tables = tables_of(env.rules.hardware)
    copies = np.arange(_COPIES)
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
            rows.append(by_pose[copies, :, chosen][running])
            contrasts.append(rows[-1] - by_pose[copies, :, other][running])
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
