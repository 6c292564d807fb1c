"""From poses and paths to the channel matrix: Section II-B of the paper."""

import math
from collections.abc import Callable, Sequence

from array_api_compat import array_namespace

from sixdma_env.physics.arrays import Array, floating, length, phasor, root
from sixdma_env.physics.elements import gain_3gpp
from sixdma_env.physics.geometry import antenna_positions
from sixdma_env.physics.paths import Paths, Sources
from sixdma_env.physics.polarisation import polarisation_coupling

Gain = Callable[[Array], Array]  # from (..., 3) local unit vectors to (...) linear power gains


def channel(
    positions: Array,
    rotations: Array,
    offsets: Array,
    paths: Paths,
    wavelength_m: float,
    gain: Gain = gain_3gpp,
    slants_deg: Sequence[float] | None = None,
) -> Array:
    """Equations (14) to (21): the channel matrix for plane waves.

    The antenna at r, on a surface with rotation R, receives from a user the sum over its paths of
    eta sqrt(gain(R^T d)) exp(+j 2 pi d.r / wavelength). Here d points toward the source, so it is
    minus the paper's f.

    Args:
        positions: (..., B, 3) metres, the centre of each surface.
        rotations: (..., B, 3, 3).
        offsets: (N, 3) metres, from `element_offsets`.
        paths: of K users. Multiply their gains by sqrt(p / sigma^2) to get the H that links take.
        wavelength_m: of the carrier.
        gain: the element's pattern.
        slants_deg: of each of an element's S antennas, if they are polarised: (0,) is vertical,
            and (-45, 45) is a cross.

    Returns:
        (..., B N S, K), complex. The rows run surface by surface, and then element by element.

    Examples:
        >>> surface = np.zeros((1, 3)), np.eye(3)[None], element_offsets((2, 2), 0.125)
        >>> channel(*surface, trace_paths(np.array([[30.0, 40, 0]]), 0.125), 0.125).shape
        (4, 1)
    """
    positions, rotations, directions, gains = floating(positions, rotations, *paths)
    toward = _in_one_list(directions)  # (..., 1, K L, 3)
    antennas = antenna_positions(positions, rotations, offsets)  # (..., B, N, 3)
    steering = phasor(2 * math.pi / wavelength_m * antennas @ toward.mT)  # (20)
    coefficients = _coefficients(toward, rotations, Paths(directions, gains), gain, slants_deg)
    return _received(steering, coefficients, *directions.shape[-3:-1])


def spherical_channel(
    positions: Array,
    rotations: Array,
    offsets: Array,
    paths: Paths,
    sources: Sources,
    wavelength_m: float,
    gain: Gain = gain_3gpp,
    slants_deg: Sequence[float] | None = None,
) -> Array:
    """The channel matrix for spherical waves, which the paper does not use.

    Each antenna's own distance to the source sets its amplitude and its phase. The element's gain,
    and both fields of polarisation, are those toward the source from the surface's centre.

    Args:
        positions: (..., B, 3) metres, the centre of each surface.
        rotations: (..., B, 3, 3).
        offsets: (N, 3) metres, from `element_offsets`.
        paths: of K users.
        sources: the lengths of those paths, from `trace_sources`.
        wavelength_m: of the carrier.
        gain: the element's pattern.
        slants_deg: of each of an element's S antennas, if they are polarised: (0,) is vertical,
            and (-45, 45) is a cross.

    Returns:
        (..., B N S, K), complex. The rows run surface by surface, and then element by element.

    Examples:
        >>> surface = np.zeros((1, 3)), np.eye(3)[None], element_offsets((2, 2), 0.125)
        >>> users = np.array([[3.0, 4, 0]])
        >>> paths, sources = trace_paths(users, 0.125), trace_sources(users, np.zeros((0, 3)))
        >>> spherical_channel(*surface, paths, sources, 0.125).shape
        (4, 1)
    """
    positions, rotations, directions, gains = floating(positions, rotations, *paths)
    points = _in_one_list(directions * sources.distances[..., None])  # (..., 1, K L, 3)
    lengths = _in_one_list(sources.lengths[..., None]).mT  # (..., 1, 1, K L)
    antennas = antenna_positions(positions, rotations, offsets)
    farther = (
        length(points[..., None, :, :] - antennas[..., None, :]) - length(points)[..., None, :]
    )
    spreading = (1 + farther / lengths) ** (-sources.exponent / 2)
    steering = spreading * phasor(-2 * math.pi / wavelength_m * farther)
    from_centre = points - positions[..., None, :]
    toward = from_centre / length(from_centre)[..., None]
    coefficients = _coefficients(toward, rotations, Paths(directions, gains), gain, slants_deg)
    return _received(steering, coefficients, *directions.shape[-3:-1])


def _in_one_list(vectors: Array) -> Array:
    """Reshape (..., K, L, n) to (..., 1, K L, n), where the 1 is for the surfaces."""
    *batch, users, paths, size = vectors.shape
    return array_namespace(vectors).reshape(vectors, (*batch, 1, users * paths, size))


def _coefficients(
    toward: Array, rotations: Array, paths: Paths, gain: Gain, slants_deg: Sequence[float] | None
) -> Array:
    """(..., B, S, K L): each path's gain, times each antenna's field toward it. Equation (21)."""
    xp = array_namespace(toward)
    local = (rotations.mT @ toward.mT).mT  # R^T d, stored by coordinate, which is quicker to read
    amplitudes = root(*floating(gain(local)))[..., None, :]
    gains = _in_one_list(paths.gains if paths.is_polarised else paths.gains[..., None])
    if slants_deg is None:
        if paths.is_polarised:
            raise ValueError("paths with two gains each need the elements' slants_deg")
        return amplitudes * gains.mT
    coupling = polarisation_coupling(toward, rotations, slants_deg)[..., : gains.shape[-1]]
    return amplitudes * xp.sum(coupling * gains[..., None, :], axis=-1).mT


def _received(steering: Array, coefficients: Array, users: int, paths: int) -> Array:
    """Equations (15) and (18), from (..., B, N, K L) and (..., B, S, K L)."""
    xp = array_namespace(steering)
    by_path = steering[..., :, None, :] * coefficients[..., None, :, :]
    *batch, surfaces, elements, antennas, _ = by_path.shape
    rows = surfaces * elements * antennas
    by_path = xp.reshape(by_path, (*batch, rows, users, paths))
    return by_path[..., 0] if paths == 1 else xp.sum(by_path, axis=-1)  # a sum of one would copy
