"""Hotspots and a background, fitted to a noisy survey by expectation-maximisation (EM).

Directions follow von Mises-Fisher laws and SNRs in dB Gaussian ones, each widened by the survey's
known errors. Many fits run side by side, with several numbers of hotspots, for users in the air and
on the ground. Arrays are (fits, components, ...), and component 0 is the background.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from sixdma_env.support import unit

_MOST_HOTSPOTS = 8
_STARTS = 3  # for each number of hotspots, in the air and on the ground
_ITERATIONS = 25
_PRIOR_USERS = 6.0  # how many users the usual spreads count for
_SPREADS_DB = (3.0, 1.0)  # the usual ones, of the background and of a hotspot
_LEAST_SPREAD_RAD = math.radians(1)
# The sine of the elevation of users on the ground: its mean and spread in the background, and
# among the hotspots' centres.
_GROUND_MEANS = (-0.13, -0.2)
_GROUND_SPREADS = (0.07, 0.1)


class Seen(NamedTuple):
    directions: np.ndarray  # (users, 3)
    snr_db: np.ndarray  # (users,)
    noise_rad: float
    noise_db: float


class Mixtures(NamedTuple):
    is_grounded: np.ndarray  # (fits,)
    members: np.ndarray  # (fits, components, users): the chance that each user belongs to each
    centres: np.ndarray  # (fits, components, 3)
    variances: np.ndarray  # (fits, components): of a direction along each axis, without the errors
    means_db: np.ndarray
    variances_db: np.ndarray

    @property
    def sizes(self) -> np.ndarray:
        return self.members.sum(axis=2) + 1e-9


def _log_gaussian(
    values: np.ndarray, mean: np.ndarray | float, variance: np.ndarray | float
) -> np.ndarray:
    return -((values - mean) ** 2 / variance + np.log(2 * np.pi * variance)) / 2


def _true_variance(
    squares: np.ndarray, sizes: np.ndarray, noise: float, usual: np.ndarray | float
) -> np.ndarray:
    """The summed squared deviations lose the errors' share, and are drawn toward the usual."""
    freedom = np.maximum(sizes - 1, 0)
    return (_PRIOR_USERS * usual + squares - freedom * noise**2) / (_PRIOR_USERS + freedom)


def _maximised(
    seen: Seen, members: np.ndarray, is_grounded: np.ndarray, spread_rad: float
) -> Mixtures:
    sizes = members.sum(axis=2) + 1e-9
    sums = members @ seen.directions
    centres = unit(sums + 1e-12)
    squares = sizes - np.linalg.norm(sums, axis=2)  # along each of the two axes
    variances = _true_variance(squares, sizes, seen.noise_rad, spread_rad**2)
    variances = variances.clip(_LEAST_SPREAD_RAD**2, (3 * spread_rad) ** 2)

    uncertain = (variances + seen.noise_rad**2) / sizes
    pull = is_grounded[:, None] * uncertain / (uncertain + _GROUND_SPREADS[1] ** 2)
    centres[..., 2] += pull * (_GROUND_MEANS[1] - centres[..., 2])

    means_db = members @ seen.snr_db / sizes
    squares_db = (members * (seen.snr_db - means_db[..., None]) ** 2).sum(axis=2)
    usual_db = np.repeat(np.square(_SPREADS_DB), [1, _MOST_HOTSPOTS])
    variances_db = _true_variance(squares_db, sizes, seen.noise_db, usual_db).clip(usual_db / 4)
    return Mixtures(is_grounded, members, unit(centres), variances, means_db, variances_db)


def _log_densities(seen: Seen, fits: Mixtures) -> np.ndarray:
    """(fits, components, users), weighted by each component's share."""
    sharpness = 1 / (fits.variances + seen.noise_rad**2)[..., None]
    logs = sharpness * (fits.centres @ seen.directions.T - 1)
    logs += np.log(sharpness / (2 * np.pi * -np.expm1(-2 * sharpness)))
    height_variance = _GROUND_SPREADS[0] ** 2 + seen.noise_rad**2
    ring = _log_gaussian(seen.directions[:, 2], _GROUND_MEANS[0], height_variance)
    logs[:, 0] = np.where(fits.is_grounded[:, None], ring, math.log(0.5)) - math.log(2 * np.pi)
    variances_db = (fits.variances_db + seen.noise_db**2)[..., None]
    logs += _log_gaussian(seen.snr_db, fits.means_db[..., None], variances_db)
    return logs + np.log(fits.sizes / len(seen.snr_db))[..., None]


def _first_members(seen: Seen, hotspots: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Each hotspot starts at a user, most likely one who is far from the hotspots so far."""
    nearness = np.zeros((len(hotspots), 1 + _MOST_HOTSPOTS, len(seen.snr_db)))
    nearness[:, 0] = 0.1
    sharpness = 1 / (seen.noise_rad**2 + math.radians(10) ** 2)
    for index in range(1, 1 + _MOST_HOTSPOTS):
        keys = rng.gumbel(size=nearness[:, 0].shape) - 2 * np.log(nearness.sum(axis=1))
        cosines = seen.directions[keys.argmax(axis=1)] @ seen.directions.T
        nearness[:, index] = (index <= hotspots[:, None]) * np.exp(sharpness * (cosines - 1))
    return nearness / nearness.sum(axis=1, keepdims=True)


def fitted_mixtures(
    seen: Seen, spread_deg: float, penalty: float, temperature: float, rng: np.random.Generator
) -> tuple[Mixtures, np.ndarray]:
    """The fits, and the weight of each. A hotspot must raise the log-likelihood by `penalty`."""
    hotspots = np.tile(np.arange(1 + _MOST_HOTSPOTS), 2 * _STARTS)
    is_grounded = np.arange(len(hotspots)) < len(hotspots) // 2
    is_absent = (np.arange(1 + _MOST_HOTSPOTS) > hotspots[:, None])[..., None]
    members = _first_members(seen, hotspots, rng)
    for _ in range(_ITERATIONS):
        fits = _maximised(seen, members, is_grounded, math.radians(spread_deg))
        logs = np.where(is_absent, -np.inf, _log_densities(seen, fits))
        members = softmax(logs, axis=1)
    # A centre on the ground is likelier there than anywhere on the sphere, and far less so off it.
    variance = _GROUND_SPREADS[1] ** 2 + (fits.variances + seen.noise_rad**2) / fits.sizes
    on_ground = _log_gaussian(fits.centres[..., 2], _GROUND_MEANS[1], variance) + math.log(2)
    priors = is_grounded * (on_ground[:, 1:].clip(-50) * (fits.sizes[:, 1:] > 1)).sum(axis=1)
    evidence = logsumexp(logs, axis=1).sum(axis=1) + priors - penalty * hotspots
    return fits, softmax(evidence / temperature)


def imagined_users(
    seen: Seen, fits: Mixtures, fit: int, count: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """One drop: the surveyed user that each stands for, and its new direction and SNR in dB.

    The drop has its own guess at each centre, so many drops cover what the survey leaves open.
    """
    sizes = fits.sizes[fit]
    pairs = rng.choice(
        fits.members[fit].size, count, p=fits.members[fit].ravel() / len(seen.snr_db)
    )
    components, sources = np.divmod(pairs, len(seen.snr_db))
    doubts = np.sqrt((fits.variances[fit] + seen.noise_rad**2) / np.maximum(sizes, 1))
    centres = fits.centres[fit] + doubts[:, None] * rng.standard_normal((len(sizes), 3))
    scatter = rng.standard_normal((count, 3))
    toward = unit(centres)[components] + np.sqrt(fits.variances[fit, components, None]) * scatter
    anywhere = unit(scatter)
    if fits.is_grounded[fit]:
        # Seen from a mast, a disc is flatter than it is wide.
        toward[:, 2] = (fits.centres[fit, components, 2] + toward[:, 2]) / 2
        anywhere[:, :2] = unit(scatter[:, :2])
        anywhere[:, 2] = _GROUND_MEANS[0] + _GROUND_SPREADS[0] * scatter[:, 2]
    toward = unit(np.where(components[:, None] == 0, anywhere, toward))
    snr_db = rng.normal(fits.means_db[fit, components], np.sqrt(fits.variances_db[fit, components]))
    return sources, toward, snr_db
