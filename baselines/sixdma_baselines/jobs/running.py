"""Running independent jobs here, on local processes or on Dask, and keeping each result."""

import json
import multiprocessing
import os
import signal
import threading
from asyncio import CancelledError
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import cloudpickle
from threadpoolctl import threadpool_limits

import sixdma_env
from sixdma_baselines.jobs.fingerprints import digest
from sixdma_baselines.jobs.folders import FORMAT_VERSION
from sixdma_env import InputError, SixdmaError, use_threads
from sixdma_env.files import read_versioned_json, write_json
from sixdma_env.support import whole_number

Record = dict[str, Any]  # JSON data; it has the key "error" if the job failed
Job = Callable[[], Record]
Progress = Callable[[int, int], None]  # jobs finished, jobs in all
Finished = Generator[tuple[str, Record], None, None]

_CONNECT_SECONDS = 15
# Jobs set thread limits and seeds for their whole process, so they must not overlap in one.
_one_at_a_time = threading.RLock()


def _failure(error: BaseException) -> Record:
    kind = "" if isinstance(error, SixdmaError) else f"{type(error).__name__}: "
    return {"error": f"{kind}{error}"}


def _attempt(job: Job) -> Record:
    try:
        # One BLAS thread: more would compete with ours, and would change sums in the last digit.
        with _one_at_a_time, threadpool_limits(1, user_api="blas"):
            return json.loads(json.dumps(job(), allow_nan=False))
    except (Exception, SystemExit) as error:
        return _failure(error)


def _attempt_in_worker(pickled: bytes, version: str) -> Record:
    if version != sixdma_env.__version__:
        return {"error": f"the worker has sixdma {sixdma_env.__version__}, not {version}"}
    with use_threads(1):
        return _attempt(lambda: cloudpickle.loads(pickled)())


def _shipped(job: Job) -> tuple[bytes, str]:
    try:
        return cloudpickle.dumps(job), sixdma_env.__version__
    except Exception as error:
        raise InputError(f"a method cannot be sent to other processes: {error}") from None


def _follow_parent(lifeline: Any) -> None:
    """Leave Ctrl-C to the parent, and stop when it lets go of the pipe or dies."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _on_processes(jobs: Mapping[str, Job], count: int) -> Finished:
    """Each process has a pool to itself, so a crash costs only the job that it was running."""
    context = multiprocessing.get_context("spawn")
    lifeline, held = context.Pipe(duplex=False)
    waiting = list(jobs)[::-1]
    idle: list[ProcessPoolExecutor] = []
    running: dict[Future, tuple[str, ProcessPoolExecutor]] = {}
    with held:
        while waiting or running:
            while waiting and len(running) < count:
                if not idle:
                    idle.append(ProcessPoolExecutor(1, context, _follow_parent, (lifeline,)))
                key, pool = waiting.pop(), idle.pop()
                try:
                    running[pool.submit(_attempt_in_worker, *_shipped(jobs[key]))] = key, pool
                except BrokenProcessPool:  # it was killed between two jobs
                    waiting.append(key)
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                key, pool = running.pop(future)
                if future.exception() is None:
                    idle.append(pool)
                    yield key, future.result()
                else:
                    yield key, {"error": "its worker process crashed or was killed"}
        for pool in idle:
            pool.shutdown()


def _on_dask(jobs: Mapping[str, Job], address: str) -> Finished:
    """The scheduler reruns the jobs of a worker that dies."""
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise SixdmaError(
            'a scheduler needs Dask: in the sixdma checkout, run pip install ".[cluster]"'
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"scheduler: cannot connect to {address!r}: {error}") from None
    with closing(client):
        keys = {
            client.submit(_attempt_in_worker, *_shipped(job), pure=False): key
            for key, job in jobs.items()
        }
        for future in as_completed(list(keys), loop=client.loop):
            try:
                record = future.result()
            except (Exception, CancelledError) as error:
                record = _failure(error)
            yield keys[future], record


def _saved(path: Path, key: str) -> Record | None:
    if not path.exists():
        return None
    try:
        stored = read_versioned_json(path, FORMAT_VERSION)
    except InputError as error:
        raise InputError(f"{error}. Delete it to run that job again") from None
    if stored.get("job") != key or not isinstance(stored.get("record"), dict):
        raise InputError(f"{path}: not the result of '{key}'. Delete it to run that job again")
    return stored["record"]


def run_jobs(
    jobs: Mapping[str, Job],
    folder: Path | None = None,
    processes: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> dict[str, Record]:
    """Every job's record, by key. Those that `folder` holds are reused; failed ones run again."""
    if whole_number("jobs", processes, 1, 1024) > 1 and scheduler:
        raise InputError("give jobs or scheduler, not both")
    paths = (
        {key: folder / "jobs" / f"{digest(key.encode())}.json" for key in jobs} if folder else {}
    )
    records = {k: saved for k, path in paths.items() if (saved := _saved(path, k)) is not None}
    pending = {key: job for key, job in jobs.items() if key not in records}
    finished: Finished = ((key, _attempt(job)) for key, job in pending.items())
    if scheduler and pending:
        finished = _on_dask(pending, scheduler)
    elif processes > 1:
        finished = _on_processes(pending, processes)
    report = progress or (lambda _done, _total: None)
    report(len(records), len(jobs))
    with closing(finished):
        for key, record in finished:
            if folder and "error" not in record:
                write_json(
                    paths[key], {"format_version": FORMAT_VERSION, "job": key, "record": record}
                )
            records[key] = record
            report(len(records), len(jobs))
    return {key: records[key] for key in jobs}
