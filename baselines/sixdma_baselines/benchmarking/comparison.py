"""Every method on the same cells, scored on the same fresh drops."""

import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from sixdma_baselines.benchmarking.protocol import scoring_seed, test_seeds
from sixdma_baselines.benchmarking.results import Results
from sixdma_baselines.benchmarking.task import Task
from sixdma_baselines.benchmarking.tasks import task_named
from sixdma_baselines.jobs import (
    Job,
    Progress,
    claim_folder,
    fingerprint,
    run_jobs,
    scenario_settings,
    stamped,
)
from sixdma_baselines.names import find_method
from sixdma_env import InputError, load_scenario
from sixdma_env.scenario import ScenarioSource
from sixdma_env.support import limits, whole_number

Methods = Iterable[str] | Mapping[str, str | Callable[..., Any]]


def _named(methods: Methods, task: Task) -> dict[str, Any]:
    if isinstance(methods, str):
        methods = [methods]
    named: dict[str, Any] = {}
    for label, method in (
        methods.items() if isinstance(methods, Mapping) else ((m, m) for m in methods)
    ):
        if not isinstance(label, str):
            raise InputError("methods: give callables in a dict, as in {'my agent': agent}")
        named[label] = method if callable(method) else find_method(method, task.baselines)
    if not named:
        raise InputError("methods: give at least one")
    return named


def benchmark(
    methods: Methods,
    scenario: ScenarioSource = "paper-online",
    *,
    task: str = "layout",
    cells: int | None = None,
    seed: int = 0,
    drops: int = 1000,
    bound: bool = True,
    out: str | os.PathLike[str] | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Results:
    """Compare methods. A method that fails is reported in its row, and the others still run.

    Args:
        methods: baseline names, or a dict from row labels to names or callables.
        task: "layout" for methods `(cell, seed) -> Solution`, or "tracking".
        cells: how many cells or episodes. By default 1 of a fixed cell, 5 of an open scenario,
            or 10 episodes.
        seed: the number of the first test cell.
        drops: the fresh drops that score each layout.
        bound: whether to work out the upper bound of each cell.
        out: a folder for the results, from which a rerun resumes. A `{digest}` in its name becomes
            a digest of the settings.
        jobs: how many local processes to use.
        scheduler: the address of a Dask scheduler to use instead.
        progress: called with the jobs finished and the jobs in all.
    """
    kind, scenario = task_named(task), load_scenario(scenario)
    named = _named(methods, kind)
    seeds = test_seeds(seed, kind.default_cells(scenario) if cells is None else cells)
    drops = whole_number("drops", drops, 2, limits.DROPS)
    settings = scenario_settings(scenario) | {
        "task": task,
        "methods": {label: fingerprint(method) for label, method in named.items()},
        "cell_seeds": list(seeds),
        "scoring_seeds": list(map(scoring_seed, seeds)),
        **kind.settings(drops, bool(bound)),
    }
    work: dict[str, Job] = {}
    for cell in seeds:
        for label, method in named.items():
            work[f"{cell} method {label}"] = kind.job(
                method, scenario, cell, drops, len(seeds) == 1
            )
        if bound and (job := kind.bound_job(scenario, cell, drops)):
            work[f"{cell} bound"] = job
    folder = None if out is None else claim_folder(Path(out), settings)
    records = run_jobs(work, folder, jobs, scheduler, progress)
    found = {
        "cells": kind.drawn_cells(scenario, seeds),
        "records": {m: [records[f"{cell} method {m}"] for cell in seeds] for m in named},
        "bounds": [records[key] for cell in seeds if (key := f"{cell} bound") in records],
    }
    results = Results(stamped(settings) | found, folder)
    if folder:
        results.save(folder)
    return results
