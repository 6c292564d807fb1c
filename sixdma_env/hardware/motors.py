"""What it costs to move a surface."""

import numpy as np

from sixdma_env.hardware.codebook import Codebook


class Motors:
    """The price of moving a surface: hardware knowledge, so agents may use it."""

    def __init__(self, book: Codebook, cost_per_m: float, cost_per_rad: float) -> None:
        self._book = book
        self.cost_per_m, self.cost_per_rad = cost_per_m, cost_per_rad

    def effort(self, start: np.ndarray, end: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The straight distance in metres, and the angle of the shortest turn in radians."""
        positions, rotations = self._book.positions, self._book.rotations
        shift, change = positions[end] - positions[start], rotations[end] - rotations[start]
        half_sine = np.sqrt(np.einsum("...ij,...ij->...", change, change) / 8)
        return np.sqrt(np.einsum("...i,...i->...", shift, shift)), 2 * np.arcsin(
            half_sine.clip(0, 1)
        )

    def price(self, metres: np.ndarray, radians: np.ndarray) -> np.ndarray:
        return self.cost_per_m * metres + self.cost_per_rad * radians

    def cost(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        return self.price(*self.effort(start, end))
