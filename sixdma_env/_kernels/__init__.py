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
    DIRECTION,
    GAIN,
    GAIN_IM,
    GAIN_RE,
    INVERSE_LENGTH,
    JONES_ROWS,
    LOSS_EXPONENT,
    PLANE_ROWS,
    SOURCE_DISTANCE,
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
