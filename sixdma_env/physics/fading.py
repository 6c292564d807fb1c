"""Rician fading, which the paper leaves out."""

import math

from array_api_compat import array_namespace

from sixdma_env.physics.arrays import Array, floating, length
from sixdma_env.physics.paths import Paths


def rician_paths(
    paths: Paths, normals: Array, k_factor_db: float, spread_deg: float | None = None
) -> Paths:
    """Each user's direct path keeps K / (K + 1) of its power, and new paths share the rest.

    Args:
        paths: of K users, with one gain for each path. The first path is the direct one.
        normals: (..., K, new paths, 5) independent standard normal numbers: three for each
            path's direction, and two for its gain.
        k_factor_db: the Rician factor K.
        spread_deg: of the Gaussian noise on each coordinate of a new path's direction. Without it
            the directions are uniform on the sphere.

    Returns:
        The given paths, and then the new ones, which have complex Gaussian gains.

    Examples:
        >>> direct = trace_paths(np.array([[30.0, 40, 0]]), 0.125)
        >>> rician_paths(direct, np.random.default_rng(0).normal(size=(1, 8, 5)), 3).gains.shape
        (1, 9)
    """
    directions, gains, normals = floating(*paths, normals)
    xp = array_namespace(directions)
    factor = 10 ** (k_factor_db / 10)
    toward = normals[..., :3]
    if spread_deg is not None:
        toward = directions[..., :1, :] + math.radians(spread_deg) * toward
    direct = gains[..., :1] + 0j
    others = gains[..., 1:] + 0j
    each = math.sqrt(1 / (factor + 1) / (2 * normals.shape[-2]))
    scattered = direct * each * (normals[..., 3] + 1j * normals[..., 4])
    return Paths(
        xp.concat([directions, toward / length(toward)[..., None]], axis=-2),
        xp.concat([direct * math.sqrt(factor / (factor + 1)), others, scattered], axis=-1),
    )
