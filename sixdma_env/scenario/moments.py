"""A trace at evenly spaced times: who is there at each moment, and where."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sixdma_env.files import TraceTable
from sixdma_env.scenario.fields import ScenarioFields
from sixdma_env.scenario.parts import TraceUsers
from sixdma_env.scenario.positions import StationPlace, from_station, station_in_table
from sixdma_env.support import InputError, limits

_LONGEST_GAP = 3.5  # usual intervals between a user's rows. For any longer, it has left
_ON_TIME = 1e-4  # of a step


class Moments(NamedTuple):
    """The users of moment n are rows `starts[n]` to `starts[n + 1]` of `positions`.

    `left_out` is the share of the users' time, from first row to last, that falls into gaps.
    """

    positions: np.ndarray
    starts: np.ndarray
    step_s: float
    left_out: float

    @property
    def counts(self) -> np.ndarray:
        return np.diff(self.starts)

    @property
    def length(self) -> int:
        return len(self.starts) - 1

    def rows(self, moments: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rows of these moments' users, one moment after another; and how many each has."""
        counts = self.starts[moments + 1] - self.starts[moments]
        return _runs(self.starts[moments], counts), counts


def _runs(firsts: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """`counts` consecutive numbers from each of `firsts`."""
    return np.repeat(firsts - (counts.cumsum() - counts), counts) + np.arange(counts.sum())


def usual_interval(table: TraceTable) -> float:
    """The time between a user's rows, in seconds."""
    tracks, times = (table.columns[name][table.by_track] for name in ("id", "time_s"))
    intervals = np.diff(times)[np.diff(tracks) == 0]
    if not len(intervals):
        intervals = np.diff(np.unique(times))
    usual = np.quantile(intervals, 0.5, method="lower") if len(intervals) else 1.0
    # Unix times hold few decimals, so their differences end in noise.
    decimals = -math.ceil(math.log10(4 * np.spacing(abs(times).max() + usual)))
    return float(f"{round(usual, decimals) or usual:.6g}")


def _usual_of_each_user(tracks: np.ndarray, intervals: np.ndarray) -> np.ndarray:
    """The median interval of each row's user. A user's last row has the interval inf."""
    ordered = intervals[np.lexsort((intervals, tracks))]
    _, firsts, rows = np.unique(tracks, return_index=True, return_counts=True)
    return ordered[firsts + (rows - 2).clip(0) // 2].repeat(rows)


def _goes_on(trace: TraceUsers, tracks: np.ndarray, times: np.ndarray, usual: float) -> np.ndarray:
    """Whether each row's user stays until its next row."""
    intervals = np.append(np.where(np.diff(tracks) == 0, np.diff(times), np.inf), np.inf)
    if trace.max_gap_s is not None:
        return intervals <= trace.max_gap_s + _ON_TIME * usual
    return intervals < _LONGEST_GAP * np.maximum(usual, _usual_of_each_user(tracks, intervals))


@lru_cache(maxsize=4)
def _moments(trace: TraceUsers, station: StationPlace) -> Moments:
    table = trace.table
    order = trace.table.by_track
    tracks = table.columns["id"][order]
    times = table.columns["time_s"][order]
    usual = usual_interval(table)
    step_s = trace.step_s or usual
    first_s = times.min()
    steps = (times - first_s) / step_s
    limits.check_memory(10 * steps.max(), "users.step_s: these moments")

    # Each row stands for the moments from its own time up to that of its user's next row. A stay
    # reaches half an interval past both its ends, so that rows between the steps are not lost.
    goes_on = _goes_on(trace, tracks, times, usual)
    following = np.arange(len(times)) + goes_on
    reach = max(min(usual / step_s, 1) / 2, 2 * _ON_TIME)
    firsts = np.ceil(steps - reach * ~np.roll(goes_on, 1) - _ON_TIME).astype(np.int64)
    ends = np.ceil(steps + reach - _ON_TIME).astype(np.int64)
    ends[goes_on] = firsts[following[goes_on]]
    is_same_user = np.diff(tracks) == 0
    ends[:-1][is_same_user] = np.minimum(ends[:-1], firsts[1:])[is_same_user]

    start_s = first_s if trace.start_s is None else max(first_s, trace.start_s)
    earliest = int(np.ceil((start_s - first_s) / step_s - _ON_TIME))
    end = ends.max()
    if trace.end_s is not None:
        end = min(end, int(np.ceil((trace.end_s - first_s) / step_s - _ON_TIME)))
    firsts = np.maximum(firsts, earliest)
    counts = (np.minimum(ends, end) - firsts).clip(0)
    if not counts.any():
        raise InputError(
            f"users: no one is there at any step from start_s to end_s. {table.name} runs from "
            f"{first_s:.12g} to {times.max():.12g}"
        )
    logged = np.diff(steps.clip(earliest, end)) * is_same_user
    left_out = logged[~goes_on[:-1]].sum() / (logged.sum() or 1)
    limits.check_memory(12.0 * counts.sum(), "users.step_s: these moments and users")
    rows = np.repeat(np.arange(len(times)), counts)
    moments = _runs(firsts, counts)
    spans = np.maximum(steps[following] - steps, _ON_TIME)
    shares = ((moments - steps[rows]) / spans[rows]).clip(0, 1)[:, None]
    places = from_station(table, station)[order]
    positions = places[rows] + shares * (places[following[rows]] - places[rows])
    if np.linalg.norm(positions, axis=1).min() < limits.NEAREST_USER_M:
        raise InputError(
            f"{table.name}: between two of its rows, a user passes through the station"
        )
    present = np.bincount(moments - earliest, minlength=end - earliest)
    if present.max() > limits.USERS_PER_DROP:
        raise InputError(f"{table.name}: more than {limits.USERS_PER_DROP:,} users at one time")
    starts = np.append(0, present.cumsum())
    return Moments(positions[moments.argsort(kind="stable")], starts, step_s, float(left_out))


def trace_moments(scenario: ScenarioFields) -> Moments:
    assert isinstance(scenario.users, TraceUsers)
    return _moments(scenario.users, station_in_table(scenario))
