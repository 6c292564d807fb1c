"""Entering methods in the suite, beside the stored answers."""

import os
from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from sixdma_baselines import benchmarks
from sixdma_baselines.jobs import Job, Progress, Record, claim_folder, digest, run_jobs, stamped
from sixdma_baselines.progress import in_notebook
from sixdma_baselines.solution import goal_of
from sixdma_baselines.suites.board import Leaderboard
from sixdma_baselines.suites.records import Answers, answers_file, stored_answers, without_steps
from sixdma_baselines.suites.tasks import BEST_KNOWN, TASKS, VERSION, SuiteTask, suite_task
from sixdma_env import InputError
from sixdma_env.scenario import scenario_record

_SETTINGS = {"task": "suite", "suite_version": VERSION}


def _key(name: str, seed: int, label: str, run: int) -> str:
    return f"{name} {benchmarks.job_key(seed, label, run)}"


def entry_jobs(name: str, label: str, methods: list[Any]) -> dict[str, Job]:
    """One entry's job for each cell of one task, and for each of its training seeds."""
    task = suite_task(name)
    jobs = dict[str, Job]()
    for run, method in enumerate(methods):
        make = benchmarks.job_maker(f"{label} on {name}", method, task.scenario)
        jobs |= {_key(name, s, label, run): make(partial(task.run, seed=s)) for s in task.seeds}
    return jobs


def entry_records(name: str, label: str, runs: int, done: Mapping[str, Record]) -> list[Record]:
    """Join the records of an entry's jobs, for `runs` training seeds, into one for each cell."""
    return [
        benchmarks.joined(
            [without_steps(done[_key(name, seed, label, run)]) for run in range(runs)]
        )
        for seed in TASKS[name].seeds
    ]


def _rescored(task: SuiteTask, records: dict[str, Record], seed: int) -> Record:
    def afresh(record: Record) -> Record:
        return benchmarks.joined(
            [run | {"score": task.rescore(run, seed)} for run in benchmarks.runs_in(record)]
        )

    return {"records": {label: afresh(record) for label, record in records.items()}}


def _stored_jobs(name: str, answers: Answers) -> dict[str, Job]:
    task = TASKS[name]
    stamp = digest(answers_file(name).read_bytes())
    return {
        f"{name} {seed} stored": Job(
            partial(_rescored, task, {label: answers[label][cell] for label in answers}, seed),
            f"the stored answers of {name}",
            stamp,
        )
        for cell, seed in enumerate(task.seeds)
    }


def _entries_by_task(
    methods: Mapping[str, Any], tasks: list[str] | None
) -> dict[str, dict[str, list[Any]]]:
    """Map each task and label to the method of each training seed."""
    entries: dict[str, dict[str, Any]] = {name: {} for name in tasks or ([] if methods else TASKS)}
    for label, method in methods.items():
        if not isinstance(label, str) or label == BEST_KNOWN:
            raise InputError(f"methods: {label!r} cannot be a method's label")
        if not (isinstance(method, Mapping) or tasks):
            raise InputError(f"tasks: say which tasks {label} enters. Allowed: {', '.join(TASKS)}")
        for name, own in (
            method if isinstance(method, Mapping) else dict.fromkeys(tasks or (), method)
        ).items():
            problem = benchmarks.problem_named(suite_task(name).kind)
            runs = benchmarks.training_seeds(label, own, problem.name, problem.baselines)
            entries.setdefault(name, {})[label] = runs
    for name in entries:
        suite_task(name)
    return {name: entries[name] for name in TASKS if name in entries}


def _described(name: str, records: Answers, entered: Iterable[str] = ()) -> dict[str, Any]:
    task = TASKS[name]
    return {key: getattr(task, key) for key in ("summary", "zero", "measure")} | {
        "goal": goal_of(scenario_record(task.scenario)),
        "cell_seeds": list(task.seeds),
        "entered": list(entered),
        "records": records,
    }


def stored_board(tasks: Iterable[str]) -> Leaderboard:
    """The stored rows with their stored scores, at once, for scripts that only compare them."""
    found = {}
    for name in tasks:
        cells = len(suite_task(name).seeds)
        records = {label: records[:cells] for label, records in stored_answers(name).items()}
        found[name] = _described(name, records)
    return Leaderboard(stamped(_SETTINGS) | {"tasks": found})


def suite(
    methods: Mapping[str, Any] | None = None,
    tasks: Iterable[str] | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Leaderboard:
    """Place methods against every baseline. The baselines' stored answers are scored afresh.

    Args:
        methods: a dict from labels to methods, as `benchmark` takes them. In place of one method,
            a label may have a dict from task names to methods, and then enters those tasks. A list
            of methods is one learner's training seeds: they share a row, which has their mean.
        tasks: the tasks that the other methods enter, such as `["sphere", "grid"]`. With no methods
            and no tasks, all tasks are scored.
        out: a folder for the results. A rerun reuses what is there, as in `benchmark`.
        jobs: how many local processes to use.
        scheduler: the address of a Dask scheduler to use instead.
        progress: called with the jobs finished and the jobs in all. A notebook shows a bar.

    Returns:
        The scores. A method that fails, or breaks a task's rules, is reported in its row.

    Examples:
        >>> board = suite({"mine": "least-squares"}, ["blind-50"])
        >>> board.difference("blind-50", "mine", "random").mean > 0
        True
    """
    if not isinstance(methods or {}, Mapping):
        raise InputError("methods: give them in a dict, as in {'my agent': agent}")
    entries = _entries_by_task(
        methods or {}, [tasks] if isinstance(tasks, str) else list(tasks or ())
    )
    answers = {name: stored_answers(name) for name in entries}
    work = dict[str, Job]()
    for name, entered in entries.items():
        if (zero := TASKS[name].zero) in entered:
            raise InputError(
                f"methods: '{zero}' is what scores 0 in {name}, so choose another label"
            )
        work |= _stored_jobs(name, answers[name])
        for label, runs in entered.items():
            work |= entry_jobs(name, label, runs)
    folder = None if out is None else claim_folder(Path(out), _SETTINGS)
    done = run_jobs(work, folder, jobs, scheduler, progress or in_notebook("suite"))
    found = {}
    for name, entered in entries.items():
        seeds = TASKS[name].seeds
        fresh = [done[f"{name} {seed} stored"] for seed in seeds]
        records = {
            label: [record["records"][label] if "records" in record else record for record in fresh]
            for label in answers[name]
        }
        for label, runs in entered.items():
            records[label] = entry_records(name, label, len(runs), done)
        found[name] = _described(name, records, entered)
    board = Leaderboard(stamped(_SETTINGS) | {"tasks": found}, folder)
    if folder:
        board.save(folder)
    return board
