"""Methods by cells: the table of scores behind a benchmark, a sweep and each task of the suite."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from sixdma_baselines.jobs import Record
from sixdma_env import Estimate, InputError, SixdmaError
from sixdma_env.support import estimate, unknown

_BY_DROP = {"score": "rates", "sum_rate": "sum_rates"}  # what a run on one cell keeps of each drop
_AVERAGED = (
    *("score", "sum_rate", "search_rate", "measurements", "on_bound_drops", "price", "moved_m"),
    *("turned_rad", "rewards", "rates", "sum_rates", "seconds", "cpu_seconds", "fit_seconds"),
)
_ANSWERS = ("layout", "actions", "user_rates")


def without_drops(record: Record) -> Record:
    return {key: value for key, value in record.items() if key not in _BY_DROP.values()}


def _samples(records: Sequence[Record], key: str) -> np.ndarray:
    """A figure on each cell; or, of a single run that kept them, on each drop."""
    if (by_drop := _BY_DROP.get(key)) in records[0]:
        return np.array(records[0][by_drop])
    return np.array([record.get(key, np.nan) for record in records], float)


def joined(runs: list[Record]) -> Record:
    """One cell's record for all the seeds: their means, and under "runs" each one's own."""
    if len(runs) == 1:
        return runs[0]
    if failed := [run for run in runs if "error" in run]:
        return failed[0]
    shared = {key: value for key, value in runs[0].items() if key not in (*_ANSWERS, *_AVERAGED)}
    averaged = [key for key in _AVERAGED if all(key in run for run in runs)]
    means = {key: np.mean([run[key] for run in runs], axis=0).tolist() for key in averaged}
    if "training_steps" in shared:
        shared["training_steps"] = max(run.get("training_steps", 0) for run in runs)
    return shared | means | {"runs": runs}


def runs_in(record: Record) -> list[Record]:
    return record.get("runs", [record])


def over_seeds_and_cells(
    scores: np.ndarray, others: np.ndarray | None = None, units: np.ndarray | None = None
) -> Estimate:
    """The lead of (seeds, cells) `scores` over `others`, as a multiple of the mean of `units`.

    That is a ratio of two means over the same cells, so its interval over them is by the delta
    method. The intervals over each side's seeds are added in quadrature, which errs on the
    wide side. By default `others` are 0 and `units` are 1.
    """
    if len(scores) == 1 and others is None and units is None:
        return estimate(scores[0])  # which is `evaluate`'s, to the last digit
    others = np.zeros_like(scores[:1]) if others is None else others
    units = np.ones_like(scores[0]) if units is None else units
    leads = scores.mean(axis=0) - others.mean(axis=0)
    unit = units.mean()
    ratio = leads.mean() / unit
    over_cells = estimate((leads - ratio * units) / unit)
    over_seeds = [
        estimate(side.mean(axis=1) / unit).half_width for side in (scores, others) if len(side) > 1
    ]
    return Estimate(float(ratio), math.hypot(over_cells.half_width, *over_seeds), len(leads))


def failures_in(rows: Mapping[str, Sequence[Record]]) -> dict[str, str]:
    found = {}
    for name, records in rows.items():
        if errors := [record["error"] for record in records if "error" in record]:
            share = f"on {len(errors)} of {len(records)} cells: " if len(records) > 1 else ""
            found[name] = share + errors[0]
    return found


def _check_scores(method: str, record: Record) -> None:
    for score in [] if "error" in record else [record["score"], *record.get("rates", ())]:
        is_number = isinstance(score, int | float) and not isinstance(score, bool)
        if not (is_number and math.isfinite(score)):
            raise InputError(f"{method} has a score of {score!r}, which is not a number")


class ScoreTable:
    """Each method's record on each cell. A record may hold several training seeds."""

    def __init__(self, records: Mapping[str, list[Record]]) -> None:
        self.records = records
        for method, cells in records.items():
            for cell in cells:
                for record in (cell, *cell.get("runs", ())):
                    _check_scores(method, record)

    @property
    def methods(self) -> list[str]:
        """The labels of the table's rows."""
        return list(self.records)

    @property
    def failures(self) -> dict[str, str]:
        """Why each failed method failed. It gets no score, as its other cells would flatter it."""
        return failures_in(self.records)

    @property
    def _scored(self) -> list[str]:
        failures = failures_in(self.records)
        return [method for method in self.records if method not in failures]

    def _records_of(self, method: str) -> list[Record]:
        if method not in self.records:
            raise unknown("method", method, self.methods)
        if failures := failures_in({method: self.records[method]}):
            raise SixdmaError(f"{method} has no score: {failures[method]}")
        return self.records[method]

    def values(self, method: str, key: str = "score") -> np.ndarray:
        """A method's score on each cell; or, of a single run, on each drop.

        `key` picks another figure of its records, such as "cpu_seconds".
        """
        return _samples(self._records_of(method), key)

    def values_by_seed(self, method: str, key: str = "score") -> np.ndarray:
        """(training seeds, cells): the `values` of each training seed of a method."""
        runs = zip(*map(runs_in, self._records_of(method)), strict=True)
        return np.array([_samples(records, key) for records in runs])

    def score(self, method: str) -> Estimate:
        """The mean utility, or for tracking the net return of a step."""
        return over_seeds_and_cells(self.values_by_seed(method))

    def difference(self, method: str, other: str) -> Estimate:
        """`method` less `other`, paired on the cells or drops that both met."""
        if method == other:
            return estimate(0 * self.values(method))
        return over_seeds_and_cells(self.values_by_seed(method), self.values_by_seed(other))
