"""Compiled inner loops. They check nothing: the modules that call them validate first.

Complex matrices are real arrays of shape (rows, 2, columns), real part first, with the columns
padded with zeros to whole vectors.
"""

from sixdma_env._kernels import (
    channel,
    constraints,
    factored,
    free_poses,
    joint,
    lattice,
    linear,
    receivers,
    users,
)
from sixdma_env._kernels.channel import PLANE_ROWS, SPHERICAL_ROWS, Rig
from sixdma_env._kernels.episodes import (
    MeasurementLog,
    PlacementState,
    accept,
    advance_placement,
    mask_for_moving,
    record_measurements,
)
from sixdma_env._kernels.free_poses import Room
from sixdma_env._kernels.simd import LANES, new_matrix, padded
from sixdma_env._kernels.users import spread_over_bins

__all__ = [
    "LANES",
    "PLANE_ROWS",
    "SPHERICAL_ROWS",
    "MeasurementLog",
    "PlacementState",
    "Rig",
    "Room",
    "accept",
    "advance_placement",
    "channel",
    "constraints",
    "factored",
    "free_poses",
    "joint",
    "lattice",
    "linear",
    "mask_for_moving",
    "new_matrix",
    "padded",
    "receivers",
    "record_measurements",
    "spread_over_bins",
    "users",
]
