"""Describing an observed map as a few clusters of users. Nothing here is learned.

The map is blurred by a known kernel and has no noise. So a cluster's place and width can be found
far more finely than the bins are spaced, by fitting blurred clusters to the map.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from sixdma_env.support import direction, fibonacci_sphere, unit, upright_frame
from sixdma_env.users import BINS, DIRECTIONS, decode, direction_map

MOST_HOTSPOTS = 8
RING_DIRECTIONS = 12
SKY_DIRECTIONS = 20

_RING_ELEVATIONS_DEG = np.array([-3.0, -9.0, -20.0, -38.0])
_WIDE_VARIANCE = np.radians(25) ** 2  # stands for the width of a background
_VARIANCES = np.radians([0.3, 14]) ** 2  # the least and the most of a hotspot
_FIRST_VARIANCE = np.radians(3) ** 2
# A centre and a hexagon, which have unit covariance and about the fourth moment of a ball or disc.
_WEIGHTS = np.array([0.28, *[0.12] * 6])
_POINTS = np.vstack([[0, 0], direction(60 * np.arange(6), 0)[:, :2] * (2 / 0.72) ** 0.5])
# A hotspot's shape is two offsets and three entries of a covariance. These are their longest steps.
_STRIDES = np.radians([6, 6, 4, 4, 4]) ** [1, 1, 2, 2, 2]
_NUDGES = 1e-4 * np.vstack([np.zeros(5), np.diag(_STRIDES)])
_STEPS_PER_HOTSPOT = 3
_LEAST_SHARE = 0.004  # of all users, that an unexplained peak must hold
_MISFIT = 0.05  # the share of a bin that a hotspot's shape may fail to explain
_NEARBY = np.cos(np.radians(24)) < DIRECTIONS @ DIRECTIONS.T


class Clusters(NamedTuple):
    """S clusters: the hotspots, then a ring around the station, then users all over the sky.

    Attributes:
        users: (S,) expected users.
        snr: (S,) each user's mean SNR at an isotropic antenna.
        axes: (S, 3, 3): the columns along which each cluster's directions spread, the widest first.
        variances: (S, 3) rad², along those axes.
        directions: (D, 3): one for each hotspot, and then those that stand for the backgrounds.
    """

    users: np.ndarray
    snr: np.ndarray
    axes: np.ndarray
    variances: np.ndarray
    directions: np.ndarray

    @property
    def hotspots(self) -> int:
        return len(self.users) - 2


@cache
def membership(clusters: int) -> np.ndarray:
    """(S, D): the share of each cluster's users that each direction stands for."""
    counts = np.array([1] * (clusters - 2) + [RING_DIRECTIONS, SKY_DIRECTIONS])
    return np.repeat(np.diag(1 / counts), counts, axis=1).astype(np.float32)


def _ring(count: int, elevation_deg: float) -> np.ndarray:
    return direction(360 * np.arange(count) / count, elevation_deg)


def _blurred(points: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(n, BINS): the maps of (n, k, 3) directions that share one user by (k,) weights."""
    paths = np.zeros((len(points), 1, 5, len(weights)))
    paths[:, 0, :3] = points.mT
    paths[:, 0, 3] = 1
    return direction_map.map_of_paths(paths, np.tile(weights, (len(points), 1)))[:, 0]


@cache
def _backgrounds() -> np.ndarray:
    points = np.array([*(_ring(BINS, elevation) for elevation in _RING_ELEVATIONS_DEG), DIRECTIONS])
    return _blurred(points, np.full(BINS, 1 / BINS))


def _points(frames: np.ndarray, shapes: np.ndarray) -> np.ndarray:
    """(..., 7, 3) directions, for (..., 5) shapes in the planes across (..., 3, 3) frames."""
    y, z, yy, yz, zz = np.moveaxis(shapes[..., None], -2, 0)
    first, second = _POINTS.T
    along_y = y + np.sqrt(yy) * first
    along_z = z + yz / np.sqrt(yy) * first + np.sqrt(zz - yz * yz / yy) * second
    return unit(np.stack([np.ones_like(along_y), along_y, along_z], axis=-1) @ frames.mT)


class _Fit:
    """Gauss-Newton steps on the hotspots' shapes, with all the amounts from least squares."""

    def __init__(self, shares: np.ndarray) -> None:
        self._shares = shares
        self._trust = 1 / np.sqrt(shares + 0.003)
        self.frames = np.zeros((0, 3, 3))
        self.shapes = np.zeros((0, 5))
        self._settle()

    def _settle(self) -> None:
        points = _points(self.frames[:, None], self.shapes[:, None] + _NUDGES)
        maps = _blurred(points.reshape(-1, len(_WEIGHTS), 3), _WEIGHTS).reshape(
            -1, len(_NUDGES), BINS
        )
        self._slopes = (maps[:, 1:] - maps[:, :1]) / 1e-4
        self.basis = np.vstack([maps[:, 0], _backgrounds()])
        self.amounts = _amounts_in(self._shares, self.basis, self._trust)
        self._unexplained = self._shares - self.amounts @ self.basis

    def add_hotspot(self) -> bool:
        """Put one at the highest unexplained peak. Returns whether there was such a peak."""
        excess = self._unexplained - _MISFIT * self._shares
        if excess.max() < _LEAST_SHARE:
            return False
        centre = unit((excess.clip(0) * _NEARBY[excess.argmax()]) @ DIRECTIONS)
        self.frames = np.vstack([self.frames, upright_frame(centre)[None]])
        self.shapes = np.vstack([self.shapes, [0, 0, _FIRST_VARIANCE, 0, _FIRST_VARIANCE]])
        self._settle()
        return True

    def step(self) -> None:
        slopes = (self._slopes * self.amounts[: len(self.shapes), None, None]).reshape(-1, BINS)
        system = np.vstack([slopes, self.basis[self.amounts > 0]]) * self._trust
        normal = system @ system.T + 1e-4 * np.eye(len(system))
        steps = np.linalg.solve(normal, system @ (self._trust * self._unexplained))
        steps = steps[: len(slopes)].reshape(-1, 5)
        self.shapes += _STRIDES * steps / np.maximum(1, abs(steps).max(axis=1, keepdims=True))
        _, _, yy, yz, zz = self.shapes.T  # views
        yy[:] = yy.clip(*_VARIANCES)
        zz[:] = zz.clip(*_VARIANCES)
        most = 0.9 * np.sqrt(yy * zz)
        yz[:] = yz.clip(-most, most)
        self._settle()


def _amounts_in(observed: np.ndarray, basis: np.ndarray, trust: np.ndarray) -> np.ndarray:
    return nnls((basis * trust).T, observed * trust, maxiter=1000)[0]


def _fitted(shares: np.ndarray) -> _Fit:
    fit = _Fit(shares)
    while len(fit.shapes) < MOST_HOTSPOTS and fit.add_hotspot():
        for _ in range(_STEPS_PER_HOTSPOT):
            fit.step()
    for _ in range(_STEPS_PER_HOTSPOT if len(fit.shapes) else 0):
        fit.step()
    return fit


def _hotspot_spreads(points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each one's centre, its principal axes with the widest first, and its variances along them."""
    centres = _WEIGHTS @ points
    apart = points - centres[:, None]
    variances, axes = np.linalg.eigh((apart.mT * _WEIGHTS) @ apart)
    return unit(centres), axes[..., ::-1], variances[:, ::-1].clip(0)


def _ring_spread(users: np.ndarray) -> tuple[float, float]:
    """The users' mean elevation and its variance in rad², from the users at each ring."""
    shares = (users + 1e-12) / (users + 1e-12).sum()
    elevation = shares @ _RING_ELEVATIONS_DEG
    variance = shares @ np.radians(_RING_ELEVATIONS_DEG - elevation) ** 2
    return elevation, variance + np.radians(1) ** 2


def find_clusters(observed_users: np.ndarray, observed_snr: np.ndarray) -> Clusters:
    """It takes the (BINS,) `users` and `snr` of an observation."""
    users_by_bin, snr_by_bin = decode(observed_users, observed_snr)
    all_users = users_by_bin.sum() + 1e-9
    fit = _fitted(users_by_bin / all_users)
    power_by_bin = users_by_bin * snr_by_bin
    all_power = power_by_bin.sum() + 1e-30
    power_shares = power_by_bin / all_power
    power_amounts = _amounts_in(power_shares, fit.basis, 1 / np.sqrt(power_shares + 1e-3))

    # The basis has the hotspots, then the rings, which become one cluster, and then the sky.
    kept = np.flatnonzero(fit.amounts[: len(fit.shapes)] > _LEAST_SHARE)
    rings = slice(len(fit.shapes), -1)
    part_users = all_users * fit.amounts
    part_power = all_power * power_amounts
    users, power = (
        np.hstack([parts[kept], parts[rings].sum(), parts[-1]])
        for parts in (part_users, part_power)
    )
    users += 1e-4 * all_users
    # A faint cluster beside a strong one may get any power, so keep to the SNRs that are seen.
    seen = snr_by_bin[users_by_bin >= 1e-3 * users_by_bin.max()]

    centres, axes, variances = _hotspot_spreads(_points(fit.frames[kept], fit.shapes[kept]))
    ring_elevation, ring_variance = _ring_spread(part_users[rings])
    of_backgrounds = [[_WIDE_VARIANCE, _WIDE_VARIANCE, ring_variance], [_WIDE_VARIANCE] * 3]
    ring = _ring(RING_DIRECTIONS, ring_elevation)
    sky = fibonacci_sphere(SKY_DIRECTIONS)
    return Clusters(
        users=users,
        snr=(power / users).clip(seen.min() / 2, seen.max() * 2),
        axes=np.vstack([axes, [np.eye(3)] * 2]),
        variances=np.vstack([variances, of_backgrounds]),
        directions=np.vstack([centres, ring, sky]),
    )
