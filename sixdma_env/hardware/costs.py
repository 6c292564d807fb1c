"""What it costs to move a surface."""

import numpy as np

from sixdma_env._kernels import tracking
from sixdma_env.hardware.codebook import Codebook


def move_costs(book: Codebook, pose: int, cost_per_m: float, cost_per_rad: float) -> np.ndarray:
    """(P,): the price of the straight distance, and of the shortest turn, to each pose."""
    metres, radians = tracking.efforts(book.positions, book.rotations, book.checked([pose])[0])
    return cost_per_m * metres + cost_per_rad * radians
