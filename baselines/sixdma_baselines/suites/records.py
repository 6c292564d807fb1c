"""An entry's answers: its training seeds as one row, and those that ship with the suite."""

import copy
import math
from pathlib import Path

import numpy as np

from sixdma_baselines.jobs import FORMAT_VERSION, Record, stamped
from sixdma_env import Estimate
from sixdma_env.files import read_versioned_json, write_json
from sixdma_env.support import estimate

_TIMES = ("seconds", "cpu_seconds", "fit_seconds")
_AVERAGED = ("score", "sum_rate", "search_rate", "measurements", *_TIMES)
_ANSWERS = ("layout", "actions")
FOLDER = Path(__file__).parent / "answers"

Answers = dict[str, list[Record]]  # each method's record for each cell


def without_steps(record: Record) -> Record:
    """The suite keeps no reward by step, which would be most of its files."""
    return {key: value for key, value in record.items() if key != "rewards"}


def joined(runs: list[Record]) -> Record:
    """One cell's record for all the seeds: their means, and under "runs" each one's own."""
    if len(runs) == 1:
        return runs[0]
    if failed := [run for run in runs if "error" in run]:
        return failed[0]
    shared = {key: value for key, value in runs[0].items() if key not in _ANSWERS}
    averaged = [key for key in _AVERAGED if all(key in run for run in runs)]
    means = {key: float(np.mean([run[key] for run in runs])) for key in averaged}
    if "training_steps" in shared:
        shared["training_steps"] = max(run.get("training_steps", 0) for run in runs)
    return shared | means | {"runs": runs}


def runs_in(record: Record) -> list[Record]:
    return record.get("runs", [record])


def over_seeds_and_cells(scores: np.ndarray, others: np.ndarray, units: np.ndarray) -> Estimate:
    """The lead of (seeds, cells) `scores` over `others`, as a multiple of the mean of `units`.

    That is a ratio of two means over the same cells, so its interval over them is by the delta
    method. The intervals over each side's seeds are added in quadrature, which errs on the
    wide side.
    """
    leads = scores.mean(axis=0) - others.mean(axis=0)
    unit = units.mean()
    ratio = leads.mean() / unit
    over_cells = estimate((leads - ratio * units) / unit)
    over_seeds = [
        estimate(side.mean(axis=1) / unit).half_width for side in (scores, others) if len(side) > 1
    ]
    return Estimate(float(ratio), math.hypot(over_cells.half_width, *over_seeds), len(leads))


def answers_file(task: str) -> Path:
    return FOLDER / f"{task}.json"


def stored_answers(task: str) -> Answers:
    """A fixed station has one layout, so the file holds it for the first cell alone."""
    answers = read_versioned_json(answers_file(task), FORMAT_VERSION)["records"]
    for first, *others in (records for records in answers.values() if "fit_seconds" in records[0]):
        for record in others:
            for run, first_run in zip(runs_in(record), runs_in(first), strict=True):
                run["layout"] = first_run["layout"]
    return answers


def write_answers(file: Path, answers: Answers, suite_version: int) -> None:
    answers = copy.deepcopy(answers)
    for _, *others in (records for records in answers.values() if "fit_seconds" in records[0]):
        for run in (run for record in others for run in runs_in(record)):
            del run["layout"]
    write_json(file, stamped({"suite_version": suite_version}) | {"records": answers})
