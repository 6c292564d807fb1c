"""Rician fading on a batch of drops, and what it does to the mean map."""

import math

import numpy as np
from scipy.special import ndtr

from sixdma_env._kernels import DIRECTION, GAIN_IM, GAIN_RE, PLANE_ROWS
from sixdma_env.physics import Paths, rician_paths
from sixdma_env.scenario import Fading
from sixdma_env.users.batch import Drops, path_columns


def faded(drops: Drops, fading: Fading, normals: np.ndarray) -> Drops:
    """`normals` has those of `rician_paths`, for one user after another."""
    present = drops.present
    rows = np.moveaxis(drops.paths, 3, 1)[present]
    steady = Paths(rows[..., DIRECTION], rows[..., GAIN_RE] + 1j * rows[..., GAIN_IM])
    columns = path_columns(rician_paths(steady, normals, fading.k_factor_db, fading.spread_deg))
    paths = np.zeros((len(present), columns.shape[1], PLANE_ROWS, present.shape[1]))
    np.moveaxis(paths, 3, 1)[present] = columns
    return drops._replace(paths=paths)


def scattering_matrix(fading: Fading, directions: np.ndarray) -> np.ndarray:
    """(n, n): from the direct paths' power around each direction, to what fading adds to each."""
    density = np.ones((len(directions),) * 2)
    if fading.spread_deg is not None:
        # The projected normal distribution, which is that of unit(d + noise).
        sharpness = 1 / max(math.radians(fading.spread_deg), 1e-3)
        along = sharpness * directions @ directions.T
        density = (1 + along**2) * ndtr(along) * np.exp((along**2 - sharpness**2) / 2)
        density += along * math.exp(-(sharpness**2) / 2) / math.sqrt(2 * math.pi)
    moved = density / density.sum(axis=1, keepdims=True) - np.eye(len(directions))
    return moved / (1 + 10 ** (fading.k_factor_db / 10))
