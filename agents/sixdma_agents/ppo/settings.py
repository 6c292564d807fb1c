"""Every setting of the PPO agents. They were tuned on cells that no benchmark or suite uses."""

from typing import NamedTuple

from sixdma_env import InputError
from sixdma_env.envs import Rules


class Settings(NamedTuple):
    # Arguments of Stable-Baselines3's PPO. The learning rate falls in a line to zero.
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


# fmt: off
SETTINGS = {
    #                       rate  batch gamma lambda entropy  rollout group copies drops round
    "Placement":   Settings(0.01,  256, 0.7,  1.0,  (0.05, 0.0), 1024, 4, 64,  6,    32_768, 42),
    "Measurement": Settings(0.01,  256, 0.0,  1.0,  (1.0, 1.0),  1024, 8, 128, None, 51_200, 20),
    "Tracking":    Settings(0.01,  256, 0.0,  1.0,  (0.02, 0.0), 1024, 1, 64,  None, 32_768, 12),
    "Steering":    Settings(0.005, 256, 0.9,  0.9,  (0.003, 0),  1024, 8, 64,  10,   32_768, 32),
    "Stepper":     Settings(0.005, 512, 0.99, 0.97, (0.04, 0.0), 2048, 4, 32,  4,    65_536, 26),
}
# fmt: on


def environment_of(rules: Rules) -> str:
    """The key of `SETTINGS` for these rules."""
    names = (kind.__name__.removesuffix("Rules") for kind in type(rules).__mro__)
    if (name := next((one for one in names if one in SETTINGS), None)) is None:
        raise InputError(f"there are no PPO settings for {type(rules).__name__}")
    return name
