"""A batch of drops, as the arrays that kernels read and as the definition's paths."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np

from sixdma_env._kernels import (
    DIRECTION,
    GAIN,
    GAIN_IM,
    GAIN_RE,
    INVERSE_LENGTH,
    JONES_ROWS,
    LOSS_EXPONENT,
    PLANE_ROWS,
    SOURCE_DISTANCE,
    has_jones,
    is_spherical,
    padded,
)
from sixdma_env._kernels import users as kernels
from sixdma_env.physics import Paths, Sources
from sixdma_env.scenario import INTERFERER
from sixdma_env.support import limits

STAND_IN_M = 100.0  # how far away a user is drawn whose paths are all that is known


def batch_width(users: int) -> int:
    return padded(max(users, 1))


def path_columns(paths: Paths) -> np.ndarray:
    """(..., 5 or 9): each path's numbers, in the order of the kernels' rows."""
    directions, gains = paths
    jones = []
    if paths.is_polarised:
        sizes = np.linalg.norm(gains, axis=-1)
        theta, phi = np.moveaxis(gains, -1, 0) / np.where(sizes > 0, sizes, 1)
        gains = sizes
        jones = [theta.real, theta.imag, phi.real, phi.imag]
    return np.stack([*np.moveaxis(directions, -1, 0), gains.real, gains.imag, *jones], axis=-1)


class Drops(NamedTuple):
    """A batch of drops, padded with zeros to one width.

    Attributes:
        paths: (drops, paths per user, rows, width); see `_kernels.channel`.
        counts: (drops,) users in each.
        positions: (drops, width, 3) metres.
        has_positions: false if those are stand-ins.
        others: for each role that the scenario has, its sources in the same drops.
        seeds: (drops,), if a user's function asks for the whole drop.
    """

    paths: np.ndarray
    counts: np.ndarray
    positions: np.ndarray
    has_positions: bool = True
    others: Mapping[str, "Drops"] = {}
    seeds: np.ndarray | None = None

    @classmethod
    def of_paths(cls, drops: Sequence[Paths], amplitude: float = 1.0) -> Self:
        """It takes each drop's paths, whose gains times `amplitude` square to an SNR."""
        counts = np.array([len(drop.gains) for drop in drops])
        most_paths = max(drop.gains.shape[1] for drop in drops)
        width = batch_width(counts.max())
        rows = PLANE_ROWS + JONES_ROWS * any(drop.is_polarised for drop in drops)
        limits.check_memory(float(rows) * len(drops) * most_paths * width, "these drops and users")
        paths = np.zeros((len(drops), most_paths, rows, width))
        positions = np.zeros((len(drops), width, 3))
        for drop, own_paths in enumerate(drops):
            columns = path_columns(own_paths)
            users, each, filled = columns.shape
            paths[drop, :each, :filled, :users] = columns.transpose(1, 2, 0)
            strongest = np.hypot(columns[..., GAIN_RE], columns[..., GAIN_IM]).argmax(axis=1)
            positions[drop, :users] = STAND_IN_M * own_paths.directions[np.arange(users), strongest]
        paths[:, :, GAIN] *= amplitude
        return cls(paths, counts, positions, has_positions=False)

    @staticmethod
    def joined(parts: Sequence["Drops"]) -> "Drops":
        """One batch of them all, in their order."""
        first = parts[0]
        counts = np.concatenate([part.counts for part in parts])
        shape = np.max([part.paths.shape[1:] for part in parts], axis=0)
        paths = np.zeros((len(counts), *shape))
        positions = np.zeros((len(counts), shape[-1], 3))
        start = 0
        for part in parts:
            drops, each, _, width = part.paths.shape
            paths[start : start + drops, :each, :, :width] = part.paths
            positions[start : start + drops, :width] = part.positions
            start += drops
        others = {
            role: Drops.joined([part.others[role] for part in parts]) for role in first.others
        }
        seeds = None if first.seeds is None else np.concatenate([part.seeds for part in parts])
        has_positions = all(part.has_positions for part in parts)
        return Drops(paths, counts, positions, has_positions, others, seeds)

    @property
    def interferers(self) -> "Drops | None":
        return self.others.get(INTERFERER)

    @property
    def snrs(self) -> np.ndarray:
        """(drops, width): each user's SNR at an isotropic antenna, or 0 for padding."""
        return (self.paths[:, :, GAIN] ** 2).sum(axis=(1, 2))

    def amplified(self, powers: np.ndarray) -> Self:
        """A copy in which each user's power is multiplied by its entry of (drops, width)."""
        paths = self.paths.copy()
        paths[:, :, GAIN] *= np.sqrt(powers)[:, None, None]
        return self._replace(paths=paths)

    def emptied(self) -> "Drops":
        """A batch of as many drops, with no one in them."""
        return Drops(self.paths, np.zeros_like(self.counts), self.positions)

    @property
    def present(self) -> np.ndarray:
        """(drops, width): which entries are users."""
        return np.arange(self.paths.shape[3]) < self.counts[:, None]

    def users(self, drop: int) -> np.ndarray:
        return self.positions[drop, : self.counts[drop]].copy()

    def part(self, drops: slice | np.ndarray) -> "Drops":
        own = self.paths[drops], self.counts[drops], self.positions[drops], self.has_positions
        others = {role: sources.part(drops) for role, sources in self.others.items()}
        return Drops(*own, others, None if self.seeds is None else self.seeds[drops])

    def with_slants(self, slants: np.ndarray) -> "Drops":
        """Polarise each user's paths linearly, by radians for one user after another."""
        return self._replace(paths=kernels.with_slants(self.paths, self.counts, slants))

    def unpacked(self, wavelength_m: float) -> tuple[Paths, Sources | None]:
        """The definition's form, up to the largest drop. Sources are for spherical waves."""
        rows = np.moveaxis(self.paths[..., : self.counts.max()], 3, 1)
        # Padding gets a direction and a length, since a pattern has no value or slope without one.
        directions = np.where(
            rows[..., DIRECTION].any(axis=-1, keepdims=True), rows[..., DIRECTION], 3**-0.5
        )
        gains = rows[..., GAIN_RE] + 1j * rows[..., GAIN_IM]
        if has_jones(self.paths):
            jones = rows[..., -JONES_ROWS:]
            gains = gains[..., None] * (jones[..., ::2] + 1j * jones[..., 1::2])
        if not is_spherical(self.paths):
            return Paths(directions, gains), None
        distances = np.where(
            rows[..., INVERSE_LENGTH] > 0, rows[..., SOURCE_DISTANCE] * wavelength_m, STAND_IN_M
        )
        lengths = wavelength_m / np.maximum(rows[..., INVERSE_LENGTH], 1e-100)
        exponent = float(rows[..., LOSS_EXPONENT].max(initial=0))
        return Paths(directions, gains), Sources(distances, lengths, exponent)
