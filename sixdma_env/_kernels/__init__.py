"""Compiled inner loops. They check nothing: the modules that call them validate first.

Complex matrices are real arrays of shape (rows, 2, columns), real part first, with the columns
padded with zeros to whole vectors.
"""

from sixdma_env._kernels import (
    channel,
    constraints,
    factored,
    free_poses,
    interference,
    joint,
    lattice,
    linear,
    receivers,
    tracking,
    users,
)
from sixdma_env._kernels.channel import (
    JONES_ROWS,
    PLANE_ROWS,
    SPHERICAL_ROWS,
    KernelHardware,
    has_jones,
    is_spherical,
)
from sixdma_env._kernels.episodes import (
    MeasurementLog,
    PlacementState,
    accept,
    advance_placement,
    observe_poses,
    record_measurements,
)
from sixdma_env._kernels.free_poses import Room
from sixdma_env._kernels.simd import LANES, new_matrix, padded
from sixdma_env._kernels.users import encode_maps, spread_over_bins

__all__ = [
    "JONES_ROWS",
    "LANES",
    "PLANE_ROWS",
    "SPHERICAL_ROWS",
    "KernelHardware",
    "MeasurementLog",
    "PlacementState",
    "Room",
    "accept",
    "advance_placement",
    "channel",
    "constraints",
    "encode_maps",
    "factored",
    "free_poses",
    "has_jones",
    "interference",
    "is_spherical",
    "joint",
    "lattice",
    "linear",
    "new_matrix",
    "observe_poses",
    "padded",
    "receivers",
    "record_measurements",
    "spread_over_bins",
    "tracking",
    "users",
]
