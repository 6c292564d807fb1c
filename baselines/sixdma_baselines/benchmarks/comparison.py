"""Every method on the same cells, scored on the same fresh drops."""

import json
import os
from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from sixdma_baselines.benchmarks.entries import BuiltStation, job_key, job_maker, training_seeds
from sixdma_baselines.benchmarks.problems import problem_named
from sixdma_baselines.benchmarks.problems.base import Problem
from sixdma_baselines.benchmarks.protocol import scoring_seed, test_seeds
from sixdma_baselines.benchmarks.results import Results
from sixdma_baselines.benchmarks.score_table import joined, without_drops
from sixdma_baselines.bounds import upper_bound
from sixdma_baselines.jobs import (
    Job,
    Progress,
    Record,
    claim_folder,
    digest,
    fingerprint,
    run_jobs,
    stamp_for,
    stamped,
)
from sixdma_baselines.progress import in_notebook
from sixdma_env import InputError, Scenario, load_scenario
from sixdma_env.scenario import ScenarioSource, record_to_store, scenario_record
from sixdma_env.support import function_name, limits, unknown, whole_number

Methods = Iterable[str] | Mapping[str, Any]


def named_methods(methods: Methods, problem: Problem) -> dict[str, list[Any]]:
    """Map each label to the method of each of its training seeds."""
    if isinstance(methods, str):
        methods = [methods]
    named: dict[str, Any] = {}
    for label, method in (
        methods.items() if isinstance(methods, Mapping) else ((m, m) for m in methods)
    ):
        if not isinstance(label, str):
            raise InputError("methods: give callables in a dict, as in {'my agent': agent}")
        named[label] = training_seeds(label, method, problem.name, problem.baselines)
    if not named:
        raise InputError("methods: give at least one")
    return named


def check_job_count(count: int) -> None:
    if count > limits.JOBS:
        raise InputError(f"this run has {count:,} jobs; the limit is {limits.JOBS:,}")


def _start_in_words(given: Any, start: Any) -> str:
    """It differs between any two starts, so that a folder holds the runs of one alone."""
    if isinstance(start, BuiltStation):
        return f"the given layout {digest(json.dumps(start.record['layout']).encode())[:8]}"
    return given if isinstance(given, str) else fingerprint(start) or function_name(start)


class Comparison:
    """The jobs of one benchmark, and how their records become its results."""

    def __init__(
        self,
        methods: Methods,
        scenario: Scenario,
        problem: Problem,
        cells: int | None,
        seed: int,
        drops: int,
        bound: bool,
        versus: str | None,
        start: Any = None,
    ) -> None:
        if start is not None:
            first, *others = training_seeds("start", start, problem.name, problem.baselines)
            if others:
                raise InputError("start: give one layout")
            problem = problem.with_start(first)
        self._problem = problem
        self._scenario = scenario
        named = named_methods(methods, self._problem)
        if versus is not None and versus not in named:
            raise unknown("method to compare with", versus, named)
        self._versus = versus
        drops = whole_number("drops", drops, 2, limits.DROPS)
        self._seeds = test_seeds(
            seed, self._problem.default_cells(scenario) if cells is None else cells
        )
        if (most := problem.most_cells(scenario)) and seed + len(self._seeds) > most:
            raise InputError(
                f"cells: the trace holds {most} episodes that do not overlap, and seed + cells is "
                f"{seed + len(self._seeds)}. Ask for fewer, lower tracking.horizon, or use a "
                "longer trace"
            )
        check_job_count(len(self._seeds) * sum(map(len, named.values())))
        self._settings = {
            "task": problem.name,
            "first_cell_seed": self._seeds[0],
            **self._problem.settings(drops, bool(bound)),
        }
        if start is not None:
            self._settings["start"] = _start_in_words(start, problem.start)
        makers = {
            (label, number): job_maker(label, method, scenario, problem.family_of, problem.start)
            for label, runs in named.items()
            for number, method in enumerate(runs)
        }
        bound_stamp = stamp_for("the upper bound", upper_bound, scenario)
        self._runs = {label: range(len(runs)) for label, runs in named.items()}
        self.jobs: dict[str, Job] = {}
        for cell in self._seeds:
            by_drop = cell == self._seeds[0]
            run = partial(
                self._problem.run, scenario=scenario, seed=cell, drops=drops, by_drop=by_drop
            )
            self.jobs |= {job_key(cell, *entry): make(run) for entry, make in makers.items()}
            if bound and (run_bound := self._problem.bound_job(scenario, cell, drops)):
                self.jobs[f"{cell} bound"] = bound_stamp(run_bound)

    def identity(self, scenario: Scenario) -> dict[str, Any]:
        """What a folder is for. Methods, cells and the bound can all be added to it later."""
        return self._settings | {"scenario": record_to_store(scenario), "bound": None}

    def _stamp(self, label: str) -> str | None:
        stamps = [
            self.jobs[job_key(self._seeds[0], label, n)].stamp or "" for n in self._runs[label]
        ]
        return " and ".join(stamps) if all(stamps) else None

    def results(self, records: Mapping[str, Record], folder: Path | None) -> Results:
        """They are saved in `folder`, if there is one."""
        seeds = self._seeds
        scenario = self._scenario
        if len(seeds) > 1:
            records = {key: without_drops(record) for key, record in records.items()}
        found = {
            "scenario": scenario_record(scenario),
            "methods": {label: self._stamp(label) for label in self._runs},
            "versus": self._versus,
            "cell_seeds": list(seeds),
            "scoring_seeds": list(map(scoring_seed, seeds)),
            "cells": self._problem.drawn_cells(scenario, seeds),
            "records": {
                label: [joined([records[job_key(cell, label, n)] for n in runs]) for cell in seeds]
                for label, runs in self._runs.items()
            },
            "bounds": [records[key] for cell in seeds if (key := f"{cell} bound") in records],
        }
        results = Results(stamped(self._settings) | found, folder, scenario)
        if folder:
            results.save(folder)
        return results


def benchmark(
    methods: Methods,
    scenario: ScenarioSource = "paper-online",
    *,
    task: str = "layout",
    budget: int | None = None,
    start: Any = None,
    cells: int | None = None,
    seed: int = 0,
    drops: int = 1000,
    bound: bool = True,
    versus: str | None = None,
    out: str | os.PathLike[str] | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Results:
    """Compare methods. A method that fails is reported in its row, and the others still run.

    Args:
        methods: names as the command takes them, such as "csm@400" or "ppo-placement"; or a dict
            from row labels to names or callables. A list of methods, or a pattern of files, is one
            learner's training seeds: they share a row, whose intervals cover them. Pose indices,
            `Poses`, a `Solution` or the path of a layout.json is a station that stands still.
        scenario: anything that `load_scenario` takes.
        task: "layout" for methods `(cell, seed) -> Solution`; "online" for those that are blind,
            and serve the users while they measure; or "tracking" or "free-tracking".
        budget: the steps of the task "online"; by default 400.
        start: in the tracking tasks, the layout that every tracker starts from: "fixed",
            "fixed-free", or a station as in `methods`. By default it is an even spread.
        cells: how many cells or episodes; of a fixed cell, how many runs with different seeds. By
            default 1 of a fixed cell, 5 of an open scenario, or 10 episodes. On a trace, episodes
            are stretches that follow one another, so there are only as many as it holds.
        seed: the number of the first test cell.
        drops: the fresh drops that score each layout.
        bound: whether to work out the upper bound of each cell.
        versus: the method that differences are taken from. By default it is CSM if that
            runs, and else the first.
        out: a folder for the results. A rerun reuses what is there, also if it adds methods or
            cells. A `{digest}` in the name becomes a digest of the other settings.
        jobs: how many local processes to use.
        scheduler: the address of a Dask scheduler to use instead.
        progress: called with the jobs finished and the jobs in all. A notebook shows a bar.

    Returns:
        The `Results`, which print as a table.

    Examples:
        >>> results = benchmark({"mine": "greedy,drops=8", "random": "random"}, "tiny")
        >>> results.difference("mine", "random").low > 0
        True
    """
    scenario = load_scenario(scenario)
    comparison = Comparison(
        methods, scenario, problem_named(task, budget), cells, seed, drops, bound, versus, start
    )
    folder = None if out is None else claim_folder(Path(out), comparison.identity(scenario))
    progress = progress or in_notebook("benchmark")
    return comparison.results(run_jobs(comparison.jobs, folder, jobs, scheduler, progress), folder)
