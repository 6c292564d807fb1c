"""Reading the paths of a known channel, where their phases decide."""

import math
from typing import NamedTuple

import torch
from torch import Tensor, nn

from sixdma_agents.geometric.layers import Observations, Scale, SharedMlp

_LOG_AMPLITUDE_UNIT = 11.51  # the observed SNR is in dB / 100
PATH_KEYS = ("paths", "path_mask", "user_mask")
_CHANNELS = 4
_SCALARS = 2 * _CHANNELS + 3
_USER_WIDTH, _SURFACE_WIDTH = 8, 16
_FIRST_SHARPNESS = 0.1
_PAIR_LIKENESS, _LIKENESS, _LOG_TOTAL, _PULL = Scale(3, -1), Scale(3), Scale(1, -2), Scale(4)


class Places(NamedTuple):
    """Surfaces or candidate poses, (batch, n, 3) each. Positions are in the network's own unit."""

    positions: Tensor
    normals: Tensor


class PathReading(NamedTuple):
    hidden: Tensor | None  # (width, batch, n): to add to the first layer of the poses' own network
    pulls: Tensor  # (3, 2 CHANNELS, batch, n): the ways in which its inputs change


PULLS = 2 * _CHANNELS


def _power(values: Tensor) -> Tensor:
    return values.real.square() + values.imag.square()


def _unpadded(seen: Observations) -> tuple[Tensor, Tensor, Tensor]:
    """(batch, users, paths, features), and which paths and users are real, up to the most users."""
    is_user = seen["user_mask"]
    is_real = seen["path_mask"].unflatten(1, (is_user.shape[1], -1))
    paths = seen["paths"].unflatten(1, (*is_real.shape[1:], -1))
    users = max(1, int(is_user.sum(dim=1).max()))
    return paths[:, :users], is_real[:, :users], is_user[:, :users]


class PathReader(nn.Module):
    """Adds up each user's paths at a pose, with their phases there and a lobe of learned width.

    One small network is shared by all users: it sees what the pose receives from the user, and what
    the other surfaces do. Another is shared by those surfaces: it sees how alike their signal and
    the pose's are. What those are worth is left for rewards to teach.
    """

    def __init__(self, wavelengths_per_unit: float, width: int) -> None:
        super().__init__()
        self._wavenumber = 2 * math.pi * wavelengths_per_unit
        self.lobe_sharpness = nn.Parameter(torch.tensor(_FIRST_SHARPNESS))
        self.for_users = SharedMlp(3, _USER_WIDTH, _CHANNELS)
        self.for_surfaces = SharedMlp(3, _SURFACE_WIDTH, _CHANNELS)
        self.to_hidden = SharedMlp(_SCALARS, width)

    def _by_path(self, paths: Tensor, is_real: Tensor, places: Places) -> Tensor:
        """(batch, n, users, paths), complex."""
        toward = paths[..., :3].flatten(1, 2).mT
        rest = paths[:, None, ..., 3:6].flatten(2, 3)
        log_sizes = _LOG_AMPLITUDE_UNIT * rest[..., 0]
        log_sizes = log_sizes + self.lobe_sharpness * (places.normals @ toward - 1)
        phases = self._wavenumber * places.positions @ toward + rest[..., 2].atan2(rest[..., 1])
        sizes = log_sizes.exp() * is_real.flatten(1)[:, None]
        by_path = torch.complex(sizes * phases.cos(), sizes * phases.sin())
        return by_path.unflatten(2, paths.shape[1:3])

    def forward(
        self, seen: Observations, own: Places, others: Places, counted: Tensor, pulls: bool = False
    ) -> PathReading:
        """`counted`, (batch, n or 1, others), is 0 for an absent surface, and for itself."""
        paths, is_real, is_user = _unpadded(seen)
        by_path = self._by_path(paths, is_real, own)
        signals = by_path.sum(dim=3)
        theirs = self._by_path(paths, is_real, others).sum(dim=3)

        powers = _power(signals)
        their_powers = _power(theirs)
        totals = powers.sum(dim=2, keepdim=True) + 1e-6
        their_totals = their_powers.sum(dim=2)[:, None] + 1e-6
        served = (counted @ their_powers).expand_as(powers)
        shares = is_user[:, None] / is_user.sum(dim=1).clamp(min=1)[:, None, None]
        of_users = [powers.log1p() / 2, served.log1p() / 2, (powers + 1e-6) / (powers + served + 1)]
        user_weights = self.for_users(torch.stack(of_users)) * shares

        products = signals @ theirs.mH
        alike = _power(products) / (totals * their_totals)
        log_totals = [(total.log1p() / 2 - 1).expand_as(alike) for total in (totals, their_totals)]
        surface_weights = (
            self.for_surfaces(torch.stack([_PAIR_LIKENESS(alike), *log_totals])) * counted
        )

        overall = [
            _LOG_TOTAL(totals[..., 0].log1p()),
            _LIKENESS((alike * counted).sum(2)),
            _LIKENESS((alike * counted).amax(2)),
        ]
        scalars = torch.cat(
            [user_weights.sum(dim=3), surface_weights.sum(dim=3), torch.stack(overall)]
        )
        if not pulls:
            return PathReading(self.to_hidden(scalars), scalars[:0])
        # How each signal changes along x, y and z, for each radian of phase.
        slopes = 1j * (by_path * paths[..., :3].permute(3, 0, 1, 2)[:, :, None]).sum(dim=4)
        in_power = (signals.conj() * slopes).real / (powers + 1)
        in_likeness = (products.conj() * (slopes @ theirs.mH)).real / (totals * their_totals)
        vectors = [
            (in_power[:, None] * user_weights).sum(dim=4),
            (in_likeness[:, None] * surface_weights).sum(dim=4),
        ]
        return PathReading(self.to_hidden(scalars), _PULL(torch.cat(vectors, dim=1)))
