"""The commands that make one thing: a layout, an agent or a scenario file."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from sixdma_cli.options import (
    METHOD_HELP,
    Assignments,
    Drops,
    Jobs,
    Out,
    ScenarioName,
    Scheduler,
    TrustCode,
    draft_from,
    labelled,
)
from sixdma_cli.output import exit_if_failed, print_table, progress_bar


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
    trust_code: TrustCode = False,
) -> None:
    """Find one layout, print its positions and angles, and draw it."""
    from sixdma_agents import methods
    from sixdma_baselines.benchmarks import duration, score_in_words, solve_one, wrapped
    from sixdma_baselines.progress import reported_to
    from sixdma_env.scenario import parse_assignment

    solver = methods.resolve(
        labelled([method], trust_code)[method], options=dict(map(parse_assignment, option or []))
    )
    problem = draft_from(scenario, assignments, trust_code).checked()
    with progress_bar("solving", resumes=False) as progress, reported_to(progress):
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
    header = [key.replace("faces_", "faces ") for key in poses[0]]
    print_table(header, rows, title=f"{method} on {scenario}")
    words = score_in_words(record, problem)
    seconds = duration(record.get("fit_seconds") or record["seconds"])
    scored_on = (
        "the cell's one drop" if problem.csi == "instantaneous" else f"{drops:,} fresh drops"
    )
    print(wrapped(f"{words[0].upper()}{words[1:]} on {scored_on}, found in {seconds}"))
    print(f"Saved layout.json, layout.csv and layout.png in {folder}")


def train(
    agent: Annotated[
        str | None,
        Argument(
            help="From rewards alone: ppo-placement, ppo-measurement, ppo-tracking, ppo-steering, "
            "ppo-stepper, ppo-free-tracking, placement-mlp; and on the tensor simulator, "
            "reinforce-placement and reinforce-measurement. "
            "The planners: placement, measurement, steering, tracking. "
            "Default: ppo-placement; with --init or --env, the agent that fits."
        ),
    ] = None,
    scenario: ScenarioName = "varied-cells",
    assignments: Assignments = None,
    seed: Annotated[
        list[int] | None, Option(help="Repeat it to train several. Default: 0.")
    ] = None,
    steps: Annotated[int | None, Option(help="Environment steps. Default: as shipped.")] = None,
    network: Annotated[
        str | None, Option(metavar="MODULE:CLASS", help="Train a network of your own.")
    ] = None,
    init: Annotated[
        str | None, Option(help="Start from a shipped agent, a .safetensors or a .zip.")
    ] = None,
    env: Annotated[
        str | None, Option(metavar="MODULE:ID", help="An environment that your module registers.")
    ] = None,
    budget: Annotated[
        int | None, Option(help="The most measurements, for reinforce-measurement. Default: 50.")
    ] = None,
    device: Annotated[str, Option(help="A torch device, or auto.")] = "cpu",
    tensorboard: Annotated[bool, Option(help="Write TensorBoard logs too.")] = False,
    out: Out = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    trust_code: TrustCode = False,
) -> None:
    """Train an agent. Run the same command again to carry on after an interruption."""
    from sixdma_agents.training import training_plan

    agent, options, marks = training_plan(agent, network=network, init=init, env=env, budget=budget)
    from sixdma_agents.train import train_seeds

    problem = draft_from(scenario, assignments, trust_code).checked()
    folder = out or Path(f"runs/{agent}-{{digest}}")
    with progress_bar("training", announce_reuse=False) as progress:

        def watch(done: int, total: int, best: float | None) -> None:
            progress(done, total, "" if best is None else f"best validation {best:.2f}")

        where = device, tensorboard, jobs, scheduler
        trained = train_seeds(
            agent, problem, seed or [0], folder, steps, *where, watch, options, marks
        )
    for number, run in trained.items():
        if "error" not in run:
            print(f"seed {number}: validation score {run['validation']:.4g}, saved {run['agent']}")
    exit_if_failed(
        {f"seed {number}": run["error"] for number, run in trained.items() if "error" in run}
    )


def print_scenario(
    name: Annotated[str, Argument(help="A preset or a file.")] = "paper-online",
    assignments: Assignments = None,
    as_json: Annotated[bool, Option("--json", help="Print JSON, without comments.")] = False,
    trust_code: TrustCode = False,
) -> None:
    """Print a commented scenario file to start from."""
    from sixdma_env.scenario import to_json, to_toml

    print(
        (to_json if as_json else to_toml)(draft_from(name, assignments, trust_code).checked()),
        end="",
    )


def inspect(
    name: Annotated[str, Argument(metavar="SCENARIO", help="A preset or a file.")],
    assignments: Assignments = None,
    out: Annotated[Path, Option("--out", "-o", help="The picture's file.")] = Path("scenario.png"),
    trust_code: TrustCode = False,
) -> None:
    """Say how a scenario and its files were read, and draw its users, poses and pattern."""
    from sixdma_env.rendering import overview_figure, save_figure, summary_lines

    scenario = draft_from(name, assignments, trust_code).checked()
    print("\n".join(summary_lines(scenario)))
    save_figure(overview_figure(scenario), out)
    print(f"Saved {out}")
