"""PPO in one file, in the manner of CleanRL: it trains `GeometricNetwork` with torch alone.

python scripts/examples/cleanrl_ppo.py [--steps N] [--seed N]

It then enters the trained network in the suite's task `sphere`.
"""

import argparse
from collections.abc import Callable, Iterator
from typing import Any

import gymnasium
import numpy as np
import torch

from sixdma_agents import GeometricNetwork, shape_rewards
from sixdma_baselines import Solution, suite

ENV_ID = "sixdma_env:SixDMA/Placement-v0"
COPIES = 64
ROLLOUT = 16
BATCH = 256
LEARNING_RATE = 0.01
GAMMA = 0.5
CLIP = 0.2
ENTROPY_WEIGHT = 0.03
VALUE_WEIGHT = 0.5


def train(scenario: Any, steps: int, seed: int) -> Iterator[tuple[int, GeometricNetwork]]:
    """Yields the steps so far and the network, after each rollout."""
    envs = gymnasium.make_vec(ENV_ID, COPIES, scenario=scenario, drops=6, autoreset_mode="SameStep")
    envs = shape_rewards(envs)
    torch.manual_seed(seed)
    network = GeometricNetwork(envs)
    optimiser = torch.optim.Adam(network.parameters(), LEARNING_RATE)
    observations, _ = envs.reset(seed=seed)

    for done in range(0, steps, COPIES * ROLLOUT):
        optimiser.param_groups[0]["lr"] = LEARNING_RATE * (1 - done / steps)

        # Play.
        seen = []
        played = []
        with torch.no_grad():
            for _ in range(ROLLOUT):
                logits, value = network(observations)
                choice = network.distribution(logits)
                action = choice.sample()
                seen.append(observations)
                observations, reward, terminated, truncated, _ = envs.step(action.numpy())
                goes_on = torch.tensor(~(terminated | truncated))
                paid = torch.tensor(reward, dtype=torch.float32)
                played.append((action, choice.log_prob(action), value, paid, goes_on))
            _, to_come = network(observations)
        actions, old_log_probs, values, rewards, continues = map(
            torch.stack, zip(*played, strict=True)
        )

        # Work out the discounted returns.
        returns = torch.zeros_like(rewards)
        for step in reversed(range(ROLLOUT)):
            returns[step] = to_come = rewards[step] + GAMMA * continues[step] * to_come
        advantages = (returns - values).flatten()
        advantages = (advantages - advantages.mean()) / (advantages.std() + 1e-8)

        # Learn, in one pass over the rollout.
        joined = {
            key: np.concatenate([observation[key] for observation in seen]) for key in observations
        }
        for batch in torch.randperm(COPIES * ROLLOUT).split(BATCH):
            logits, value = network({key: part[batch] for key, part in joined.items()})
            choice = network.distribution(logits)
            log_probs = choice.log_prob(actions.flatten()[batch])
            ratio = (log_probs - old_log_probs.flatten()[batch]).exp()
            clipped = ratio.clamp(1 - CLIP, 1 + CLIP)
            gain = torch.minimum(ratio * advantages[batch], clipped * advantages[batch])
            value_error = (value - returns.flatten()[batch]).square()
            loss = -gain + VALUE_WEIGHT * value_error - ENTROPY_WEIGHT * choice.entropy()
            optimiser.zero_grad()
            loss.mean().backward()
            torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
            optimiser.step()
        yield done + COPIES * ROLLOUT, network


def as_method(network: GeometricNetwork, steps: int) -> Callable[..., Solution]:
    """A method for the benchmark, which plays one episode and always takes its likeliest pose."""

    def solve(cell: Any, seed: int) -> Solution:
        env = gymnasium.make(ENV_ID, scenario=cell)
        observation, info = env.reset(seed=seed)
        for _ in range(cell.surfaces):
            logits, _ = network({key: value[None] for key, value in observation.items()})
            observation, *_, info = env.step(logits.argmax().item())
        return Solution(info["layout"], knows="statistics")

    vars(solve).update(learned_from="rewards", searches=False, training_steps=steps)
    return solve


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=200_000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--quick", action="store_true", help="a check that it runs; not for use")
    options = parser.parse_args()
    *_, (steps, network) = train(
        "varied-cells", 1 if options.quick else options.steps, options.seed
    )
    print(suite({"my PPO": as_method(network, steps)}, ["sphere"]))


if __name__ == "__main__":
    main()
