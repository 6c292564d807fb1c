"""Sharing a batch among threads.

Kernels release the GIL and run on plain Python threads. Numba's own pools are avoided because
they hang or abort in forked workers.
"""

import multiprocessing
import os
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from itertools import pairwise
from typing import Any, TypeVar

from sixdma_env.support.errors import whole_number

Result = TypeVar("Result")

_MOST_THREADS = 256
_MOST_BY_DEFAULT = 8  # our batches are too small to feed more
_limit: ContextVar[int | None] = ContextVar("sixdma_threads", default=None)
_forked = False


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(_MOST_THREADS, thread_name_prefix="sixdma")


def _after_fork() -> None:
    global _forked
    _forked = True
    _pool.cache_clear()  # the parent's threads do not exist here


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def thread_count() -> int:
    """`use_threads`, else SIXDMA_THREADS, else one in a worker process, else the cores."""
    if (limit := _limit.get()) is not None:
        return limit
    if setting := os.environ.get("SIXDMA_THREADS"):
        number = int(setting) if setting.isdecimal() else setting
        return whole_number("SIXDMA_THREADS", number, 1, _MOST_THREADS)
    if _forked or multiprocessing.parent_process() is not None:
        return 1
    return min(available_cores(), _MOST_BY_DEFAULT)


@contextmanager
def use_threads(count: int) -> Iterator[None]:
    """Choose the simulator's threads inside a `with` block. Results do not depend on them.

    Args:
        count: how many, from 1 to 256.

    Returns:
        A context manager.

    Examples:
        >>> with use_threads(1):
        ...     score = capacity(load_scenario("tiny"), [0, 9, 20])
    """
    token = _limit.set(whole_number("threads", count, 1, _MOST_THREADS))
    try:
        yield
    finally:
        _limit.reset(token)


def split(work: Callable[..., None], size: int, *arguments: Any, grain: int = 1) -> None:
    """Call `work(start, stop, *arguments)` over `range(size)`, at least `grain` to a thread."""
    parts = min(thread_count(), size // grain) if size >= 2 * grain else 1
    if parts == 1:
        work(0, size, *arguments)
        return
    first, *rest = pairwise(size * part // parts for part in range(parts + 1))
    others = [_pool().submit(work, *span, *arguments) for span in rest]
    work(*first, *arguments)
    for other in others:
        other.result()


def each(work: Callable[[int], Result], count: int) -> list[Result]:
    """`work` of every number below `count`, each thread taking the next one when it is free."""
    queue = iter(range(count))
    results = {}
    inner = max(1, thread_count() // max(1, count))

    def drain(_start: int, _stop: int) -> None:
        try:
            with use_threads(inner):
                for item in queue:
                    results[item] = work(item)
        finally:
            deque(queue, maxlen=0)  # after an error or Ctrl-C, leave the others nothing to do

    split(drain, count)
    return [results[item] for item in range(count)]
