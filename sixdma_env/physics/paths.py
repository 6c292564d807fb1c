"""From users to their paths: the direct one, and one bounce off each scatterer."""

import math
from typing import NamedTuple

from array_api_compat import array_namespace

from sixdma_env.physics.arrays import Array, floating, length


class Paths(NamedTuple):
    """The paths from K users to the station's centre: Section II-B of the paper.

    A user with fewer than L paths has gains of zero for the rest.

    Attributes:
        directions: (..., K, L, 3) unit vectors, from the station toward where each path comes from.
        gains: (..., K, L), the eta of equation (16): each path's complex amplitude between
            isotropic antennas, with the phase of its delay. Polarised elements take such paths to
            be vertical. For any other, give (..., K, L, 2): a gain along theta and one along phi.

    Examples:
        >>> Paths(directions=np.array([[[1.0, 0, 0]]]), gains=np.array([[1e-4j]])).is_polarised
        False
    """

    directions: Array
    gains: Array

    @property
    def is_polarised(self) -> bool:
        """Whether each path has two gains."""
        return bool(self.gains.ndim == self.directions.ndim)


class Sources(NamedTuple):
    """What spherical waves need to know of paths, beyond their directions and gains.

    Attributes:
        distances: (..., K, L) metres from the station's centre to the user or the last scatterer.
        lengths: (..., K, L) metres of the whole path.
        exponent: the path-loss exponent, which is 2 in free space.

    Examples:
        >>> trace_sources(np.array([[30.0, 40, 0]]), np.zeros((0, 3))).distances
        array([[50.]])
    """

    distances: Array
    lengths: Array
    exponent: float


def _last_points(users: Array, scatterers: Array) -> Array:
    """(..., K, 1 + S, 3): the user itself, and then each scatterer."""
    xp = array_namespace(users, scatterers)
    shared = xp.broadcast_to(
        scatterers[..., None, :, :], (*users.shape[:-1], *scatterers.shape[-2:])
    )
    return xp.concat([users[..., None, :], shared], axis=-2)


def trace_sources(users: Array, scatterers: Array, exponent: float = 2.0) -> Sources:
    """The lengths of the paths that `trace_paths` gives.

    Args:
        users: (..., K, 3) metres.
        scatterers: (..., S, 3) metres.
        exponent: the path-loss exponent.

    Returns:
        `Sources` with (..., K, 1 + S) distances and lengths.

    Examples:
        >>> trace_sources(np.array([[30.0, 40, 0]]), np.array([[30.0, 0, 0]])).lengths
        array([[50., 70.]])
    """
    users, scatterers = floating(users, scatterers)
    points = _last_points(users, scatterers)
    return Sources(length(points), length(points) + length(users[..., None, :] - points), exponent)


def trace_paths(
    users: Array,
    wavelength_m: float,
    exponent: float = 2.0,
    scatterers: Array | None = None,
    reflections: Array | None = None,
) -> Paths:
    """Each user's direct path, and then one path by way of each scatterer.

    A path of length l has the gain (wavelength / 4 pi) l^(-exponent / 2) exp(-j 2 pi l /
    wavelength), times its scatterer's reflection coefficient.

    Args:
        users: (..., K, 3) metres.
        wavelength_m: of the carrier.
        exponent: the path-loss exponent, which is 2 in free space.
        scatterers: (..., S, 3) metres. By default there are none.
        reflections: (..., S), the share of the amplitude that each scatterer keeps. By default all.

    Returns:
        `Paths` with (..., K, 1 + S) gains.

    Examples:
        >>> trace_paths(np.array([[30.0, 40, 0]]), 0.125).directions
        array([[[0.6, 0.8, 0. ]]])
    """
    (users,) = floating(users)
    users, scatterers = floating(users, users[..., :0, :] if scatterers is None else scatterers)
    xp = array_namespace(users)
    distances, lengths, _ = trace_sources(users, scatterers)
    gains = wavelength_m / (4 * math.pi) * lengths ** (-exponent / 2)
    if reflections is not None:
        gains, reflections = floating(gains, reflections)
        gains = xp.concat([gains[..., :1], gains[..., 1:] * reflections[..., None, :]], axis=-1)
    return Paths(
        _last_points(users, scatterers) / distances[..., None],
        gains * xp.exp(-2j * math.pi / wavelength_m * lengths),
    )
