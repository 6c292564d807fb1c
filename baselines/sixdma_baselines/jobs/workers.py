"""Running independent jobs here, on local processes or on Dask."""

import json
import multiprocessing
import os
import signal
import threading
from asyncio import CancelledError
from collections.abc import Callable, Generator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing, suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import cloudpickle
from threadpoolctl import threadpool_limits

import sixdma_env
from sixdma_env import InputError, SixdmaError, use_threads
from sixdma_env.support import compile_notice, our_warnings_to

Record = dict[str, Any]  # JSON data; it has the key "error" if the job failed


@dataclass(frozen=True)
class Job:
    """One piece of work.

    Attributes:
        run: does it.
        method: whose work it is, for messages. One method's jobs are kept or redone together.
        stamp: the fingerprints of all that decides its result. Without one it is never reused.
        needs: a job that many share, with its key. It runs first, and `run` is given its record.
    """

    run: Callable[..., Record]
    method: str = ""
    stamp: str | None = ""
    needs: tuple[str, "Job"] | None = None


class Outcome(NamedTuple):
    record: Record
    warnings: Sequence[str] = ()


Finished = Generator[tuple[str, Outcome], None, None]

_CONNECT_SECONDS = 15
# Jobs set thread limits and seeds for their whole process, so they must not overlap in one.
_one_at_a_time = threading.RLock()


def _failure(error: BaseException) -> Outcome:
    kind = "" if isinstance(error, SixdmaError) else f"{type(error).__name__}: "
    return Outcome({"error": f"{kind}{error}"})


def _attempt(job: Job) -> Outcome:
    messages: list[str] = []  # for the process that started the job to show
    try:
        # One BLAS thread: more would compete with ours, and would change sums in the last digit.
        with _one_at_a_time, threadpool_limits(1, "blas"), our_warnings_to(messages.append):
            record = job.run()
        return Outcome(json.loads(json.dumps(record, allow_nan=False)), messages)
    except (Exception, SystemExit) as error:
        return _failure(error)


def _attempt_in_worker(pickled: bytes, version: str) -> Outcome:
    if version != sixdma_env.__version__:
        return Outcome({"error": f"the worker has sixdma {sixdma_env.__version__}, not {version}"})
    with use_threads(1):
        try:
            job = cloudpickle.loads(pickled)
        except (Exception, SystemExit) as error:  # this imports the user's code
            return _failure(error)
        return _attempt(job)


def _shipped(job: Job) -> tuple[bytes, str]:
    try:
        return cloudpickle.dumps(job), sixdma_env.__version__
    except Exception as error:
        raise InputError(f"a method cannot be sent to other processes: {error}") from None


def _follow_parent(lifeline: Any, has_told_of_compiling: Any) -> None:
    """Leave Ctrl-C to the parent, and stop when it lets go of the pipe or dies."""
    compile_notice.has_spoken = has_told_of_compiling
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
    shared = lifeline, context.RawValue("b", compile_notice.has_spoken.value)
    waiting = list(jobs)[::-1]
    idle: list[ProcessPoolExecutor] = []
    running: dict[Future, tuple[str, ProcessPoolExecutor]] = {}
    with held:
        while waiting or running:
            while waiting and len(running) < count:
                if not idle:
                    idle.append(ProcessPoolExecutor(1, context, _follow_parent, shared))
                key = waiting.pop()
                pool = idle.pop()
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
                    yield key, Outcome({"error": "its worker process crashed or was killed"})
        for pool in idle:
            pool.shutdown()
    compile_notice.has_spoken.value |= shared[1].value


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
                outcome = future.result()
            except (Exception, CancelledError) as error:
                outcome = _failure(error)
            yield keys[future], outcome


def finish(jobs: Mapping[str, Job], processes: int, scheduler: str | None) -> Finished:
    """Each job's outcome, as it ends."""
    if scheduler and jobs:
        return _on_dask(jobs, scheduler)
    if processes > 1:
        return _on_processes(jobs, processes)
    return ((key, _attempt(job)) for key, job in jobs.items())
