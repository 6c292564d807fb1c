"""What a pose would add, described in ways that hold for any codebook, surface count and power.

Built from observations and hardware alone. Most features are the rate that the map's sources would
gain from the pose, each under one guess of how much the placed surfaces have taken already: by
receiving nearly the same signal as the pose, or by serving the same few users.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sixdma_baselines.estimates.sources import SOURCES, find_sources
from sixdma_env.hardware import Hardware
from sixdma_env.support import helper, inlined, kernel
from sixdma_env.users import direction_map

FEATURES = 19
CROWDING = FEATURES - 1
SUMMARIES = 6

# The first features: a source's rate through the pose, with more and more of its power discounted.
_OFF_AXIS, _ALONE, _UNSERVED, _FAINT, _UNCOVERED = range(5)
# Then, for each source radius: rates through the part of the pose's gain that is new.
_FIRST_NOVEL = 5
_NOVEL_FEATURES = 5
_PLAIN, _PER_USER, _SATURATING, _WITH_LATER_SURFACES, _WITH_INTERFERENCE = range(_NOVEL_FEATURES)
NOVEL_RATE = _FIRST_NOVEL + _NOVEL_FEATURES + _SATURATING  # the best alone: see `formula`
_SERVED, _SERVED_IN_THE_END, _COVERED, _DIFFUSE_SERVED, _SHARE_TO_COME, _NEARLY_LAST = range(
    SUMMARIES
)

_SOURCE_RADII_RAD = (0.1, 0.15)  # the map is too coarse to show a source's own size
_INTERFERENCE_SHARES = (0.25, 1.0)
_DIFFUSE_SATURATIONS = np.array([[0.0], [1.0], [4.0]])
_FIRST_DIFFUSE = CROWDING - len(_DIFFUSE_SATURATIONS)
_ONE = np.float32(1)


@inlined
def _rate(snr: float) -> float:
    """Close to log(1 + snr), from operations that vectorise."""
    root = np.sqrt(np.sqrt(_ONE + snr))
    return np.float32(8) * (root - _ONE) / (root + _ONE)


@helper
def _add_rate(out: np.ndarray, weight: float, snr: float, gain: np.ndarray) -> None:
    scale = np.float32(weight)
    level = np.float32(snr)
    for pose in range(len(out)):
        out[pose] += scale * _rate(level * gain[pose])


@helper
def _novel_gain(
    novel: np.ndarray,
    gain: np.ndarray,
    across: np.ndarray,
    layout: np.ndarray,
    radius: float,
    snr: float,
    factor: np.ndarray,
) -> None:
    """Each pose's gain, times the share of its signal that the placed surfaces cannot predict.

    That share is the posterior variance of a Gaussian process over the plane `across` the source's
    direction, where signals decorrelate over a distance set by the source's angular radius.
    """
    per_area = np.float32((2 * np.pi * radius) ** 2 / 80)
    rows = 0
    novel[:] = _ONE
    for placed in layout:
        if placed < 0:
            continue
        row = factor[rows]
        at_x = across[0, placed]
        at_y = across[1, placed]
        at_z = across[2, placed]
        for pose in range(len(row)):
            x, y, z = across[0, pose] - at_x, across[1, pose] - at_y, across[2, pose] - at_z
            falloff = _ONE / (_ONE + per_area * (x * x + y * y + z * z))
            falloff *= falloff
            falloff *= falloff
            row[pose] = falloff * falloff + np.float32(1e-9)  # keeps clear of slow denormals
        for earlier in range(rows):
            known = factor[earlier]
            weight = known[placed]
            for pose in range(len(row)):
                row[pose] -= weight * known[pose]
        noise = 1e-3 + 1 / (snr * gain[placed] + 1e-6)
        scale = np.float32(1 / np.sqrt(max(novel[placed], 0.0) + noise))
        for pose in range(len(row)):
            row[pose] *= scale
            novel[pose] -= row[pose] * row[pose]
        rows += 1
    for pose in range(len(novel)):
        novel[pose] = abs(novel[pose]) * gain[pose]


class _Peaks(NamedTuple):
    """The sources of n maps, (n, SOURCES, ...) each."""

    directions: np.ndarray
    users: np.ndarray
    power: np.ndarray
    gains: np.ndarray  # of every pose toward each


@kernel
def _describe_sources(
    peaks: _Peaks,
    places: np.ndarray,
    layouts: np.ndarray,
    gain_to_come: np.ndarray,
    features: np.ndarray,
    summaries: np.ndarray,
) -> None:
    poses = places.shape[1]
    novel = np.empty(poses, np.float32)
    across = np.empty((3, poses), np.float32)
    factor = np.empty((layouts.shape[1], poses), np.float32)
    for copy in range(len(layouts)):
        layout = layouts[copy]
        out = features[copy]
        for source in range(SOURCES):
            users = peaks.users[copy, source]
            power = peaks.power[copy, source]
            gain = peaks.gains[copy, source]
            toward = peaks.directions[copy, source]
            covered = 0.0
            for placed in layout:
                covered += gain[placed] if placed >= 0 else 0.0
            served = power / users * covered
            to_come = power / users * gain_to_come[copy]
            for pose in range(poses):
                depth = places[0, pose] * toward[0] + places[1, pose] * toward[1]
                depth += places[2, pose] * toward[2]
                off_axis = 0.0
                for axis in range(3):
                    across[axis, pose] = places[axis, pose] - depth * toward[axis]
                    off_axis += across[axis, pose] ** 2
                novel[pose] = gain[pose] * off_axis / (16 + off_axis)
            _add_rate(out[_OFF_AXIS], 1.0, power / (1 + served + to_come), novel)
            _add_rate(out[_ALONE], 1.0, power, gain)
            _add_rate(out[_UNSERVED], 1.0, power / (1 + served), gain)
            _add_rate(out[_FAINT], 1.0, power / (30 + 15 * served), gain)
            _add_rate(out[_UNCOVERED], 1.0, power / (1 + power * covered), gain)
            for size in range(2):
                radius = _SOURCE_RADII_RAD[size]
                rows = out[_FIRST_NOVEL + _NOVEL_FEATURES * size :]
                _novel_gain(novel, gain, across, layout, radius, power, factor)
                _add_rate(rows[_PLAIN], 1.0, power, novel)
                _add_rate(rows[_PER_USER], 1.0, power / (1 + served / users), novel)
                _add_rate(rows[_SATURATING], users / (users + 3 * np.log1p(served)), power, novel)
                _add_rate(rows[_WITH_LATER_SURFACES], 1.0, power / (1 + served + to_come), novel)
                weakened = power / (1 + _INTERFERENCE_SHARES[size] * served)
                _novel_gain(novel, gain, across, layout, radius, weakened, factor)
                _add_rate(rows[_WITH_INTERFERENCE], 1.0, weakened, novel)
            summaries[copy, _SERVED] += users * np.log1p(served)
            summaries[copy, _SERVED_IN_THE_END] += users * np.log1p(served + to_come)
            summaries[copy, _COVERED] += np.log1p(power * covered)


class PoseTables:
    """The tables that depend on the hardware alone."""

    def __init__(self, hardware: Hardware) -> None:
        self.hardware = hardware
        book = hardware.codebook
        gains = hardware.pose_gains(direction_map.DIRECTIONS)
        self.mean_gain = float(gains.mean())
        # One more row than there are poses, so that an unplaced surface picks zeros.
        self.bin_gains = np.vstack([gains, 0 * gains[:1]]).astype(np.float32)
        self.places = np.array(book.positions.T / hardware.wavelength_m, np.float32, order="C")
        self.crowding = book.crowding - book.crowding[book.unblocked].min()


class PoseFeatures:
    """The features under n maps, each (BINS,) `users` and `snr` as they are observed.

    `aim` may move the (n, SOURCES, 3) directions of the sources, to where they are expected.
    """

    def __init__(
        self,
        poses: PoseTables,
        users: np.ndarray,
        snr: np.ndarray,
        aim: Callable[[np.ndarray], np.ndarray] = np.asarray,
    ) -> None:
        self._poses = poses
        expected, per_antenna = direction_map.decode(users, snr)
        self._snr = per_antenna * poses.hardware.elements
        sources = find_sources(expected, self._snr)
        directions = aim(sources.directions)
        gains = poses.hardware.pose_gains(directions.reshape(-1, 3)).T
        gains = np.array(gains, np.float32, order="C").reshape(len(users), SOURCES, -1)
        self._peaks = _Peaks(directions, sources.users, sources.power, gains)
        self._diffuse = sources.diffuse_users

    def __call__(self, layouts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(n, FEATURES, P) features, none negative, and (n, SUMMARIES) summaries of the state.

        `layouts` is (n, B), with -1 for no pose.
        """
        poses = self._poses
        later = np.maximum((layouts < 0).sum(axis=1) - 1.0, 0)
        features = np.zeros((len(layouts), FEATURES, len(poses.crowding)), np.float32)
        summaries = np.zeros((len(layouts), SUMMARIES), np.float32)
        to_come = later * poses.mean_gain
        _describe_sources(self._peaks, poses.places, layouts, to_come, features, summaries)
        served = self._snr * poses.bin_gains[layouts].sum(axis=1)
        unserved = (self._diffuse * self._snr)[:, None] / (
            1 + _DIFFUSE_SATURATIONS * served[:, None]
        )
        reached = (
            unserved.reshape(-1, direction_map.BINS).astype(np.float32) @ poses.bin_gains[:-1].T
        )
        features[:, _FIRST_DIFFUSE:CROWDING] = np.log1p(reached).reshape(*unserved.shape[:2], -1)
        features[:, CROWDING] = poses.crowding
        summaries[:, _DIFFUSE_SERVED] = (self._diffuse * np.log1p(served)).sum(axis=1)
        summaries[:, :_SHARE_TO_COME] = np.log1p(summaries[:, :_SHARE_TO_COME]) / 2
        summaries[:, _SHARE_TO_COME] = later / layouts.shape[1]
        summaries[:, _NEARLY_LAST] = 1 / (1 + later)
        return features, summaries


tables_of = lru_cache(maxsize=4)(PoseTables)
