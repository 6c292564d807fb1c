"""Reading the observed map of users, with one small network that all directions share."""

from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from sixdma_agents.geometric.layers import (
    Observations,
    Scale,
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
_MESSAGE_WIDTH, _CHANNEL_WIDTH = 16, 24
_NEARBY, _AROUND, _FAR_AROUND = 15, 8, 2  # sharpnesses of the kernels among directions
_FEW_USERS = 0.05  # added where there may be none
_CROWD = 0.3  # users nearby, from which on each of them counts for less
_LITTLE_COVERAGE = 0.1
_IN_THE_AIR = 0.35  # the sine of an elevation
_SNR, _SPREAD, _SPREAD_IN_HEIGHT = Scale(8, 0.8), Scale(60, -2.8), Scale(60, -1.2)
_LOG_USERS_NEARBY, _LOG_POWER_NEARBY, _LOG_COVERAGE = Scale(0.6), Scale(0.35, 0.7), Scale(0.7)
_LOG_USERS, _LOG_POWER, _CHANNEL_TOTAL = Scale(1, -3.3), Scale(0.5, -0.75), Scale(0.15)


class Reading(NamedTuple):
    by_direction: Tensor  # (LOBES, CHANNELS, batch, BINS): what each lobe is to pool
    summary: Tensor  # (batch, SUMMARIES)


class MapReader(WithTables):
    """Each direction sees its users, those around it, and how much the surfaces face it already."""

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
        around = bump(cosines, _AROUND)
        self.add_tables(
            directions=directions.T,
            nearby=bump(cosines, _NEARBY),
            moments=torch.cat([around * part for part in (1, x, y, z, z * z)], dim=1),
            message_kernels=torch.stack([around, bump(cosines, _FAR_AROUND)]) / 2,
        )
        inputs = _FOR_EACH_MAP * len(prefixes) + _FOR_ALL_MAPS + LOBES
        self.to_messages = SharedMlp(inputs, _MESSAGE_WIDTH, _MESSAGES)
        self.to_channels = SharedMlp(inputs + _MESSAGES, _CHANNEL_WIDTH, POOLED)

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
        x, y, z, z_squared = (moment / total for moment in sums)
        in_all = 1 - x * x - y * y - z * z
        in_height = z_squared - z * z
        return [_SPREAD(in_all).clamp(-2, 2), _SPREAD_IN_HEIGHT(in_height).clamp(-2, 2)]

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
                _SNR(snr),
                2 * users / (users_nearby + _FEW_USERS),
                _LOG_USERS_NEARBY((users_nearby + _FEW_USERS).log()),
                _LOG_POWER_NEARBY((power @ self.nearby + 1e-4).log()),
            ]
            weights.append(users * (users_nearby + _CROWD).rsqrt())
        heights = self.directions[2]
        features += [*self._spreads(power), (2 * heights.abs() - 1).expand_as(share)]
        inputs = torch.cat(
            [torch.stack(features), _LOG_COVERAGE((coverage + _LITTLE_COVERAGE).log())]
        )
        weight = torch.stack(weights).mean(dim=0)  # so that an empty direction adds nothing

        sent = (self.to_messages(inputs) * weight).view(len(self.message_kernels), -1, BINS)
        received = (sent @ self.message_kernels).view(_MESSAGES, -1, BINS)
        channels = self.to_channels(torch.cat([inputs, received])) * weight

        totals = [
            _LOG_USERS((users.sum(dim=1) + 2 * _FEW_USERS).log()),
            _LOG_POWER((power.sum(dim=1) + 1e-5).log()),
            2 * (3 * (share * (heights > _IN_THE_AIR)).sum(dim=1)).tanh() - 1,
        ]
        summary = torch.cat([torch.stack(totals), _CHANNEL_TOTAL(channels.sum(dim=2))]).T
        return Reading(channels.view(LOBES, CHANNELS, -1, BINS) / 2, summary)
