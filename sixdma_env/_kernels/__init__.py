"""Compiled inner loops. They check nothing: the modules that call them validate first.

Complex matrices are real arrays of shape (rows, 2, columns), real part first, with the columns
padded with zeros to whole vectors.
"""

from sixdma_env._kernels import channel, constraints, rates, users
from sixdma_env._kernels.episodes import (
    accept,
    advance_placement,
    mask_for_moving,
    record_measurements,
)
from sixdma_env._kernels.rates import add_surfaces
from sixdma_env._kernels.simd import LANES, new_matrix, padded
from sixdma_env._kernels.users import spread_over_bins

__all__ = [
    "LANES",
    "accept",
    "add_surfaces",
    "advance_placement",
    "channel",
    "constraints",
    "mask_for_moving",
    "new_matrix",
    "padded",
    "rates",
    "record_measurements",
    "spread_over_bins",
    "users",
]
