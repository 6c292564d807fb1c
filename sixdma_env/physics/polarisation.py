"""Polarisation, which the paper leaves out: model 2 of 3GPP TR 38.901, Section 7.3.2."""

import math
from collections.abc import Sequence

from array_api_compat import array_namespace

from sixdma_env.physics.arrays import Array, floating, length

_ON_THE_AXIS = 1e-12  # a direction this near the z axis has the azimuth 0


def polarisation_basis(directions: Array) -> Array:
    """The fields of vertical and horizontal polarisation: phi = unit(z x d) and theta = phi x d.

    Args:
        directions: (..., 3) unit vectors d.

    Returns:
        (..., 2, 3): theta and then phi.

    Examples:
        >>> polarisation_basis(np.array([1.0, 0, 0])).tolist() == [[0, 0, -1], [0, 1, 0]]
        True
    """
    (directions,) = floating(directions)
    xp = array_namespace(directions)
    x, y, z = (directions[..., axis] for axis in range(3))
    across = length(directions[..., :2])
    is_on_axis = across < _ON_THE_AXIS
    cosine = xp.where(is_on_axis, xp.ones_like(x), x / across)
    sine = xp.where(is_on_axis, xp.zeros_like(y), y / across)
    theta = xp.stack([z * cosine, z * sine, -across], axis=-1)
    phi = xp.stack([-sine, cosine, xp.zeros_like(z)], axis=-1)
    return xp.stack([theta, phi], axis=-2)


def polarisation_coupling(
    directions: Array, rotations: Array, slants_deg: Sequence[float]
) -> Array:
    """The dot products of an element's fields with those of vertical and horizontal waves.

    An antenna with the slant s has the field cos(s) theta + sin(s) phi in its surface's own frame.

    Args:
        directions: (..., n, 3) unit vectors toward the sources, in the station's frame.
        rotations: (..., 3, 3).
        slants_deg: of each of the element's S antennas. 0 is vertical and 90 is horizontal.

    Returns:
        (..., n, S, 2): for each antenna, with theta and then with phi.

    Examples:
        >>> polarisation_coupling(np.array([[1.0, 0, 0]]), np.eye(3), [0])
        array([[[1., 0.]]])
    """
    directions, rotations = floating(directions, rotations)
    xp = array_namespace(directions, rotations)
    theta, phi = xp.unstack(polarisation_basis(directions @ rotations), axis=-2)
    slants = map(math.radians, slants_deg)
    local_fields = xp.stack([math.cos(s) * theta + math.sin(s) * phi for s in slants], axis=-2)
    fields = local_fields @ rotations.mT[..., None, :, :]
    return fields @ polarisation_basis(directions).mT
