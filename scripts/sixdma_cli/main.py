"""The commands."""

import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import sixdma_baselines
import sixdma_env
from sixdma_agents import catalogue, methods
from sixdma_baselines.benchmarking import duration, score_in_words, solve_one, task_named
from sixdma_cli.options import (
    METHOD_HELP,
    Assignments,
    Drops,
    FirstCell,
    Jobs,
    Methods,
    MoreMethods,
    Out,
    ScenarioName,
    Scheduler,
    TaskName,
    TaskScenario,
    scenario_from,
)
from sixdma_cli.output import note, print_table, progress_bar, warnings_as_lines
from sixdma_env import InputError
from sixdma_env.scenario import (
    apply_assignments,
    load_without_warnings,
    parse_assignment,
    parse_values,
    to_json,
    to_toml,
)
from sixdma_env.support import unknown

app = typer.Typer(
    help="Six-dimensional movable antennas: solve, train and compare.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


@app.callback(invoke_without_command=True)
def _version(
    version: Annotated[bool, Option("--version", help="Print the version.")] = False,
) -> None:
    if version:
        print(sixdma_env.__version__)
        raise typer.Exit


@app.command()
def benchmark(
    method: Methods = None,
    add: MoreMethods = None,
    scenario: TaskScenario = None,
    assignments: Assignments = None,
    task: TaskName = "layout",
    cells: Annotated[
        int | None,
        Option("--cells", "--episodes", "--repeats", help="How many; of one cell, how many runs."),
    ] = None,
    seed: FirstCell = 0,
    drops: Drops = 1000,
    bound: Annotated[bool, Option(help="Work out each cell's upper bound.")] = True,
    versus: Annotated[
        str | None, Option(help="The method that differences are taken from.")
    ] = None,
    out: Out = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
) -> None:
    """Compare methods on the same cells and the same fresh drops."""
    scenario = scenario or task_named(task).default_scenario
    problem = scenario_from(scenario, assignments)
    names = [*(method or methods.default_methods(task, problem)), *(add or [])]
    if versus and versus not in names:
        raise unknown("--versus method", versus, names)
    chosen = {name: methods.resolve(name, task) for name in names}
    with progress_bar("benchmark") as progress:
        results = sixdma_baselines.benchmark(
            chosen,
            problem,
            task=task,
            cells=cells,
            seed=seed,
            drops=drops,
            bound=bound,
            out=out or "results/benchmark-{digest}",
            jobs=jobs,
            scheduler=scheduler,
            progress=progress,
        )
    print_table(*results.table(versus), title=f"{scenario}: {results.caption()}")
    for line in results.notes():
        print(f"Note: {line}")
    print(f"Saved results.json, results.csv and results.png in {results.folder}")
    if not method and not catalogue.extra_is_installed():
        note(f"Only the baselines ran, as {catalogue.INSTALL_HINT}")
    _exit_if_failed(results.failures)


def _exit_if_failed(failures: dict[str, str]) -> None:
    for name, reason in failures.items():
        note(f"{name} failed: {reason}")
    if failures:
        raise typer.Exit(1)


@app.command()
def sweep(
    vary: Annotated[
        list[str], Option(metavar="KEY=A,B,C", help="The field to vary, and its values.")
    ],
    method: Methods = None,
    add: MoreMethods = None,
    scenario: TaskScenario = None,
    assignments: Assignments = None,
    task: TaskName = "layout",
    cells: Annotated[
        int, Option("--cells", "--episodes", "--repeats", help="How many at each value.")
    ] = 5,
    seed: FirstCell = 0,
    drops: Drops = 1000,
    out: Out = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
) -> None:
    """Compare methods at each value of one setting, and draw the figure."""
    scenario = scenario or task_named(task).default_scenario
    problem = apply_assignments(load_without_warnings(scenario), assignments or [])
    names = [*(method or methods.default_methods(task, problem)), *(add or [])]
    if len(vary) > 1:
        raise InputError("--vary takes one field. Fix the others with --set")
    chosen, varied = (
        {name: methods.resolve(name, task) for name in names},
        dict(map(parse_values, vary)),
    )
    with progress_bar("sweep") as progress:
        found = sixdma_baselines.sweep(
            chosen,
            problem,
            vary=varied,
            task=task,
            cells=cells,
            seed=seed,
            drops=drops,
            out=out or "results/sweep-{digest}",
            jobs=jobs,
            scheduler=scheduler,
            progress=progress,
        )
    print_table(*found.table(), title=f"{scenario}: {found.caption()}")
    print(f"Saved sweep.csv, sweep.png and sweep.pdf in {found.folder}")
    _exit_if_failed(found.failures)


@app.command()
def solve(
    method: Annotated[str, Argument(help=METHOD_HELP)],
    scenario: ScenarioName = "paper-online",
    assignments: Assignments = None,
    option: Annotated[
        list[str] | None, Option(metavar="KEY=VALUE", help="An option of the method.")
    ] = None,
    seed: Annotated[int, Option(help="The number of the test cell, and the method's seed.")] = 0,
    drops: Drops = 1000,
    out: Out = None,
) -> None:
    """Find one layout, print its positions and angles, and draw it."""
    solver = methods.resolve(method, options=dict(map(parse_assignment, option or [])))
    problem = scenario_from(scenario, assignments)
    record, poses, folder = solve_one(
        method, solver, problem, seed, drops, out or Path("results/solve-{digest}")
    )
    rows = [
        [
            f"{v:.3f}" if k.endswith("_m") else f"{v:.1f}" if k.endswith("_deg") else str(v)
            for k, v in pose.items()
        ]
        for pose in poses
    ]
    print_table(list(poses[0]), rows, title=f"{method} on {scenario}")
    words, seconds = score_in_words(record, problem), duration(record["seconds"])
    print(f"{words[0].upper()}{words[1:]} on {drops:,} fresh drops, found in {seconds}")
    print(f"Saved layout.json, layout.csv and layout.png in {folder}")


@app.command()
def train(
    agent: Annotated[str, Argument(help=f"One of: {', '.join(catalogue.KINDS)}.")] = "placement",
    scenario: ScenarioName = "random-cells",
    assignments: Assignments = None,
    seed: Annotated[
        list[int] | None, Option(help="Repeat it to train several. Default: 0.")
    ] = None,
    steps: Annotated[int | None, Option(help="Environment steps. Default: as shipped.")] = None,
    device: Annotated[str, Option(help="A torch device, or auto.")] = "cpu",
    tensorboard: Annotated[bool, Option(help="Write TensorBoard logs too.")] = False,
    out: Out = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
) -> None:
    """Train an agent. Run the same command again to carry on after an interruption."""
    catalogue.learner_class(agent)
    from sixdma_agents.training import train_seeds

    problem, folder = scenario_from(scenario, assignments), out or Path(f"runs/{agent}-{{digest}}")
    with progress_bar("training", announce_reuse=False) as progress:

        def watch(done: int, total: int, best: float | None) -> None:
            progress(done, total, "" if best is None else f"best validation {best:.2f}")

        trained = train_seeds(
            agent, problem, seed or [0], folder, steps, device, tensorboard, jobs, scheduler, watch
        )
    for number, run in trained.items():
        if "error" in run:
            note(f"seed {number} failed: {run['error']}")
        else:
            print(f"seed {number}: validation score {run['validation']:.4g}, saved {run['agent']}")
    if any("error" in run for run in trained.values()):
        raise typer.Exit(1)


@app.command()
def reproduce(
    quick: Annotated[bool, Option("--quick", help="Small sizes, for a few minutes' run.")] = False,
    out: Out = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
) -> None:
    """Remake the paper's five result figures, and test its claims."""
    from sixdma_baselines.paper import QUICK, Plan, reproduce_paper

    sizes, out = QUICK if quick else Plan(), out or Path("results/reproduce-{digest}")
    with progress_bar("reproduce") as progress:
        folder, header, rows = reproduce_paper(sizes, out, jobs, scheduler, progress)
    print_table(header, rows, title="At reduced sizes: not for citing" if quick else "")
    print(f"Saved the figures, their data and claims.md in {folder}")


@app.command("scenario")
def print_scenario(
    name: Annotated[str, Argument(help="A preset or a file.")] = "paper-online",
    assignments: Assignments = None,
    as_json: Annotated[bool, Option("--json", help="Print JSON, without comments.")] = False,
) -> None:
    """Print a commented scenario file to start from."""
    print((to_json if as_json else to_toml)(scenario_from(name, assignments)), end="")


def run() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # an old console may lack a character such as ±
    methods.importable_from_here()
    try:
        with warnings_as_lines():
            app(prog_name="sixdma")
    except (sixdma_env.SixdmaError, OSError) as error:
        note(f"error: {error}")
        sys.exit(1)
