"""A method's jobs on a scenario. One that fits the whole family is fitted once, for all of them."""

import json
from collections.abc import Callable
from functools import partial
from typing import Any

from sixdma_baselines.benchmarks.protocol import timed
from sixdma_baselines.benchmarks.records import BuiltStation, stored_layout
from sixdma_baselines.jobs import Job, Record, digest, stamp_for
from sixdma_baselines.solution import declared
from sixdma_env import Scenario
from sixdma_env.scenario import own_functions, scenario_record

Run = Callable[[Any], Record]  # from a method to its record on one cell


def _fit(method: Any, family: Scenario) -> Record:
    solution, times = timed(method, family, partial(method, family, 0))
    about = {"knows": solution.knows, "freedom": solution.freedom}
    return {"layout": stored_layout(solution.layout), **about, **times}


def _with_station(run: Run, fit: Record) -> Record:
    return run(BuiltStation(fit)) | {"fit_seconds": fit["cpu_seconds"]}


def job_maker(label: str, method: Any, scenario: Scenario) -> Callable[[Run], Job]:
    stamp = stamp_for(label, method, scenario)
    if not declared(method, "fits_a_family"):
        return lambda run: stamp(partial(run, method))
    fit = stamp(partial(_fit, method, scenario))
    # Without a stamp, two functions of the user's own may be stored alike.
    code = fit.stamp or repr([method, *own_functions(scenario)])
    key = f"fit {digest(json.dumps([code, scenario_record(scenario)]).encode())}"
    return lambda run: stamp(partial(_with_station, run), needs=(key, fit))
