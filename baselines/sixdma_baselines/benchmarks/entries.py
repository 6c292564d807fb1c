"""What a method enters: its jobs, and its layouts as the plain data that results hold."""

import json
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import partial
from numbers import Integral
from pathlib import Path
from typing import Any, Self

import numpy as np

from sixdma_baselines.benchmarks.protocol import timed
from sixdma_baselines.jobs import FORMAT_VERSION, Job, Record, digest, stamp_for
from sixdma_baselines.names import methods_named
from sixdma_baselines.solution import Solution, declared
from sixdma_env import InputError, Poses, Scenario
from sixdma_env.files import read_versioned_json
from sixdma_env.hardware import pose_arguments
from sixdma_env.scenario import (
    HARDWARE_FIELDS,
    load_unchecked,
    own_functions,
    scenario_record,
)

AS_IN_SCENARIO = "as in scenario"  # stands for a table in a cell's record, so it is stored once
Run = Callable[[Any], Record]  # from a method to its record on one cell


def cell_records(scenario: Scenario, seeds: Sequence[int]) -> list[Record]:
    tabled = [name for name, part in scenario if hasattr(part, "table") or hasattr(part, "file")]
    marks = dict.fromkeys(tabled, AS_IN_SCENARIO)
    return [scenario_record(scenario.cell(seed), without=tabled) | marks for seed in seeds]


def stored_layout(layout: Any) -> list[int] | dict[str, Any]:
    """Pose indices as a list, or `Poses` as the arguments that make them again."""
    return pose_arguments(layout) if isinstance(layout, Poses) else np.asarray(layout).tolist()


def restored_solution(record: Record, cell: Scenario) -> Solution:
    """A record may come from someone else, and other fields could name code to import."""
    layout = record["layout"]
    hardware = record.get("hardware", {})
    if not isinstance(hardware, dict) or not set(hardware) <= set(HARDWARE_FIELDS):
        raise InputError(f"a job's hardware may hold only {', '.join(HARDWARE_FIELDS)}")
    if isinstance(layout, dict):
        layout = Poses(layout.get("positions", ()), layout.get("rotations", ()))
    if not hardware:
        return Solution(layout)
    spacing = {"min_distance_m": float(cell.min_distance_m)}  # which earlier formats leave out
    own = load_unchecked(cell, **spacing | hardware)
    return Solution(layout, cell=None if own == cell else own)


def own_hardware(own: Scenario | None, cell: Scenario | None = None) -> Record:
    """What a record says of a method's own hardware, if that is not the cell's."""
    if own is None or own == cell:
        return {}
    described = scenario_record(own, without=["users"])
    return {"hardware": {field: described[field] for field in HARDWARE_FIELDS}}


@dataclass(frozen=True)
class BuiltStation:
    """A method that gives every cell the layout of this record, and never moves it."""

    record: Record

    @classmethod
    def of(cls, answer: Any) -> Self:
        """From pose indices, `Poses` or a `Solution`."""
        solution = answer if isinstance(answer, Solution) else Solution(answer)
        record = {"layout": stored_layout(solution.layout), "knows": solution.knows}
        if isinstance(solution.layout, Poses):
            record["freedom"] = str(solution.freedom or "free poses")
        return cls(record | own_hardware(solution.cell))

    @classmethod
    def read(cls, path: Path) -> Self:
        """From the layout.json that `sixdma solve` writes."""
        stored = read_versioned_json(path, FORMAT_VERSION)
        if stored.get("task") != "solve" or "layout" not in stored:
            raise InputError(f"{path}: not a layout.json from sixdma solve")
        record = {key: stored[key] for key in ("layout", "knows", "freedom") if key in stored}
        # Its indices belong to the codebook that it was solved on.
        hardware = {field: stored["scenario"][field] for field in HARDWARE_FIELDS}
        return cls(record | {"hardware": hardware | stored.get("hardware", {})})

    def __call__(self, cell: Scenario, _seed: int) -> Solution:
        about = {key: self.record[key] for key in ("knows", "freedom") if key in self.record}
        return replace(restored_solution(self.record, cell), **about)


def _fit(method: Any, scenario: Scenario, family_of: Callable[[Scenario], Scenario]) -> Record:
    if isinstance(method, BuiltStation):
        return method.record
    solution, times = timed(method, lambda: method(family_of(scenario), 0))
    return BuiltStation.of(solution).record | times


def fit_job(
    label: str, method: Any, scenario: Scenario, family_of: Callable[[Scenario], Scenario]
) -> tuple[str, Job]:
    """The one job that finds a station's layout, under a key that all who need it share."""
    fit = stamp_for(label, method, scenario)(partial(_fit, method, scenario, family_of))
    # Without a stamp, two functions of the user's own may be stored alike.
    code = fit.stamp or repr([method, *own_functions(scenario)])
    return f"fit {digest(json.dumps([code, scenario_record(scenario)]).encode())}", fit


def _with_station(run: Run, fit: Record) -> Record:
    return run(BuiltStation(fit)) | {"fit_seconds": fit["cpu_seconds"]}


def _from_start(run: Any, method: Any, start: Record) -> Record:
    return run(method, start=start)


def job_maker(
    label: str,
    method: Any,
    scenario: Scenario,
    family_of: Callable[[Scenario], Scenario] = copy,
    start: Any = None,
) -> Callable[[Run], Job]:
    """A fixed station is fitted to `family_of(scenario)`, and so is a tracker's `start`."""
    stamp = stamp_for(label, method, scenario)
    if declared(method).fits_a_family:
        fit = fit_job(label, method, scenario, family_of)
        return lambda run: stamp(partial(_with_station, run), needs=fit)
    if start is None:
        return lambda run: stamp(partial(run, method))
    fit = fit_job("start", start, scenario, family_of)
    return lambda run: stamp(partial(_from_start, run, method), needs=fit)


def _is_layout(method: Any) -> bool:
    if isinstance(method, list | tuple):
        return bool(method) and all(isinstance(pose, Integral) for pose in method)
    return isinstance(method, np.ndarray | Poses | Solution)


def training_seeds(label: str, method: Any, task: str, baselines: Mapping[str, Any]) -> list[Any]:
    """Turn a method, a layout, a name, a pattern of files or a list into each seed's method."""
    if _is_layout(method):
        return [BuiltStation.of(method)]
    if isinstance(method, list | tuple):
        if not method:
            raise InputError(f"methods: the list for {label} is empty")
        return [found for run in method for found in training_seeds(label, run, task, baselines)]
    if callable(method):
        return [method]
    if str(method).endswith(".json"):
        return [BuiltStation.read(Path(method))]
    return methods_named(method, task, baselines)


def job_key(cell_seed: int, label: str, run: int) -> str:
    """The label comes last, so that no label can be taken for another's training seed."""
    return f"{cell_seed} run {run} of {label}"
