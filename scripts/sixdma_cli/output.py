"""Tables, messages and progress."""

import math
import shutil
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from datetime import timedelta

import typer

_SECONDS_BETWEEN_LINES = 10


def note(message: str) -> None:
    print(message, file=sys.stderr)


def exit_if_failed(failures: dict[str, str]) -> None:
    for name, reason in failures.items():
        note(f"{name} failed: {reason}")
    if failures:
        raise typer.Exit(1)


def print_table(header: list[str], rows: list[list[str]], title: str = "") -> None:
    """A table that is too wide for the terminal is printed in parts."""
    from sixdma_baselines.benchmarks import WIDTH, markdown_table, wrapped

    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else WIDTH
    if title:
        print(wrapped(title), end="\n\n")
    print(markdown_table(header, rows, width), end="\n\n")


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
    columns = TextColumn(label), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    bar = Progress(
        *columns,
        TextColumn("{task.description}"),
        console=console,
        transient=True,
        speed_estimate_period=math.inf,
    )
    task = bar.add_task("", total=None)

    def update(done: int, total: int, remark: str = "") -> None:
        nonlocal last_line, is_first
        if is_first:
            bar.reset(task, completed=done)  # An earlier run's work says nothing of the pace.
            if done and announce_reuse:
                console.print(f"{label}: reusing {done} finished jobs of an earlier run")
        is_first = False
        bar.update(task, completed=done, total=total)
        if seconds := bar.tasks[0].time_remaining:
            remark = f"about {timedelta(seconds=seconds)} left, {remark}".removesuffix(", ")
        bar.update(task, description=remark)
        is_due = done == total or time.monotonic() - last_line[1] > _SECONDS_BETWEEN_LINES
        if not console.is_terminal and is_due and done != last_line[0]:
            note(f"{label}: {done}/{total} {remark}".rstrip())
            last_line = done, time.monotonic()

    try:
        with bar if console.is_terminal else nullcontext():
            yield update
    except KeyboardInterrupt:
        saved = "Stopped. What was finished is saved: run the same command again to resume."
        note(saved if resumes else "Stopped.")
        raise typer.Exit(130) from None
