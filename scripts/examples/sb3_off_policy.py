"""SAC and TD3 on free poses, with Stable-Baselines3's stock networks and our shaped rewards.

python scripts/examples/sb3_off_policy.py [sac] [td3]

Each trains three seeds, for five minutes of one core each, and enters the suite's task `free`.
"""

import sys
import time

import numpy as np
import torch
from stable_baselines3 import SAC, TD3
from stable_baselines3.common.noise import NormalActionNoise

from sixdma_agents import from_sb3, make_vec_env, shape_rewards
from sixdma_baselines import suite

IS_QUICK = "--quick" in sys.argv
SECONDS = 0 if IS_QUICK else 300


def trained(name: str, seed: int) -> SAC | TD3:
    """The groups, the drops and the discount are those of our PPO."""
    env = make_vec_env("SixDMA/Steering-v0", 16, scenario="varied-cells", drops=10)
    env = shape_rewards(env, group=8)
    settings: dict = {"gamma": 0.8, "buffer_size": 200_000, "learning_starts": 2000, "seed": seed}
    model: SAC | TD3
    if name == "sac":  # with 96 numbers in an action, the usual first weight drowns the rewards
        model = SAC("MultiInputPolicy", env, ent_coef="auto_0.01", **settings)
    else:
        noise = NormalActionNoise(np.zeros(env.action_space.shape), np.array(0.3))
        model = TD3("MultiInputPolicy", env, 1e-4, action_noise=noise, **settings)
    deadline = time.process_time() + SECONDS
    return model.learn(10**9, lambda *_: time.process_time() < deadline)


if __name__ == "__main__":
    torch.set_num_threads(1)
    entries: dict[str, list] = {name: [] for name in ("sac", "td3") if name in sys.argv}
    entries = entries or {"sac": [], "td3": []}
    for name, methods in entries.items():
        for seed in range(3):
            model = trained(name, seed)
            model.save(f"runs/{name}/seed-{seed}/model.zip")
            methods.append(from_sb3(model))
    print(suite(entries, ["free"]))
