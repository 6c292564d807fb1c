"""From probes and their readings to the expected map of users, with its load and its SNR.

The network alternates between guessing the weights of the probes' linear model and looking at what
that guess leaves unexplained. Its layers are the same for all directions, and know only how high
each one is. So it learns what cells look like, and not where they lie.
"""

from typing import NamedTuple

import numpy as np
import torch
from torch import nn

from sixdma_agents.planners.measurement.probes import SATURATIONS, Probes
from sixdma_env.users import BINS, DIRECTIONS

MOST_READINGS = 400  # seen in training; more are trusted no further than this many
_RIDGE = 100.0
_REACHES_DEG = (12.0, 25.0, 60.0)
_BAND = 0.12  # in height: the directions that ground users share
_WIDTH = 32
_MESSAGE = 8
_LAYERS = 5
_SUMMARIES = 5
_TYPICAL_TOTALS = np.log([30.0, 3.0])  # of users, and of their summed SNR


class Evidence(NamedTuple):
    """Ridge regression of the readings, over their mean, on the probes' loads, for n cells."""

    fit: torch.Tensor  # (n, 1, patterns)
    resolution: torch.Tensor  # (n, patterns, patterns): turns true weights into the fit they give
    gram: torch.Tensor  # (n, patterns, patterns)
    noise: torch.Tensor  # (n,): the variance of one reading, over the squared mean
    summaries: torch.Tensor  # (n, _SUMMARIES)


def gather_evidence(
    probes: Probes, chosen: torch.Tensor, readings: torch.Tensor, antennas: int
) -> Evidence:
    """It takes the (n, T) probes that were chosen and their (n, T) readings."""
    count = chosen.shape[1]
    mean = readings.abs().mean(dim=1, keepdim=True) + 1e-20
    trust = min(1, MOST_READINGS / count)
    relative = (readings - readings.mean(dim=1, keepdim=True)) / mean
    loads = probes.loads[chosen]
    loads = loads - loads.mean(dim=1, keepdim=True)
    gram = trust * loads.mT @ loads
    identity = torch.eye(loads.shape[2])
    inverse = torch.linalg.inv(gram + _RIDGE * identity)
    fit = trust * relative[:, None] @ loads @ inverse
    resolution = gram @ inverse
    # The noise tells the load: it comes from the number of users, which is Poisson.
    spare = (count - 1 - (resolution * (2 * identity - resolution.mT)).sum(dim=(1, 2))).clamp_min(0)
    unexplained = (relative - (loads @ fit.mT)[..., 0]).square().sum(dim=1)
    noise = (unexplained + 2 * 0.15**2) / (spare + 2)
    summaries = [
        torch.full_like(noise, np.log(trust * count / 50) / 2),
        (mean[:, 0] / antennas + 1e-3).log() + 1,
        (noise / 0.15**2).log() / 2,
        (relative.square().mean(dim=1) + 0.01).log() / 2 + 1,
        (spare * trust / 20 + 0.1).log() / 2,
    ]
    return Evidence(fit, resolution, gram, noise, torch.stack(summaries, dim=1))


class _Layer(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        levels = len(SATURATIONS)
        self.guess = nn.Linear(_WIDTH, levels)
        self.message = nn.Linear(_WIDTH, _MESSAGE)
        inputs = _WIDTH + _MESSAGE * (len(_REACHES_DEG) + 2) + 2 * levels
        self.update = nn.Sequential(nn.Linear(inputs, 48), nn.SiLU(), nn.Linear(48, _WIDTH))

    def forward(
        self, state: torch.Tensor, evidence: Evidence, patterns: torch.Tensor, blurs: torch.Tensor
    ) -> torch.Tensor:
        cells = len(state)
        weights = 0.004 * nn.functional.softplus(self.guess(state) - 1).reshape(cells, 1, -1)
        unexplained = evidence.fit - weights @ patterns.T @ evidence.resolution
        residuals = 200 * torch.cat([unexplained, evidence.fit], dim=1) @ patterns
        received = (self.message(state).mT @ blurs).reshape(cells, -1, BINS).mT
        by_bin = residuals.reshape(cells, 2, BINS, -1).unbind(1)
        return state + self.update(torch.cat([state, received, *by_bin], dim=-1))


class Posterior(nn.Module):
    blurs: torch.Tensor
    heights: torch.Tensor

    def __init__(self) -> None:
        super().__init__()
        self.from_summaries = nn.Linear(_SUMMARIES, _WIDTH)
        self.from_height = nn.Linear(8, _WIDTH)
        self.layers = nn.ModuleList(_Layer() for _ in range(_LAYERS))
        self.shares = nn.Linear(_WIDTH, 2)
        self.totals = nn.Sequential(nn.Linear(_WIDTH + _SUMMARIES, 32), nn.SiLU(), nn.Linear(32, 2))
        closeness = DIRECTIONS @ DIRECTIONS.T - 1
        height = DIRECTIONS[:, 2:]
        exponents = [closeness / np.radians(reach) ** 2 for reach in _REACHES_DEG]
        kernels = np.exp(
            np.clip([*exponents, -(((height - height.T) / _BAND) ** 2), 0 * closeness], -20, 0)
        )
        tables = {
            "blurs": np.hstack(list(kernels / kernels.sum(axis=1, keepdims=True))),
            "heights": np.cos(np.pi / 2 * np.arange(1, 9) * (height + 1)),
        }
        for name, table in tables.items():
            self.register_buffer(name, torch.tensor(table, dtype=torch.float32), persistent=False)

    def forward(
        self, evidence: Evidence, patterns: torch.Tensor
    ) -> tuple[torch.Tensor, torch.Tensor]:
        """The logarithms of each bin's share, (n, 2, BINS), and of the totals, (n, 2).

        The first of each two is of the users, and the second of their summed SNR.
        """
        state = self.from_summaries(evidence.summaries)[:, None] + self.from_height(self.heights)
        for layer in self.layers:
            state = layer(state, evidence, patterns, self.blurs)
        totals = self.totals(torch.cat([state.mean(dim=1), evidence.summaries], dim=1))
        typical = totals.new_tensor(_TYPICAL_TOTALS)
        return self.shares(state).mT.log_softmax(dim=-1), totals + typical
