"""The command's entry point.

The commands import the simulator only when they run, so that `--help` answers at once.
"""

import os
import sys
from collections.abc import Callable
from functools import wraps
from importlib.metadata import version as installed_version
from typing import Annotated, Any

import typer

from sixdma_cli import comparing, making
from sixdma_cli.output import note

app = typer.Typer(
    help="Six-dimensional movable antennas: solve, train and compare.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


@app.callback(invoke_without_command=True)
def _version(
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    if version:
        print(installed_version("sixdma"))
        raise typer.Exit


def _in_plain_words(command: Callable[..., None]) -> Callable[..., None]:
    """Our errors and warnings become one line each, with no traceback."""

    @wraps(command)
    def guarded(**arguments: Any) -> None:
        from sixdma_env.support import SixdmaError, our_warnings_to

        try:
            with our_warnings_to(lambda text: note(f"warning: {text}"), append=True):
                command(**arguments)
        except (SixdmaError, OSError, MemoryError) as error:
            note(f"error: {str(error) or 'out of memory'}")
            raise typer.Exit(1) from None

    return guarded


_COMMANDS: dict[str, Callable[..., None]] = {
    "benchmark": comparing.benchmark,
    "suite": comparing.suite,
    "sweep": comparing.sweep,
    "solve": making.solve,
    "train": making.train,
    "reproduce": comparing.reproduce,
    "scenario": making.print_scenario,
    "inspect": making.inspect,
}
for _name, _command in _COMMANDS.items():
    app.command(_name)(_in_plain_words(_command))


def run() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # an old console may lack a character such as ±
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())  # for the user's modules; last, so that they shadow nothing
    app(prog_name="sixdma")
