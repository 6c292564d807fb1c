"""Which constraints a station has, and which of them a layout breaks."""

import math
from typing import Literal, NamedTuple

import numpy as np
from array_api_compat import array_namespace

from sixdma_env._kernels import constraints as kernels
from sixdma_env.physics import Array, constraint_margins

ConstraintName = Literal["blockage", "reflection", "distance"]
CONSTRAINTS: tuple[ConstraintName, ...] = ("blockage", "reflection", "distance")
_ONE_POSITION_M = 1e-6


class Violation(NamedTuple):
    """A broken constraint, and the surfaces (places in the layout) that break it.

    For "reflection", the first surface faces the second. "site" is a pose outside the site, and
    "tilt" one that is turned too far from +x. "count" is for surfaces that the cell does not have.
    """

    constraint: Literal["blockage", "reflection", "distance", "site", "tilt", "count"]
    surfaces: tuple[int, ...]

    def __str__(self) -> str:
        return f"{self.constraint} (surface {' and '.join(map(str, self.surfaces))})"


class Constraints(NamedTuple):
    """All that limits where surfaces may be, and which way they may face."""

    min_distance_m: float
    sides_m: tuple[float, float, float] = (math.inf, math.inf, math.inf)
    names: tuple[str, ...] = CONSTRAINTS
    max_tilt_deg: float | None = None

    @property
    def spacing_m(self) -> float:
        """Two surfaces cannot share a position, even without the constraint `distance`."""
        return float(self.min_distance_m) if "distance" in self.names else _ONE_POSITION_M

    @property
    def size_m(self) -> float:
        """The longest side, which is the unit of moves and of observed positions."""
        return max(self.sides_m) or 1.0

    @property
    def is_open_cube(self) -> bool:
        """Whether it is a cube in which surfaces may face any way, as in the paper."""
        return min(self.sides_m) == self.size_m and self.max_tilt_deg is None

    def margins(self, positions: Array, rotations: Array) -> dict[str, Array]:
        """The margins of `physics.constraint_margins` that apply, and the site's."""
        found = constraint_margins(positions, rotations, self.spacing_m, self.max_tilt_deg)
        xp = array_namespace(positions)
        half_sides = xp.asarray(self.sides_m, dtype=positions.dtype) / 2
        found["site"] = xp.min(half_sides - xp.abs(positions), axis=-1)
        names = ("site", "tilt", "blockage", "distance", "reflection")
        applying = {"site", "tilt", "distance", *self.names} & set(found)
        return {name: found[name] for name in names if name in applying}

    def broken_alone(self, positions: np.ndarray, rotations: np.ndarray) -> dict[str, np.ndarray]:
        """Each constraint on a single pose, with (P,) flags on the poses that break it."""
        margins = self.margins(positions[:, None], rotations[:, None])
        return {
            name: margin[:, 0] < -kernels.TOLERANCE
            for name, margin in margins.items()
            if margin.ndim == 2
        }

    def violations(self, positions: np.ndarray, rotations: np.ndarray) -> list[Violation]:
        margins = self.margins(positions, rotations)
        margins["distance"][np.tril_indices(len(positions))] = math.inf  # each pair once
        found = [
            Violation(name, tuple(surfaces))  # type: ignore[arg-type]
            for name, margin in margins.items()
            for surfaces in np.argwhere(margin < -kernels.TOLERANCE).tolist()
        ]
        return sorted(
            found, key=lambda violation: (len(violation.surfaces), sorted(violation.surfaces))
        )
