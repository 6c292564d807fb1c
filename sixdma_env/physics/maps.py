"""From paths to the map by direction, which is the channel statistics that agents observe."""

import math

from array_api_compat import array_namespace

from sixdma_env.physics.arrays import Array, floating, power, ratio, softmax
from sixdma_env.physics.paths import Paths

SHARPNESS = 1 / math.radians(9.0) ** 2  # half the spacing of 128 bins, so centroids survive
FEWEST_USERS = 1e-6
SNR_RANGE_DB = 100.0


def map_by_direction(paths: Paths, weights: Array, bins: Array) -> Array:
    """The users, and their summed SNR at an isotropic antenna, that arrive around each direction.

    A path from d is shared among the bins b in proportion to exp(d.b / (9 degrees)^2). A user is
    shared among its paths in proportion to their power.

    Args:
        paths: of K users, with gains that square to an SNR.
        weights: (..., K), how many users each of them stands for.
        bins: (bins, 3) unit vectors.

    Returns:
        (..., 2, bins): the users, and then the SNR.

    Examples:
        >>> map_by_direction(Paths(np.eye(3)[None, :1], np.array([[2.0]])), [3], np.eye(3)).round()
        array([[ 3.,  0.,  0.],
               [12.,  0.,  0.]])
    """
    directions, gains, weights, bins = floating(*paths, weights, bins)
    xp = array_namespace(directions)
    powers = xp.sum(power(gains), axis=-1) if paths.is_polarised else power(gains)
    snrs = weights[..., None] * powers
    users = ratio(snrs, xp.sum(powers, axis=-1, keepdims=True))
    *batch, count, each = snrs.shape
    amounts = xp.reshape(xp.stack([users, snrs], axis=-3), (*batch, 2, count * each))
    toward = xp.reshape(directions, (*directions.shape[:-3], count * each, 3))
    return amounts @ softmax(toward @ (SHARPNESS * bins.mT))


def observed_map(maps: Array, budget: float | None = None) -> tuple[Array, Array]:
    """A map as environments show it: u users as u / (1 + u), and their mean SNR in dB / 100.

    Args:
        maps: (..., 2, bins), from `map_by_direction`.
        budget: a station's power over one user's. The SNR is then that when the users share it.

    Returns:
        `users` and `snr`, each (..., bins) and within +-1.

    Examples:
        >>> observed_map(np.array([[3.0], [30.0]]))[0]
        array([0.75])
    """
    (maps,) = floating(maps)
    xp = array_namespace(maps)
    users, snrs = xp.unstack(maps, axis=-2)
    if budget:
        snrs = snrs * budget / xp.clip(xp.sum(users, axis=-1, keepdims=True), 1, None)
    mean_db = 10 * xp.log10(xp.clip(snrs / (users + FEWEST_USERS), 1e-30, None))
    return users / (1 + users), xp.clip(mean_db / SNR_RANGE_DB, -1, 1)
