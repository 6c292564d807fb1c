"""Every setting of the PPO agents. They were tuned on cells that no benchmark or suite uses."""

from typing import NamedTuple

from stable_baselines3.common.utils import LinearSchedule

from sixdma_env.envs import Profile
from sixdma_env.support import unknown

# Stable-Baselines3 makes its last update at the very end of a schedule, so that cannot be 0.
_LAST_RATE_SHARE = 0.05


class Settings(NamedTuple):
    # Arguments of Stable-Baselines3's PPO. The learning rate is the first, and falls in a line.
    learning_rate: float
    batch_size: int
    gamma: float
    gae_lambda: float
    ent_coefs: tuple[float, float]  # the first and the last. `make_ppo` keeps to their mean
    rollout: int  # steps between two updates, over all copies
    group: int  # copies that share a seed
    # What `sixdma train` adds.
    copies: int
    drops: int | None  # that pay for an episode
    steps_per_round: int
    rounds: int


# By the name in an environment's profile. Those for a user's own environment are not tuned.
# fmt: off
SETTINGS = {
    "placement":   Settings(0.01,  256,  0.7,  1.0,  (0.05, 0.0),  1024, 4, 64,  6,    32_768,  36),
    "measurement": Settings(0.01,  256,  0.0,  1.0,  (0.5, 0.5),   1024, 4, 128, None, 153_600, 15),
    "tracking":    Settings(0.01,  256,  0.0,  1.0,  (0.02, 0.0),  1024, 1, 64,  None, 32_768,  12),
    "steering":    Settings(0.005, 256,  0.8,  0.95, (0.0, 0.0),   1024, 8, 64,  10,   32_768,  20),
    "stepper":     Settings(0.005, 512,  0.99, 0.97, (0.15, 0.01), 2048, 4, 32,  4,    65_536,  21),
    "free-tracking": Settings(0.005, 256, 0.8, 0.95, (0.0, 0.0),   1024, 8, 128, None, 32_768, 18),
    "own":         Settings(0.005, 256,  0.9,  0.95, (0.02, 0.0),  1024, 4, 64,  None, 32_768,  12),
}
# fmt: on


def settings_for(profile: Profile) -> Settings:
    if profile.name not in SETTINGS:
        raise unknown("name of a profile", profile.name, SETTINGS)
    return SETTINGS[profile.name]


def falling_rate(first: float) -> LinearSchedule:
    return LinearSchedule(first, _LAST_RATE_SHARE * first, 1.0)
