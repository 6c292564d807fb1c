"""Telling whoever is waiting how far the work has got."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from itertools import count
from typing import Any, TypeVar

Item = TypeVar("Item")
Progress = Callable[[int, int], None]  # parts finished, parts in all

_listener: ContextVar[Progress | None] = ContextVar("sixdma_progress", default=None)
_SECONDS_BETWEEN_UPDATES = 1.0  # so that short work shows nothing


class _NotebookBar:
    def __init__(self, label: str) -> None:
        self._label = label
        self._started = self._updated = time.monotonic()
        self._display: Any = None

    def __call__(self, done: int, total: int) -> None:
        now = time.monotonic()
        is_last = done >= total and self._display is not None
        if now - self._updated < _SECONDS_BETWEEN_UPDATES and not is_last:
            return
        self._updated = now
        text = f"{self._label}: {min(done, total):,} of {total:,}, {now - self._started:.0f} s"
        bar = f'<progress value="{done}" max="{total}"></progress> {text}'
        shown = {"text/plain": text, "text/html": bar}
        if self._display is None:
            self._display = sys.modules["IPython.display"].display(shown, raw=True, display_id=True)
        else:
            self._display.update(shown, raw=True)


def in_notebook(label: str) -> Progress | None:
    """A bar, if this is the kernel of a notebook. A script shows nothing."""
    shell = sys.modules["IPython"].get_ipython() if "IPython.display" in sys.modules else None
    return _NotebookBar(label) if hasattr(shell, "kernel") else None


@contextmanager
def reported_to(progress: Progress | None) -> Iterator[None]:
    token = _listener.set(progress)
    try:
        yield
    finally:
        _listener.reset(token)


def shown_in_notebook(label: str) -> AbstractContextManager[None]:
    """Show a solver's progress, unless someone is listening to that already."""
    return reported_to(_listener.get() or in_notebook(label))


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
