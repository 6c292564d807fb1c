"""Tables, messages and progress."""

import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table

from sixdma_env import SixdmaWarning

_SECONDS_BETWEEN_LINES = 10


def note(message: str) -> None:
    print(message, file=sys.stderr)


def print_table(header: list[str], rows: list[list[str]], title: str = "") -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for index, name in enumerate(header):
        is_text = index == 0 or name in ("knows", "freedom", "aims at", "unit")
        table.add_column(name, justify="left" if is_text else "right", overflow="fold")
    for row in rows:
        table.add_row(*row)
    # A file or a pipe has no width to fit into.
    console = Console(markup=False, emoji=False, width=None if sys.stdout.isatty() else 250)
    if title:
        print(title)
    console.print(table)


@contextmanager
def progress_bar(label: str, announce_reuse: bool = True) -> Iterator[Callable[..., None]]:
    """Yields `update(done, total, remark="")`. A log gets a line now and then in place of a bar."""
    console, last_line = Console(stderr=True), (-1, -float("inf"))
    is_first = True
    columns = TextColumn(label), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    bar = Progress(*columns, TextColumn("{task.description}"), console=console, transient=True)
    with bar if console.is_terminal else nullcontext():
        task = bar.add_task("", total=None)

        def update(done: int, total: int, remark: str = "") -> None:
            nonlocal last_line, is_first
            if is_first and done and announce_reuse:
                console.print(f"{label}: reusing {done} finished jobs of an earlier run")
            is_first = False
            bar.update(task, completed=done, total=total, description=remark)
            is_due = done == total or time.monotonic() - last_line[1] > _SECONDS_BETWEEN_LINES
            if not console.is_terminal and is_due and done != last_line[0]:
                note(f"{label}: {done}/{total} {remark}".rstrip())
                last_line = done, time.monotonic()

        yield update


@contextmanager
def warnings_as_lines() -> Iterator[None]:
    """Print each of our warnings once, as one line."""
    shown: set[str] = set()

    def show(message: Warning | str, category: type[Warning], *rest: Any, **more: Any) -> None:
        if not issubclass(category, SixdmaWarning):
            usual(message, category, *rest, **more)
        elif str(message) not in shown:
            shown.add(str(message))
            note(f"warning: {message}")

    with warnings.catch_warnings():
        usual, warnings.showwarning = warnings.showwarning, show  # type: ignore[assignment]
        warnings.filterwarnings("always", category=SixdmaWarning, append=True)
        yield
