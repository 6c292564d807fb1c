"""How the station's elements and its users are polarised."""

import math
from typing import NamedTuple

import numpy as np

from sixdma_env.physics import polarisation_coupling

SLANTS_DEG = {"vertical": (0.0,), "horizontal": (90.0,), "cross": (-45.0, 45.0)}
_SHARES_OF_POWER = {"vertical": (1.0, 0.0), "horizontal": (0.0, 1.0), "random": (0.5, 0.5)}


class Polarisation(NamedTuple):
    """The scenario's `element_polarisation` and `user_polarisation`."""

    element: str | None = None
    user: str = "vertical"

    @property
    def slants_deg(self) -> tuple[float, ...] | None:
        """The slant of each antenna of an element."""
        return SLANTS_DEG[self.element] if self.element else None

    @property
    def antennas_per_element(self) -> int:
        return 2 if self.element == "cross" else 1

    @property
    def is_roll_sensitive(self) -> bool:
        """Whether a surface's roll changes the mean power that it receives."""
        return self.element in ("vertical", "horizontal") and self.user != "random"

    @property
    def matched_roll(self) -> float:
        """The roll from upright, in radians, at which an element receives the users best."""
        return math.pi / 2 * (self.is_roll_sensitive and self.element != self.user)

    def match(self, directions: np.ndarray, rotations: np.ndarray) -> np.ndarray | float:
        """(P, n): the mean share of the power from n directions that P rotations' elements keep."""
        if not self.is_roll_sensitive:
            return 1.0 if self.element in (None, "cross") else 0.5
        coupling = polarisation_coupling(directions, rotations, SLANTS_DEG[self.element or ""])
        return coupling[..., 0, :] ** 2 @ _SHARES_OF_POWER[self.user]

    def user_slants(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """(count,) radians."""
        if self.user == "random":
            return rng.uniform(0, math.pi, count)
        return np.full(count, math.radians(SLANTS_DEG[self.user][0]))
