"""A batch of drops, as the arrays that kernels read and as the definition's paths."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from sixdma_env._kernels import PLANE_ROWS, padded
from sixdma_env.physics import Paths, Sources
from sixdma_env.support import limits

STAND_IN_M = 100.0  # how far away a user is drawn whose paths are all that is known


def batch_width(users: int) -> int:
    return padded(max(users, 1))


class Drops(NamedTuple):
    """A batch of drops, padded with zeros to one width.

    Attributes:
        paths: (drops, paths per user, 5 or 8, width); see `_kernels.channel`.
        counts: (drops,) users in each.
        positions: (drops, width, 3) metres.
    """

    paths: np.ndarray
    counts: np.ndarray
    positions: np.ndarray

    @classmethod
    def of_paths(cls, drops: Sequence[Paths], amplitude: float = 1.0) -> Self:
        """From each drop's paths, whose gains times `amplitude` square to an SNR."""
        counts = np.array([len(one.gains) for one in drops])
        most_paths, width = max(one.gains.shape[1] for one in drops), batch_width(counts.max())
        limits.check_memory(5.0 * len(drops) * most_paths * width, "these drops and users")
        paths = np.zeros((len(drops), most_paths, PLANE_ROWS, width))
        positions = np.zeros((len(drops), width, 3))
        for drop, (directions, gains) in enumerate(drops):
            users, each = gains.shape
            paths[drop, :each, :3, :users] = directions.transpose(1, 2, 0)
            paths[drop, :each, 3, :users] = amplitude * gains.real.T
            paths[drop, :each, 4, :users] = amplitude * gains.imag.T
            strongest = np.arange(users), abs(gains).argmax(axis=1)
            positions[drop, :users] = STAND_IN_M * directions[strongest]
        return cls(paths, counts, positions)

    @property
    def present(self) -> np.ndarray:
        """(drops, width): which entries are users."""
        return np.arange(self.paths.shape[3]) < self.counts[:, None]

    def users(self, drop: int) -> np.ndarray:
        return self.positions[drop, : self.counts[drop]].copy()

    def part(self, drops: slice | np.ndarray) -> "Drops":
        return Drops(self.paths[drops], self.counts[drops], self.positions[drops])

    def unpacked(self, wavelength_m: float) -> tuple[Paths, Sources | None]:
        """As the definition takes them, up to the largest drop. Sources are for spherical waves."""
        rows = np.moveaxis(self.paths[..., : self.counts.max()], 3, 1)
        # Padding gets a direction and a length, since a pattern has no value or slope without one.
        directions = np.where(rows[..., :3].any(axis=-1, keepdims=True), rows[..., :3], 3**-0.5)
        paths = Paths(directions, rows[..., 3] + 1j * rows[..., 4])
        if rows.shape[-1] == PLANE_ROWS:
            return paths, None
        distances = np.where(rows[..., 6] > 0, rows[..., 5] * wavelength_m, STAND_IN_M)
        lengths = wavelength_m / np.maximum(rows[..., 6], 1e-100)
        return paths, Sources(distances, lengths, float(rows[..., 7].max(initial=0)))
