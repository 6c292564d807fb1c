"""A plain attention network for Placement-v0, to copy and change. A seed takes three minutes."""

import sys

import torch
from torch import nn

from sixdma_agents import Tokens, from_sb3, make_ppo, make_vec_env
from sixdma_baselines import suite

HEADS = 4


def perceptron(inputs: int, outputs: int, width: int = 32) -> nn.Sequential:
    return nn.Sequential(nn.Linear(inputs, width), nn.ReLU(True), nn.Linear(width, outputs))


class Attention(nn.Module):
    def __init__(self, env: object) -> None:
        super().__init__()
        self.tokens = Tokens(env)
        self.sharpness = nn.Parameter(torch.linspace(0, 2.5, HEADS).view(HEADS, 1, 1))
        self.scales = nn.Parameter(torch.linspace(0, 2, HEADS).view(HEADS, 1, 1).repeat(1, 1, 6))
        self.reader = perceptron(self.tokens.widths.directions - 2 + HEADS, 2 * HEADS)
        self.actor = perceptron(3 * HEADS + 2, 1)
        self.critic = perceptron(2 * HEADS + 1, 1)
        nn.init.zeros_(self.actor.get_parameter("2.weight"))  # all poses start equally likely

    def forward(self, observations: dict) -> tuple[torch.Tensor, torch.Tensor]:
        directions, poses, surfaces = self.tokens(observations)
        toward, maps = directions[0, :, :3].T, directions[..., 3:]
        placed = surfaces[:, None, None, :, 12]
        # Each direction is read along with how much the placed surfaces face it.
        facing = (self.sharpness.exp() * (surfaces[:, None, :, 3:6] @ toward - 1)).exp()
        faced = (0.1 + placed @ facing)[:, :, 0].mT.log()
        read = maps[..., :1] * self.reader(torch.cat([directions[..., 2:3], 5 * maps, faced], 2))
        # Each pose attends to the directions that it faces, and to surfaces like it nearby.
        lobes = (self.sharpness.exp() * (poses[0, :, 3:6] @ toward - 1)).exp()
        heard = torch.einsum("hpd,ndhc->nphc", lobes, read.unflatten(2, (HEADS, 2))).flatten(2)
        keys = self.scales.exp() * poses[0, :, :6]
        alike = (surfaces[:, None, :, :6] @ keys.mT).exp()
        crowd = (placed @ alike)[:, :, 0] / (keys * poses[0, :, :6]).sum(dim=2).exp()
        logits = self.actor(torch.cat([heard, (0.1 + crowd.mT).log(), poses[..., 5:9:3].abs()], 2))
        values = self.critic(torch.cat([read.sum(dim=1) / 10, surfaces[..., 12:].mean(dim=1)], 1))
        return 3 * logits[..., 0], values[:, 0]


if __name__ == "__main__":
    agents = []
    for seed in range(3):
        env = make_vec_env("SixDMA/Placement-v0", 64, scenario="varied-cells", drops=6)
        model = make_ppo(env, seed, network=Attention)
        agents.append(from_sb3(model.learn(1 if "--quick" in sys.argv else 330_000)))
        agents[-1].save(f"runs/attention/seed-{seed}/best.safetensors")
    print(suite({"attention": agents}, ["sphere"]))
