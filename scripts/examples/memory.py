"""Attention over past measurements, for Measurement-v0, to copy and change.

Every direction attends to the steps whose surfaces faced it, and to those that did not, and reads
their rewards. The first steps point all surfaces one way. Those are not learned, since a policy
that is paid for each step would never take them.
"""

import sys

import torch
from torch import nn

from sixdma_agents import Tokens, from_sb3, make_ppo, make_vec_env
from sixdma_baselines import suite

DIRECTIONS, HEADS, CHANNELS, OPENING = 40, 4, 4, 12


def perceptron(inputs: int, outputs: int, width: int = 32) -> nn.Sequential:
    return nn.Sequential(nn.Linear(inputs, width), nn.ReLU(True), nn.Linear(width, outputs))


def spiral(count: int) -> torch.Tensor:
    """(count, 3) directions, evenly spread."""
    heights, angles = 1 - (2 * torch.arange(count) + 1) / count, 2.4 * torch.arange(count)
    radii = (1 - heights**2).sqrt()
    return torch.stack([radii * angles.cos(), radii * angles.sin(), heights], dim=1)


class Memory(nn.Module):
    def __init__(self, env: object) -> None:
        super().__init__()
        self.tokens = Tokens(env)
        self.queries = nn.Parameter(torch.linspace(-2, 3, HEADS).view(HEADS, 1, 1, 1))
        self.reader = perceptron(2 * HEADS + 3, CHANNELS)
        self.actor = perceptron(2 * CHANNELS + 2, 1, 16)
        self.critic = perceptron(CHANNELS, 1)
        nn.init.zeros_(self.actor.get_parameter("2.weight"))  # all poses start equally likely

    def forward(self, observations: dict) -> tuple[torch.Tensor, torch.Tensor]:
        poses, rewards, is_real = self.tokens.history(observations)
        toward, book = spiral(DIRECTIONS).to(rewards), self.tokens(observations).poses[0]
        steps = is_real.sum(dim=1, keepdim=True)
        mean = rewards.sum(dim=1, keepdim=True) / steps.clamp(min=1)
        leads = 4 * (rewards - mean) / (mean.abs() + 1e-9)
        keys = (0.3 + (poses[..., 3:6] @ toward.T).relu_().square_().square_().sum(dim=2)).log().mT
        attention = (self.queries * keys - 50 * (1 - is_real[:, None])).softmax(dim=3)
        read = [(attention * part).sum(dim=3) for part in (leads[:, None], keys)]
        known = (10 / (10 + steps), (0.1 + mean.abs()).log() / 2 - 1.5, 2 * toward[:, 2])
        inputs = torch.stack(torch.broadcast_tensors(*read[0], *read[1], *known), dim=2)
        by_direction = self.reader(inputs)
        # Each pose pools the directions that it faces. An arbitrary order lets the best spread out.
        cosines = book[:, 3:6] @ toward.T
        pooled = [(sharpness * cosines).softmax(dim=1) @ by_direction for sharpness in (4, 16)]
        order = (0.02 + 0.618034 * torch.arange(len(book)).to(rewards) % 1).log() + 1
        own = torch.stack([order, book[:, 8].abs()], dim=1).expand(len(rewards), -1, -1)
        logits = 3 * self.actor(torch.cat([*pooled, own], dim=2))[..., 0]
        beams = 15 * spiral(OPENING).to(rewards)[steps[:, 0].long() % OPENING] @ book[:, 3:6].T
        return logits.where(steps >= OPENING, beams), self.critic(by_direction.mean(dim=1))[:, 0]


if __name__ == "__main__":
    is_quick = "--quick" in sys.argv
    agents = []
    for seed in range(3):
        options = {"scenario": "varied-cells", "budget": 50, "history": 50}
        env = make_vec_env("SixDMA/Measurement-v0", 128, env_kwargs=options)
        model = make_ppo(env, seed, network=Memory)
        agents.append(from_sb3(model.learn(1 if is_quick else 260_000)))
        agents[-1].save(f"runs/memory/seed-{seed}/best.safetensors")
    print(suite({"memory": agents}, ["blind-50"]))
