"""An action that holds the precoder too, as in many papers, against solving for the beams.

python scripts/examples/beams_in_the_action.py  # trains three seeds of SAC, for three minutes each
"""

import sys
from typing import Any

import gymnasium
import numpy as np
from stable_baselines3 import SAC

from sixdma_env import Poses, channel_matrix, load_scenario, sample_users, sum_rate

FAMILY = load_scenario("planar-array", link="downlink-wmmse")  # four antennas, four known users
ANTENNAS = USERS = POWER = 4  # The budget is one unit of power for each user.


class BeamsInTheAction(gymnasium.Wrapper):
    """The action is the surfaces' moves and then the precoder. The reward is their sum-rate."""

    def __init__(self) -> None:
        super().__init__(gymnasium.make("SixDMA/Steering-v0", scenario=FAMILY, mode="positions"))
        size = 2 * ANTENNAS * USERS  # the real and imaginary parts of a channel or a precoder
        self.action_space = gymnasium.spaces.Box(-1, 1, (3 * ANTENNAS + size,))
        self.observation_space = gymnasium.spaces.Box(-np.inf, np.inf, (3 * ANTENNAS + size,))

    def observe(self, info: dict[str, Any]) -> np.ndarray:
        self.poses = Poses(info["positions"], info["rotations"])
        self.h = channel_matrix(self.cell, self.poses, self.users)
        parts = [5 * info["positions"], self.h.real / 3, self.h.imag / 3]
        return np.concatenate(parts, axis=None, dtype=np.float32)

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[np.ndarray, dict]:
        if seed is not None:
            self.rng = np.random.default_rng(seed)
        self.cell = FAMILY.cell(int(self.rng.integers(2**53)))
        self.users = sample_users(self.cell, self.rng)
        _, info = self.env.reset(options={"scenario": self.cell})
        return self.observe(info), info

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, dict]:
        moves, real, imaginary = np.split(action, [3 * ANTENNAS, 3 * ANTENNAS + ANTENNAS * USERS])
        *_, terminated, truncated, info = self.env.step(moves)
        observation = self.observe(info)
        beams = (real + 1j * imaginary).reshape(ANTENNAS, USERS)
        beams *= np.sqrt(POWER) / (np.linalg.norm(beams) + 1e-12)
        received = abs(self.h.conj().T @ beams) ** 2  # by each user, from each beam
        signal = received.diagonal()
        reward = np.log2(1 + signal / (1 + received.sum(axis=1) - signal)).sum()
        return observation, float(reward), terminated, truncated, info


def last_rates(model: SAC, episodes: int) -> np.ndarray:
    """On unseen cells: the sum-rate with its beams, with WMMSE there, and with WMMSE unmoved."""
    env, rates = BeamsInTheAction(), []
    for episode in range(episodes):
        (observation, _), ended = env.reset(seed=10**6 + episode), False
        unmoved = sum_rate(env.cell, env.poses, env.users)
        while not ended:
            action = model.predict(observation, deterministic=True)[0]
            observation, reward, ended, *_ = env.step(action)
        rates.append([reward, sum_rate(env.cell, env.poses, env.users), unmoved])
    return np.mean(rates, axis=0)


if __name__ == "__main__":
    steps, episodes = (110, 1) if "--quick" in sys.argv else (10_000, 100)
    print("bit/s/Hz with SAC's beams, with WMMSE at its poses, and with WMMSE at the start")
    for seed in range(3):
        model = SAC("MlpPolicy", BeamsInTheAction(), gamma=0.5, seed=seed).learn(steps)
        print(f"seed {seed}:", last_rates(model, episodes).round(2), flush=True)
