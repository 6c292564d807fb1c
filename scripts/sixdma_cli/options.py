"""The options that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

if TYPE_CHECKING:
    from sixdma_env.scenario import Draft

METHOD_HELP = (
    "A baseline, an agent's name or file, a MODEL.zip, a layout.json or module:callable. "
    "Add a budget as NAME@400, or options as NAME,KEY=VALUE. AGENT+search searches with it."
)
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
Methods = Annotated[
    list[str] | None, Option("--method", "-m", help=f"Run these alone. {METHOD_HELP}")
]
MoreMethods = Annotated[list[str] | None, Option("--add", help="Run this method as well.")]
TaskName = Annotated[str, Option("--task", help="layout, online, tracking or free-tracking.")]
Budget = Annotated[int | None, Option(help="The steps of the task online. Default: 400.")]
Start = Annotated[
    str | None,
    Option(help="Where every tracker starts: fixed, fixed-free, or a layout.json from solve."),
]
TaskScenario = Annotated[
    str | None,
    Option(
        "--scenario",
        "-s",
        help="A preset or file. Default: paper-online; for other tasks, random-cells.",
    ),
]
Versus = Annotated[str | None, Option(help="The method that differences are taken from.")]
FirstCell = Annotated[int, Option("--seed", help="The number of the first test cell.")]
Drops = Annotated[int, Option(help="Fresh drops that score a layout.")]
TrustCode = Annotated[
    bool,
    Option("--trust-code", help="Run the code that a scenario file or a model's .zip brings."),
]


def draft_from(name: str, assignments: list[str] | None, trust_code: bool) -> "Draft":
    from sixdma_env.scenario import draft_of, parse_assignment

    return draft_of(name, trust_code=trust_code).with_values(
        map(parse_assignment, assignments or [])
    )


def labelled(methods: list[str], trust_code: bool) -> dict[str, str]:
    """Map each row's label to its method, which gets the flag if it is a model's .zip."""
    return {
        name: f"{name},trust_code=true" if trust_code and ".zip" in name.lower() else name
        for name in methods
    }
