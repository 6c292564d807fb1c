"""What a method enters: its jobs, and its layouts as the plain data that results hold."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from sixdma_baselines.benchmarks.protocol import timed
from sixdma_baselines.jobs import Job, Record, digest, stamp_for
from sixdma_baselines.solution import Solution, declared
from sixdma_env import InputError, Poses, Scenario
from sixdma_env.hardware import pose_arguments
from sixdma_env.scenario import (
    HARDWARE_FIELDS,
    load_without_warnings,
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
    return Solution(layout, cell=load_without_warnings(cell, **spacing | hardware))


@dataclass(frozen=True)
class BuiltStation:
    """A method that gives every cell the layout of this record, and never moves it."""

    record: Record

    def __call__(self, cell: Scenario, _seed: int) -> Solution:
        layout = restored_solution(self.record, cell).layout
        return Solution(layout, self.record["knows"], freedom=self.record.get("freedom"))


def _fit(method: Any, family: Scenario) -> Record:
    solution, times = timed(method, partial(method, family, 0))
    about = {"knows": solution.knows, "freedom": solution.freedom}
    return {"layout": stored_layout(solution.layout), **about, **times}


def _with_station(run: Run, fit: Record) -> Record:
    return run(BuiltStation(fit)) | {"fit_seconds": fit["cpu_seconds"]}


def job_maker(label: str, method: Any, scenario: Scenario) -> Callable[[Run], Job]:
    stamp = stamp_for(label, method, scenario)
    if not declared(method).fits_a_family:
        return lambda run: stamp(partial(run, method))
    fit = stamp(partial(_fit, method, scenario))
    # Without a stamp, two functions of the user's own may be stored alike.
    code = fit.stamp or repr([method, *own_functions(scenario)])
    key = f"fit {digest(json.dumps([code, scenario_record(scenario)]).encode())}"
    return lambda run: stamp(partial(_with_station, run), needs=(key, fit))
