"""The options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Option

from sixdma_env import Scenario
from sixdma_env.scenario import apply_assignments, load_without_warnings, warn_of_doubts

ScenarioName = Annotated[str, Option("--scenario", "-s", help="A preset, or a TOML or JSON file.")]
Assignments = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change a field of the scenario. May be repeated."),
]
Out = Annotated[
    Path | None,
    Option("--out", "-o", help="Where results go and resume from. Default: named by the settings."),
]
Jobs = Annotated[int, Option("--jobs", "-j", help="Run on this many local processes.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler.")]
Drops = Annotated[int, Option(help="Fresh drops that score a layout.")]


def scenario_from(name: str, assignments: list[str] | None) -> Scenario:
    scenario = apply_assignments(load_without_warnings(name), assignments or [])
    warn_of_doubts(scenario)
    return scenario
