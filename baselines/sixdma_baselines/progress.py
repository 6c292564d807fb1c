"""Telling whoever is waiting how far a solver has got."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import count
from typing import TypeVar

Item = TypeVar("Item")
Progress = Callable[[int, int], None]  # parts finished, parts in all

_listener: ContextVar[Progress | None] = ContextVar("sixdma_progress", default=None)


@contextmanager
def reported_to(progress: Progress | None) -> Iterator[None]:
    token = _listener.set(progress)
    try:
        yield
    finally:
        _listener.reset(token)


def ticker(total: int) -> Callable[[], None]:
    """A function to call, from any thread, as each of `total` parts is finished."""
    if (progress := _listener.get()) is None:
        return lambda: None
    progress(0, total)
    finished = count(1)
    return lambda: progress(min(next(finished), total), total)


def counted(items: Iterable[Item], total: int) -> Iterator[Item]:
    """`items`, each counted as finished when the next one is asked for."""
    tick = ticker(total)
    for item in items:
        yield item
        tick()
