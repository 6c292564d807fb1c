"""Running jobs, keeping each result in a folder, and deciding which kept results still hold."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from contextlib import closing
from functools import cache, partial
from itertools import chain
from pathlib import Path
from typing import Any

from sixdma_baselines.jobs.fingerprints import digest, fingerprint, is_ours
from sixdma_baselines.jobs.folders import FORMAT_VERSION, set_aside
from sixdma_baselines.jobs.watching import file_digest
from sixdma_baselines.jobs.workers import Finished, Job, Outcome, Record, finish
from sixdma_baselines.progress import Progress
from sixdma_env import InputError, Scenario
from sixdma_env.files import read_versioned_json, write_json
from sixdma_env.scenario import own_functions
from sixdma_env.support import warn, whole_number

_REPLAYS = 3


def stamp_for(name: str, method: Callable[..., Any], scenario: Scenario) -> Callable[..., Job]:
    """Makes this method's jobs on this scenario: call it with what each job runs."""
    functions = own_functions(scenario)
    stamp = " and ".join(map(fingerprint, [method, *functions]))
    return partial(Job, method=name, stamp=stamp, stamp_is_proof=is_ours(method) and not functions)


def _path(folder: Path, key: str) -> Path:
    return folder / "jobs" / f"{digest(key.encode())}.json"


def _saved(folder: Path, key: str) -> dict[str, Any] | None:
    if not (path := _path(folder, key)).exists():
        return None
    try:
        stored = read_versioned_json(path, FORMAT_VERSION)
    except InputError as error:
        raise InputError(f"{error}. Delete it to run that job again") from None
    parts = {"record": dict, "warnings": list, "files": dict}
    if stored.get("job") != key or not all(isinstance(stored.get(k), t) for k, t in parts.items()):
        raise InputError(f"{path}: not the result of '{key}'. Delete it to run that job again")
    return stored


def _without_time(record: Record) -> Record:
    return {key: value for key, value in record.items() if not key.endswith("seconds")}


def _changed_methods(
    jobs: Mapping[str, Job], saved: Mapping[str, dict[str, Any]], run: Callable[..., Finished]
) -> tuple[set[str], dict[str, Outcome]]:
    """The methods whose saved jobs no longer hold, and the jobs that were replayed to find out."""
    content_of = cache(file_digest)
    changed = {
        jobs[key].method
        for key, stored in saved.items()
        if stored.get("stamp") != jobs[key].stamp
        or any(content_of(path) != content for path, content in stored["files"].items())
    }
    doubted = defaultdict(list)
    for key in saved:
        if not jobs[key].stamp_is_proof and jobs[key].method not in changed:
            doubted[jobs[key].method].append(key)
    # One job in four at most, so that resuming costs much less than starting over.
    sample = [
        key for keys in doubted.values() for key in keys[:: max(4, -(-len(keys) // _REPLAYS))]
    ]
    with closing(run({key: jobs[key] for key in sample})) as finished:
        replayed = dict(finished)
    for key, outcome in replayed.items():
        if _without_time(outcome.record) != _without_time(saved[key]["record"]):
            changed.add(jobs[key].method)
    return changed, replayed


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
    run = partial(finish, processes=processes, scheduler=scheduler)
    saved = {key: stored for key in jobs if folder and (stored := _saved(folder, key))}
    changed, replayed = _changed_methods(jobs, saved, run)
    if folder and changed:
        stale = [key for key in saved if jobs[key].method in changed]
        kept_in = set_aside(folder, [_path(folder, key) for key in stale])
        warn(
            f"{', '.join(sorted(changed))} has changed since the run in {folder}, or ignores "
            f"its seed, so its jobs run again. The earlier results are in {kept_in}"
        )
        saved = {key: stored for key, stored in saved.items() if jobs[key].method not in changed}
    records: dict[str, Record] = {}
    said: set[str] = set()

    def keep(key: str, outcome: Outcome) -> None:
        if folder and key not in saved and "error" not in outcome.record:
            about = {"format_version": FORMAT_VERSION, "job": key, "stamp": jobs[key].stamp}
            write_json(_path(folder, key), about | outcome._asdict())
        records[key] = outcome.record
        for message in set(map(str, outcome.warnings)) - said:
            said.add(message)
            warn(message)

    for key, stored in saved.items():
        keep(key, Outcome(stored["record"], stored["warnings"]))
    report = progress or (lambda _done, _total: None)
    report(len(records), len(jobs))
    fresh = [(key, outcome) for key, outcome in replayed.items() if key not in saved]
    pending = {key: job for key, job in jobs.items() if key not in saved and key not in replayed}
    with closing(run(pending)) as finished:
        for key, outcome in chain(fresh, finished):
            keep(key, outcome)
            report(len(records), len(jobs))
    return {key: records[key] for key in jobs}
