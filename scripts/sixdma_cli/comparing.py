"""The commands that compare methods."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Context, Option

from sixdma_cli import options
from sixdma_cli.output import exit_if_failed, note, print_table, progress_bar

_AS_IN_PYTHON = ("task", "budget", "start", "cells", "seed", "drops", "versus", "jobs", "scheduler")


def _compared(function: Callable[..., Any], problem: Any, context: Context, **more: Any) -> Any:
    """Call `benchmark` or `sweep` with the options that the two commands share."""
    from sixdma_agents import methods

    given = context.params
    chosen = given["method"] or methods.default_methods(given["task"], problem.scenario)
    names = options.labelled([*chosen, *(given["add"] or ())], given["trust_code"])
    out = given["out"] or f"results/{context.info_name}-{{digest}}"
    settings = {name: given[name] for name in _AS_IN_PYTHON} | more
    with progress_bar(str(context.info_name)) as progress:
        return function(names, problem, out=out, progress=progress, **settings)


def benchmark(
    context: Context,
    method: options.Methods = None,
    add: options.MoreMethods = None,
    scenario: options.TaskScenario = None,
    assignments: options.Assignments = None,
    task: options.TaskName = "layout",
    budget: options.Budget = None,
    start: options.Start = None,
    cells: Annotated[
        int | None,
        Option("--cells", "--episodes", "--repeats", help="How many; of one cell, how many runs."),
    ] = None,
    seed: options.FirstCell = 0,
    drops: options.Drops = 1000,
    bound: Annotated[bool, Option(help="Work out each cell's upper bound.")] = True,
    versus: options.Versus = None,
    out: options.Out = None,
    jobs: options.Jobs = 1,
    scheduler: options.Scheduler = None,
    trust_code: options.TrustCode = False,
) -> None:
    """Compare methods on the same cells and the same fresh drops."""
    import sixdma_baselines
    from sixdma_agents import catalogue
    from sixdma_baselines.benchmarks import problem_named

    scenario = scenario or problem_named(task).default_scenario
    problem = options.draft_from(scenario, assignments, trust_code)
    results: sixdma_baselines.Results = _compared(
        sixdma_baselines.benchmark, problem, context, bound=bound
    )
    print_table(*results.table(), title=f"{scenario}: {results.caption()}")
    for line in results.notes():
        print(f"Note: {line}")
    print(f"Saved results.json, .csv, .tex and .png in {results.folder}")
    if not method and not catalogue.extra_is_installed():
        note(f"Only the baselines ran, as {catalogue.INSTALL_HINT}")
    exit_if_failed(results.failures)


def suite(
    method: Annotated[
        list[str] | None,
        Option(
            "--method",
            "-m",
            help=f"Enter this method. {options.METHOD_HELP} The files that a pattern such as "
            "'runs/mine/seed-*/best.safetensors' matches are one method's training seeds.",
        ),
    ] = None,
    task: Annotated[
        list[str] | None,
        Option(help="A task to enter. May be repeated. With no method, all are shown."),
    ] = None,
    out: options.Out = None,
    jobs: options.Jobs = 1,
    scheduler: options.Scheduler = None,
    trust_code: options.TrustCode = False,
) -> None:
    """Place methods against every baseline, on fixed tasks and cells."""
    import sixdma_baselines

    with progress_bar("suite") as progress:
        board = sixdma_baselines.suite(
            options.labelled(method or [], trust_code),
            task,
            out=out or "results/suite-{digest}",
            jobs=jobs,
            scheduler=scheduler,
            progress=progress,
        )
    for name in () if method else board.tasks:
        print_table(*board.task_table(name), title=board.caption(name))
    for header, rows, caption in board.summary():
        print_table(header, rows, title=caption)
    if method:
        print(f"Version {board.data['suite_version']} of the suite. The files have every row.")
    print(f"Saved scores.csv, suite.json, .csv, .tex, .png, .pdf and times.png in {board.folder}")
    exit_if_failed(board.failures)


def sweep(
    context: Context,
    vary: Annotated[
        list[str], Option(metavar="KEY=A,B,C", help="A field, or method.OPTION, and its values.")
    ],
    method: options.Methods = None,
    add: options.MoreMethods = None,
    scenario: options.TaskScenario = None,
    assignments: options.Assignments = None,
    task: options.TaskName = "layout",
    budget: options.Budget = None,
    start: options.Start = None,
    cells: Annotated[
        int | None,
        Option("--cells", "--episodes", "--repeats", help="How many at each value. Default: 5."),
    ] = None,
    seed: options.FirstCell = 0,
    drops: options.Drops = 1000,
    versus: options.Versus = None,
    out: options.Out = None,
    jobs: options.Jobs = 1,
    scheduler: options.Scheduler = None,
    trust_code: options.TrustCode = False,
) -> None:
    """Compare methods at each value of one setting, and draw the figure."""
    import sixdma_baselines
    from sixdma_baselines.benchmarks import problem_named
    from sixdma_env import InputError
    from sixdma_env.scenario import parse_values

    scenario = scenario or problem_named(task).default_scenario
    problem = options.draft_from(scenario, assignments, trust_code)
    if len(vary) > 1:
        raise InputError("--vary takes one field. Fix the others with --set")
    varied = dict(map(parse_values, vary))
    found: sixdma_baselines.Sweep = _compared(sixdma_baselines.sweep, problem, context, vary=varied)
    print_table(*found.table(), title=f"{scenario}: {found.caption()}")
    if len(found.results[0].methods) > 1:
        print_table(*found.lead_table(), title="Paired differences")
    for line in found.notes():
        print(f"Note: {line}")
    print(f"Saved sweep.csv, .tex, .png, .pdf and parameters.tex in {found.folder}")
    exit_if_failed(found.failures)


def reproduce(
    quick: Annotated[bool, Option("--quick", help="Small sizes, for a few minutes' run.")] = False,
    assignments: options.Assignments = None,
    part: Annotated[
        list[str] | None,
        Option(help="figures, with the claims; or noise, for three noise powers. Default: both."),
    ] = None,
    out: options.Out = None,
    jobs: options.Jobs = 1,
    scheduler: options.Scheduler = None,
) -> None:
    """Remake the paper's five result figures, and test its claims, also at other noise powers."""
    from sixdma_baselines.reproduce import PARTS, QUICK, Plan, reproduce_paper

    plan = replace(QUICK if quick else Plan(), assignments=tuple(assignments or ()))
    out = out or Path("results/reproduce-{digest}")
    with progress_bar("reproduce") as progress:
        folder, tables = reproduce_paper(plan, out, jobs, scheduler, progress, part or PARTS)
    for table in tables:
        print_table(*table, title="At reduced sizes: not for citing" if quick else "")
    print(f"Saved the tables, the figures and their data in {folder}")
