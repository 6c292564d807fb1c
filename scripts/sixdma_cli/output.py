"""Tables, messages and progress."""

import sys
import textwrap
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from datetime import timedelta

import typer

_SECONDS_BETWEEN_LINES = 10
_TEXT_COLUMNS = ("knows", "freedom", "aims at", "unit", "learned from")
_WIDEST_LABEL = 34


def note(message: str) -> None:
    print(message, file=sys.stderr)


def exit_if_failed(failures: dict[str, str]) -> None:
    for name, reason in failures.items():
        note(f"{name} failed: {reason}")
    if failures:
        raise typer.Exit(1)


def _columns_that_fit(header: list[str], rows: list[list[str]], width: int) -> list[list[int]]:
    """Groups of columns, each led by the first, so narrow that no word or figure need be broken."""
    from sixdma_baselines.benchmarks import columns_that_fit

    needs = [
        max(map(len, [*name.split(), *cells, ""])) + 2
        for name, *cells in zip(header, *rows, strict=True)
    ]
    longest_word = max(len(word) for row in (header, *rows) for word in [*row[0].split(), ""])
    needs[0] = min(needs[0], max(_WIDEST_LABEL, longest_word + 2))
    return columns_that_fit(needs, width)


def print_table(header: list[str], rows: list[list[str]], title: str = "") -> None:
    """A table that is too wide for the terminal is printed in parts."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    from sixdma_baselines.benchmarks import WIDTH, rows_of_part

    console = Console(markup=False, emoji=False, width=None if sys.stdout.isatty() else WIDTH)
    if title:
        print(textwrap.fill(title, console.width))
    for columns in _columns_that_fit(header, rows, console.width):
        table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
        for index in columns:
            name = header[index]
            is_text = index == 0 or header[index] in _TEXT_COLUMNS
            width = (
                max(map(len, [*name.split(), *(row[index] for row in rows), ""])) if index else None
            )
            table.add_column(
                name, justify="left" if is_text else "right", overflow="fold", width=width
            )
        for row in rows_of_part(rows, columns):
            table.add_row(*row)
        console.print(table)


class TimeLeft:
    """Judges the time to go by the pace so far, leaving out the work of an earlier run."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._changes: list[tuple[int, float]] = []  # the first count and the latest, with times

    def __call__(self, done: int, total: int) -> str:
        now = self._clock()
        if not self._changes or done != self._changes[-1][0]:
            self._changes[1:] = [(done, now)]
        first, started = self._changes[0]
        latest, changed = self._changes[-1]
        if latest <= first or done >= total:
            return ""
        pace = (changed - started) / (latest - first)
        seconds = max(0, round(pace * (total - done) - (now - changed)))
        return f"about {timedelta(seconds=seconds)} left"


@contextmanager
def progress_bar(
    label: str, announce_reuse: bool = True, resumes: bool = True
) -> Iterator[Callable[..., None]]:
    """Yields `update(done, total, remark="")`. A log gets a line now and then in place of a bar."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

    console = Console(stderr=True)
    last_line = (-1, -float("inf"))
    is_first = True
    time_left = TimeLeft()
    columns = TextColumn(label), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    bar = Progress(*columns, TextColumn("{task.description}"), console=console, transient=True)
    task = bar.add_task("", total=None)

    def update(done: int, total: int, remark: str = "") -> None:
        nonlocal last_line, is_first
        if is_first and done and announce_reuse:
            console.print(f"{label}: reusing {done} finished jobs of an earlier run")
        is_first = False
        remark = ", ".join(filter(None, [time_left(done, total), remark]))
        bar.update(task, completed=done, total=total, description=remark)
        is_due = done == total or time.monotonic() - last_line[1] > _SECONDS_BETWEEN_LINES
        if not console.is_terminal and is_due and done != last_line[0]:
            note(f"{label}: {done}/{total} {remark}".rstrip())
            last_line = done, time.monotonic()

    try:
        with bar if console.is_terminal else nullcontext():
            yield update
    except KeyboardInterrupt:
        note(
            "Stopped."
            + (
                " What was finished is saved: run the same command again to resume."
                if resumes
                else ""
            )
        )
        raise typer.Exit(130) from None
