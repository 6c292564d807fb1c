"""Every setting of the PPO agents. They were tuned on cells that no benchmark or suite uses."""

from typing import NamedTuple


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
    #            rate   batch gamma lambda entropy       rollout group copies drops round    rounds
    "SixDMA/Placement-v0":
        Settings(0.01,  256,  0.7,  1.0,   (0.05, 0.0),  1024,   4,    64,    6,    32_768,  36),
    "SixDMA/Measurement-v0":
        Settings(0.01,  256,  0.0,  1.0,   (0.5, 0.5),   1024,   4,    128,   None, 153_600, 15),
    "SixDMA/Tracking-v0":
        Settings(0.01,  256,  0.0,  1.0,   (0.02, 0.0),  1024,   1,    64,    None, 32_768,  12),
    "SixDMA/Steering-v0":
        Settings(0.005, 256,  0.8,  0.95,  (0.0, 0.0),   1024,   8,    64,    10,   32_768,  20),
    "SixDMA/Stepper-v0":
        Settings(0.005, 512,  0.99, 0.97,  (0.15, 0.01), 2048,   4,    32,    4,    65_536,  21),
}
# fmt: on
