"""Directions, rotations, and where the antennas are: Section II-A of the paper."""

import numpy as np
from array_api_compat import array_namespace, device

from sixdma_env.physics.arrays import Array, floating


def pointing_vector(azimuth: Array, elevation: Array) -> Array:
    """Equation (19): the unit vector in a direction.

    Args:
        azimuth: (...) radians, from x toward y.
        elevation: (...) radians, up from the horizon.

    Returns:
        (..., 3).

    Examples:
        >>> pointing_vector(np.array(np.pi / 2), np.array(0.0)).round(3)
        array([0., 1., 0.])
    """
    azimuth, elevation = floating(azimuth, elevation)
    xp = array_namespace(azimuth, elevation)
    azimuth, elevation = xp.broadcast_arrays(azimuth, elevation)
    level = xp.cos(elevation)
    return xp.stack([level * xp.cos(azimuth), level * xp.sin(azimuth), xp.sin(elevation)], axis=-1)


def rotation_matrix(alpha: Array, beta: Array, gamma: Array) -> Array:
    """Equation (3): the rotation with the paper's three angles.

    Args:
        alpha: (...) radians.
        beta: (...) radians.
        gamma: (...) radians.

    Returns:
        (..., 3, 3). The columns are the surface's own x', y' and z' axes, and x' is its normal.

    Examples:
        >>> rotation_matrix(*np.radians([[0], [0], [-90]]))[0, :, 0].round(3).tolist() == [0, 1, 0]
        True
    """
    angles = floating(alpha, beta, gamma)
    xp = array_namespace(*angles)
    alpha, beta, gamma = xp.broadcast_arrays(*angles)
    ca, cb, cg = xp.cos(alpha), xp.cos(beta), xp.cos(gamma)
    sa, sb, sg = xp.sin(alpha), xp.sin(beta), xp.sin(gamma)
    rows = [
        [ca * cg, ca * sg, -sa],
        [sb * sa * cg - cb * sg, sb * sa * sg + cb * cg, ca * sb],
        [cb * sa * cg + sb * sg, cb * sa * sg - sb * cg, ca * cb],
    ]
    return xp.stack([xp.stack(row, axis=-1) for row in rows], axis=-2)


def element_offsets(array: tuple[int, int], wavelength_m: float) -> np.ndarray:
    """Where a surface's antennas are in its own frame: the r-bar of equation (4).

    Args:
        array: how many there are along y' and along z'. They are half a wavelength apart.
        wavelength_m: of the carrier.

    Returns:
        (N, 3) metres from the surface's centre, with z' running fastest.

    Examples:
        >>> element_offsets((2, 1), 0.5)[:, 1]
        array([-0.125,  0.125])
    """
    y, z = np.meshgrid(*(np.arange(count) - (count - 1) / 2 for count in array), indexing="ij")
    return np.stack([0 * y, y, z], axis=-1).reshape(-1, 3) * wavelength_m / 2


def antenna_positions(positions: Array, rotations: Array, offsets: Array) -> Array:
    """Equation (4): r = q + R r-bar, as (..., B, N, 3) metres."""
    xp = array_namespace(positions, rotations)
    offsets = xp.asarray(offsets, dtype=rotations.dtype, device=device(rotations))
    return positions[..., None, :] + offsets @ rotations.mT
