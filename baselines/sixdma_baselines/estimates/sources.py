"""Splitting an observed map into a few sources, its strongest peaks, and a diffuse rest."""

from typing import NamedTuple

import numpy as np

from sixdma_env.support import kernel
from sixdma_env.users import DIRECTIONS

SOURCES = 5
_USERS, _POWER = 3, 4  # in a peak's sums, after its three coordinates

_APART_DEG = np.degrees(np.arccos((DIRECTIONS @ DIRECTIONS.T).clip(-1, 1)))
_NEIGHBOURHOOD = np.clip((32 - _APART_DEG) / 10, 0, 1)
_PEAK_SHAPE = np.exp(-0.5 * (_APART_DEG / 12) ** 2)


class Sources(NamedTuple):
    """The peaks of each of n maps."""

    directions: np.ndarray  # (n, SOURCES, 3)
    users: np.ndarray  # (n, SOURCES)
    power: np.ndarray  # (n, SOURCES): the users' summed SNR
    diffuse_users: np.ndarray  # (n, BINS)


@kernel
def _take_peaks(
    users: np.ndarray,
    snr: np.ndarray,
    worth: np.ndarray,
    heights: np.ndarray,
    tables: tuple[np.ndarray, np.ndarray, np.ndarray],
    sums: np.ndarray,
) -> None:
    """Move users into `sums`: direction weighted by power, then users, then power."""
    directions, peak_shape, neighbourhood = tables
    for index in range(len(users)):
        for source in range(SOURCES):
            peak = heights[index].argmax()
            for at in range(users.shape[1]):
                taken = users[index, at] * neighbourhood[peak, at]
                if taken > 0:
                    users[index, at] -= taken
                    power = taken * snr[index, at]
                    lost = taken * worth[index, at]
                    for axis in range(3):
                        sums[index, source, axis] += power * directions[at, axis]
                    sums[index, source, _USERS] += taken
                    sums[index, source, _POWER] += power
                    for other in range(users.shape[1]):
                        heights[index, other] -= lost * peak_shape[at, other]


def find_sources(users: np.ndarray, snr: np.ndarray) -> Sources:
    """It takes (n, BINS) expected users and their mean linear SNR."""
    left = users.copy()
    worth = np.log1p(4 * snr)
    sums = np.full((len(users), SOURCES, 5), 1e-30)
    tables = DIRECTIONS, _PEAK_SHAPE, _NEIGHBOURHOOD
    _take_peaks(left, snr, worth, (users * worth) @ _PEAK_SHAPE, tables, sums)
    toward = sums[..., :3] / np.sqrt((sums[..., :3] ** 2).sum(axis=-1, keepdims=True))
    return Sources(toward, sums[..., _USERS] + 1e-9, sums[..., _POWER].copy(), left)
