"""Reading the observed map of users, with one small network that all directions share."""

from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from sixdma_agents.geometric.layers import (
    Observations,
    SharedMlp,
    WithTables,
    as_tensor,
    bump,
    squared,
)
from sixdma_env.users import BINS, DIRECTIONS

LOBES = 4
CHANNELS = 3  # that each lobe pools
POOLED = LOBES * CHANNELS
SUMMARIES = 3 + POOLED

_FOR_EACH_MAP, _FOR_ALL_MAPS = 5, 3  # features of a direction
_MESSAGES = 4
_LOG_SNR_UNIT = 23.03  # the observed SNR is in dB / 100


class Reading(NamedTuple):
    by_direction: Tensor  # (LOBES, CHANNELS, batch, BINS): what each lobe is to pool
    summary: Tensor  # (batch, SUMMARIES)


class MapReader(WithTables):
    """Each direction sees its users, those around it, and how much the surfaces face it already.

    The constants only bring each feature to about unit size.
    """

    directions: Tensor
    nearby: Tensor
    moments: Tensor
    message_kernels: Tensor

    def __init__(self, prefixes: Sequence[str]) -> None:
        """There is a map for each of the `prefixes` of the observation's keys.

        The last must be one of the users, since the totals are taken from it.
        """
        super().__init__()
        self._prefixes = prefixes
        directions = as_tensor(DIRECTIONS)
        cosines = directions @ directions.T
        x, y, z = directions.T[..., None]
        around = bump(cosines, 8)
        self.add_tables(
            directions=directions.T,
            nearby=bump(cosines, 15),
            moments=torch.cat([around * part for part in (1, x, y, z, z * z)], dim=1),
            message_kernels=torch.stack([around, bump(cosines, 2)]) / 2,
        )
        inputs = _FOR_EACH_MAP * len(prefixes) + _FOR_ALL_MAPS + LOBES
        self.to_messages = SharedMlp(inputs, 16, _MESSAGES)
        self.to_channels = SharedMlp(inputs + _MESSAGES, 24, POOLED)

    def lobes(self, axes: Tensor) -> Tensor:
        """(LOBES, ..., BINS): how much surfaces with these (..., 3, 3) axes face each direction.

        They are the same for any antenna. One reaches all round, one is wide, one is about as
        narrow as the default pattern, and one is flat, so that it turns with the surface's roll.
        """
        facing = (axes[..., 0, :] @ self.directions).add_(1).mul_(0.5)
        level = (1 - (axes[..., 2, :] @ self.directions).square_()).clamp_(min=0.1)
        wide = (facing * facing * facing).clamp_(min=1e-3)
        medium = wide * wide
        return torch.stack([facing / 2 + 0.25, wide, medium * wide, medium * squared(level, 3)])

    def _spreads(self, power: Tensor) -> list[Tensor]:
        """The variance of the directions that power comes from, in all and in height."""
        total, *sums = ((power + 1e-9) @ self.moments).view(len(power), -1, BINS).unbind(1)
        x, y, z, z_squared = (one / total for one in sums)
        in_all = 1 - x * x - y * y - z * z
        in_height = z_squared - z * z
        return [(60 * in_all - 2.8).clamp(-2, 2), (60 * in_height - 1.2).clamp(-2, 2)]

    def forward(self, observations: Observations, coverage: Tensor) -> Reading:
        """`coverage`, (LOBES, batch, BINS), is the sum of the surfaces' lobes."""
        features = []
        weights = []
        for prefix in self._prefixes:
            share = observations[f"{prefix}users"]
            snr = observations[f"{prefix}snr"]
            users = share / (1.0001 - share)
            power = users * (_LOG_SNR_UNIT * snr).exp()
            users_nearby = users @ self.nearby
            features += [
                2 * share,
                8 * snr + 0.8,
                2 * users / (users_nearby + 0.05),
                0.6 * (users_nearby + 0.05).log(),
                0.35 * (power @ self.nearby + 1e-4).log() + 0.7,
            ]
            weights.append(users * (users_nearby + 0.3).rsqrt())
        heights = self.directions[2]
        features += [*self._spreads(power), (2 * heights.abs() - 1).expand_as(share)]
        inputs = torch.cat([torch.stack(features), 0.7 * (coverage + 0.1).log()])
        weight = torch.stack(weights).mean(dim=0)  # so that an empty direction adds nothing

        sent = (self.to_messages(inputs) * weight).view(len(self.message_kernels), -1, BINS)
        received = (sent @ self.message_kernels).view(_MESSAGES, -1, BINS)
        channels = self.to_channels(torch.cat([inputs, received])) * weight

        totals = [
            (users.sum(dim=1) + 0.1).log() - 3.3,
            (power.sum(dim=1) + 1e-5).log() / 2 - 0.75,
            2 * (3 * (share * (heights > 0.35)).sum(dim=1)).tanh() - 1,  # is anyone in the air?
        ]
        summary = torch.cat([torch.stack(totals), 0.15 * channels.sum(dim=2)]).T
        return Reading(channels.view(LOBES, CHANNELS, -1, BINS) / 2, summary)
