"""Running jobs, keeping each result in a folder, and deciding which kept results still hold."""

from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from sixdma_baselines.jobs.fingerprints import digest, fingerprint
from sixdma_baselines.jobs.folders import FORMAT_VERSION, results_in, set_aside
from sixdma_baselines.jobs.workers import Job, Outcome, Record, finish
from sixdma_baselines.progress import Progress
from sixdma_env import InputError, Scenario
from sixdma_env.files import read_versioned_json, write_json
from sixdma_env.scenario import own_functions
from sixdma_env.support import warn, whole_number


def stamp_for(name: str, method: Callable[..., Any], scenario: Scenario) -> Callable[..., Job]:
    """Makes this method's jobs on this scenario: call it with what each job runs."""
    parts = [fingerprint(function) or "" for function in (method, *own_functions(scenario))]
    return partial(Job, method=name, stamp=" and ".join(parts) if all(parts) else None)


def _path(folder: Path, key: str) -> Path:
    return folder / "jobs" / f"{digest(key.encode())}.json"


def _saved(folder: Path, key: str) -> dict[str, Any] | None:
    if not (path := _path(folder, key)).exists():
        return None
    try:
        stored = read_versioned_json(path, FORMAT_VERSION)
    except InputError as error:
        raise InputError(f"{error}. Delete it to run that job again") from None
    parts = {"record": dict, "warnings": list}
    if stored.get("job") != key or not all(isinstance(stored.get(k), t) for k, t in parts.items()):
        raise InputError(f"{path}: not the result of '{key}'. Delete it to run that job again")
    return stored


def _reusable(jobs: Mapping[str, Job], folder: Path) -> dict[str, dict[str, Any]]:
    """The saved jobs that can be reused. The others are set aside, with a warning."""
    saved = {key: stored for key in jobs if (stored := _saved(folder, key))}
    unknown = {jobs[key].method for key in saved if jobs[key].stamp is None}
    changed = {jobs[key].method for key in saved if saved[key].get("stamp") != jobs[key].stamp}
    if stale := [key for key in saved if jobs[key].method in unknown | changed]:
        kept_in = set_aside(folder, [*results_in(folder), *(_path(folder, key) for key in stale)])
        reasons = {
            f"has changed since the run in {folder}": changed - unknown,
            "rests on code of your own that declares no `fingerprint`": unknown,
        }
        for reason, methods in reasons.items():
            if methods:
                warn(
                    f"{', '.join(sorted(methods))} {reason}, so its jobs run again. "
                    f"The earlier results are in {kept_in}"
                )
    return {key: saved[key] for key in saved.keys() - set(stale)}


def run_jobs(
    jobs: Mapping[str, Job],
    folder: Path | None = None,
    processes: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> dict[str, Record]:
    """Every job's record, by key. Those that `folder` holds are reused if they still hold."""
    if whole_number("jobs", processes, 1, 1024) > 1 and scheduler:
        raise InputError("give jobs or scheduler, not both")
    shared = dict(job.needs for job in jobs.values() if job.needs)
    everything = shared | dict(jobs)
    saved = _reusable(everything, folder) if folder else {}
    records: dict[str, Record] = {}
    shown: set[str] = set()

    def keep(key: str, outcome: Outcome) -> None:
        if folder and key not in saved and "error" not in outcome.record:
            about = {"format_version": FORMAT_VERSION, "job": key, "stamp": everything[key].stamp}
            write_json(_path(folder, key), about | outcome._asdict())
        records[key] = outcome.record
        for message in set(map(str, outcome.warnings)) - shown:
            shown.add(message)
            warn(message)

    def run(pending: Mapping[str, Job]) -> None:
        with closing(finish(pending, processes, scheduler)) as finished:
            for key, outcome in finished:
                keep(key, outcome)
                report(len(records), len(everything))

    for key, stored in saved.items():
        keep(key, Outcome(stored["record"], stored["warnings"]))
    report = progress or (lambda _done, _total: None)
    report(len(records), len(everything))
    run({key: job for key, job in shared.items() if key not in saved})
    run({key: _ready(job, records) for key, job in jobs.items() if key not in saved})
    return {key: records[key] for key in jobs}


def _ready(job: Job, records: Mapping[str, Record]) -> Job:
    """Hand a job the record that it needs. If that is a failure, so is this job."""
    if job.needs is None:
        return job
    needed = records[job.needs[0]]
    return replace(
        job, run=needed.copy if "error" in needed else partial(job.run, needed), needs=None
    )
