"""A learner's training seeds as one row: their methods, their records and their intervals."""

import math
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from sixdma_baselines.benchmarks.entries import BuiltStation
from sixdma_baselines.benchmarks.problems import Problem
from sixdma_baselines.jobs import Record
from sixdma_baselines.names import methods_named
from sixdma_baselines.solution import Solution
from sixdma_env import Estimate, InputError, Poses
from sixdma_env.support import estimate

_AVERAGED = (
    *("score", "sum_rate", "search_rate", "measurements", "on_bound_drops", "moved_m"),
    *("turned_rad", "price"),
    *("rewards", "rates", "sum_rates", "seconds", "cpu_seconds", "fit_seconds"),
)
_ANSWERS = ("layout", "actions", "user_rates")


def _is_layout(method: Any) -> bool:
    if isinstance(method, list | tuple):
        return bool(method) and all(isinstance(one, Integral) for one in method)
    return isinstance(method, np.ndarray | Poses | Solution)


def training_seeds(label: str, method: Any, problem: Problem) -> list[Any]:
    """Turn a method, a layout, a name, a pattern of files or a list into each seed's method."""
    if _is_layout(method):
        return [BuiltStation.of(method)]
    if isinstance(method, list | tuple):
        if not method:
            raise InputError(f"methods: the list for {label} is empty")
        return [found for one in method for found in training_seeds(label, one, problem)]
    if callable(method):
        return [method]
    if str(method).endswith(".json"):
        return [BuiltStation.read(Path(method))]
    return methods_named(method, problem.name, problem.baselines)


def job_key(cell_seed: int, label: str, run: int) -> str:
    return f"{cell_seed} method {label}" + f" run {run}" * (run > 0)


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
