"""Every method on the same cells, scored on the same fresh drops."""

import os
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from sixdma_baselines.benchmarking import scoring
from sixdma_baselines.benchmarking.results import Results
from sixdma_baselines.jobs import (
    Job,
    Progress,
    claim_folder,
    fingerprint,
    run_jobs,
    scenario_settings,
    stamped,
)
from sixdma_baselines.solvers import baseline
from sixdma_baselines.tracking import RIVALS
from sixdma_env import InputError, load_scenario
from sixdma_env.scenario import ScenarioSource, scenario_record
from sixdma_env.support import limits, unknown, whole_number

TASKS = ("layout", "tracking")
_DEFAULT_CELLS = 5
_DEFAULT_EPISODES = 10
Methods = Iterable[str] | Mapping[str, str | Callable[..., Any]]


def _named(methods: Methods, task: str) -> dict[str, Any]:
    if isinstance(methods, str):
        methods = [methods]
    named: dict[str, Any] = {}
    for label, method in (
        methods.items() if isinstance(methods, Mapping) else ((m, m) for m in methods)
    ):
        if not isinstance(label, str):
            raise InputError("methods: give callables in a dict, as in {'my agent': agent}")
        if not callable(method) and task == "tracking" and method not in RIVALS:
            raise unknown("tracking method", method, RIVALS)
        if not callable(method):
            method = RIVALS[method] if task == "tracking" else baseline(method)
        named[label] = method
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
    if task not in TASKS:
        raise unknown("task", task, TASKS)
    scenario, named, tracking = load_scenario(scenario), _named(methods, task), task == "tracking"
    if cells is None:
        cells = _DEFAULT_EPISODES if tracking else 1 if scenario.is_cell else _DEFAULT_CELLS
    seeds = scoring.test_seeds(seed, cells)
    drops, bound = whole_number("drops", drops, 2, limits.DROPS), bool(bound) and not tracking
    settings = scenario_settings(scenario) | {
        "task": task,
        "methods": {label: fingerprint(method) for label, method in named.items()},
        "cell_seeds": list(seeds),
        "scoring_seeds": list(map(scoring.scoring_seed, seeds)),
        "drops": None if tracking else drops,
        "bound": bound,
    }
    work: dict[str, Job] = {}
    for cell in seeds:
        for label, method in named.items():
            work[f"{cell} method {label}"] = (
                partial(scoring.score_episode, method, scenario, cell)
                if tracking
                else partial(scoring.score_layout, method, scenario, cell, drops, cells == 1)
            )
        if bound:
            work[f"{cell} bound"] = partial(scoring.bound_cell, scenario, cell, drops)
    folder = None if out is None else claim_folder(Path(out), settings)
    records = run_jobs(work, folder, jobs, scheduler, progress)
    drawn = (
        [] if tracking or scenario.is_cell else [scenario_record(scenario.cell(s)) for s in seeds]
    )
    results = Results(
        stamped(settings)
        | {
            "cells": [{key: cell[key] for key in ("hotspots", "scatterers")} for cell in drawn],
            "records": {m: [records[f"{cell} method {m}"] for cell in seeds] for m in named},
            "bounds": [records[f"{cell} bound"] for cell in seeds if bound],
        },
        folder,
    )
    if folder:
        results.save(folder)
    return results
