"""Make the tables and figures of docs/agents.md. It resumes if it is interrupted.

python scripts/figures/agent_results.py [PART ...] [--jobs N] [--runs FOLDER] [--out FOLDER]

The shipped agents are the training seed 0. Others join them if they are at FOLDER/AGENT/seed-N:
sixdma train AGENT --seed 1 --seed 2 --out FOLDER/AGENT

`priors` adds an agent that is at FOLDER/narrow/seed-0:
sixdma train measurement --scenario random-cells --out FOLDER/narrow

Each part prints its table, and writes its data to PART.csv.
"""

import argparse
import copy
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch
from common import compared, parser_for, show, sized

import sixdma_agents
from sixdma_agents.core import seeded_globals
from sixdma_agents.planners.measurement.agent import search
from sixdma_agents.planners.placement.policy import Policy
from sixdma_agents.planners.tracking.learner import TrackingLearner
from sixdma_baselines import Leaderboard, Results, Solution, suite
from sixdma_baselines.benchmarks import Panel, Table, save_curves, signed
from sixdma_baselines.estimates import meter_for
from sixdma_baselines.solution import MEASUREMENTS
from sixdma_baselines.suites.board import point_sizes
from sixdma_baselines.suites.records import over_seeds_and_cells
from sixdma_env import Estimate, Scenario, load_scenario
from sixdma_env.files import write_csv
from sixdma_env.scenario import hardware_of
from sixdma_env.support import Stream, estimate, generator

FOR_FEW = ",ridge=64,sharpness=1"  # the best settings of `least-squares` for 50 measurements
FOR_MANY = ",ridge=4,shrink=0.4"  # and those of `least-squares-greedy` for 400
# For each task of the suite, the agent and the untrained methods of about its knowledge and time.
RIVALS = {
    "sphere": ("placement", ["formula", "greedy,drops=16"]),
    "grid": ("placement", ["formula", "greedy", "local-search,effort=1,drops=16"]),
    "blind-50": ("measurement", ["csm", f"least-squares{FOR_FEW}", "least-squares-greedy"]),
    "blind-400": ("measurement", ["csm", f"least-squares-greedy{FOR_MANY}", "thompson"]),
    "free": ("steering", ["planes"]),
    "tracking": ("tracking", ["myopic", "predictive"]),
}
WHOLE = "whole"
UNTRAINED = "untrained"
WITHOUT_RL = "without RL"
WITHOUT_SEARCH = "without search"
# What a part earns is the lead of the first of these variants over the second.
PARTS = {
    "regression": (WITHOUT_RL, UNTRAINED),
    "RL": (WHOLE, WITHOUT_RL),
    "search": (WHOLE, WITHOUT_SEARCH),
}
BUDGETS = (25, 50, 100, 200, 400)
FIRST_DESIGN = Path(__file__).parents[2] / "tests/stored/format-1/measurement.safetensors"


def training_seeds(kind: str, options: argparse.Namespace) -> list[Any]:
    files = sorted((options.runs / kind).glob("seed-[1-9]*/best.safetensors"))
    return [sixdma_agents.load(one) for one in (kind, *files)]


def untrained(agent: Any) -> Any:
    with seeded_globals(agent.training["seed"]):
        return type(agent)(agent.blank_network({}), agent.scenario)


def with_a_new_policy(agent: Any) -> Any:
    network = copy.deepcopy(agent.network)
    with seeded_globals(0):
        network.policy = Policy()
    return type(agent)(network, agent.scenario)


def before_the_evolution_strategy(agent: Any) -> Any:
    scenario = load_scenario(agent.scenario)
    learner = TrackingLearner(scenario, agent.training["seed"], 1, torch.device("cpu"))
    learner.start_from_regression(np.random.default_rng(learner.round_seed(0)))
    return learner.agent()


def with_random_probes(agent: Any, cell: Scenario, seed: int, budget: int) -> Solution:
    meter = meter_for(cell, seed, budget)
    rng = generator(seed, Stream.METHOD)
    layout = search(agent.network, hardware_of(cell), meter, budget, rng, opening=budget)
    return Solution(layout, MEASUREMENTS, budget)


def variants(task: str, agent: Any) -> dict[str, Any]:
    """Only those that say something: `measurement` untrained is worse than CSM, for one."""
    found = {WHOLE: agent}
    if agent.kind in ("placement", "steering"):
        found[UNTRAINED] = untrained(agent)
    if agent.kind == "placement":
        found[WITHOUT_RL] = with_a_new_policy(agent)
    if agent.kind == "tracking":
        found[WITHOUT_RL] = before_the_evolution_strategy(agent)
    if agent.kind == "measurement":
        found[WITHOUT_SEARCH] = partial(with_random_probes, agent)
    if task == "grid":
        found[WITHOUT_SEARCH] = partial(agent, effort=0)
    return found


def entered(options: argparse.Namespace) -> Leaderboard:
    methods: dict[str, dict[str, list[Any]]] = {}
    tasks = ["sphere", "blind-50"] if options.quick else list(RIVALS)
    for task in tasks:
        for agent in training_seeds(RIVALS[task][0], options):
            for label, method in variants(task, agent).items():
                methods.setdefault(label, {}).setdefault(task, []).append(method)
    board = suite(methods, tasks, out=options.out / "suite", jobs=options.jobs)
    if board.failures:
        sys.exit(str(board.failures))
    return board


def earned(board: Leaderboard, task: str, part: str) -> Estimate | None:
    """In points of the suite's score, paired on the cells and on the training seeds."""
    better, worse = PARTS[part]
    if part == "regression" and WITHOUT_RL not in board.methods(task):
        better = WHOLE  # it has no RL to take away
    if worse not in board.methods(task):
        return None
    leads = board.values_by_seed(task, better) - board.values_by_seed(task, worse)
    return over_seeds_and_cells(leads, np.zeros_like(leads[:1]), point_sizes(board, task))


def ablation(options: argparse.Namespace) -> Table:
    board = entered(options)
    table = []
    data = []
    for task in board.tasks:
        kind, rivals = RIVALS[task]
        rival = max(rivals, key=lambda one: board.score(task, one).mean)
        leads = {
            f"lead over {rival}": board.difference(task, WHOLE, rival),
            **{f"earned by {part}": earned(board, task, part) for part in PARTS},
        }
        shown = [signed(lead, 1) if lead else "" for lead in leads.values()]
        table.append([f"`{task}`", f"`{kind}`", f"`{rival}`", *shown])

        labels = {"task": task, "planner": kind}
        labels["training_seeds"] = str(len(board.values_by_seed(task, WHOLE)))
        for variant in board.data["tasks"][task]["entered"]:
            seconds = board.values(task, variant, "cpu_seconds").mean()
            data.append(labels | figure(f"score {variant}", board.score(task, variant), seconds))
        data += [labels | figure(name, lead) for name, lead in leads.items() if lead]
    write_csv(options.out / "ablation.csv", data)
    return ["task", "planner", "best untrained rival", "lead", *PARTS], table


def figure(name: str, value: Estimate, seconds: float | None = None) -> dict[str, Any]:
    return {
        "figure": name,
        "points": round(value.mean, 2),
        "half_width": round(value.half_width, 2),
        "cpu_seconds": seconds and round(seconds, 4),
    }


def score_rows(results: Results, **labels: str) -> list[dict[str, Any]]:
    return [
        labels
        | {"method": name, "cell_seed": seed}
        | {key: round(one[key], 4) for key in ("score", "sum_rate", "cpu_seconds")}
        for name, records in results.data["records"].items()
        for seed, one in zip(results.data["cell_seeds"], records, strict=True)
    ]


def share_of(values: np.ndarray, best: np.ndarray) -> Estimate:
    """In %, with the interval of the paired difference."""
    lag = estimate(100 * (values - best) / best.mean())
    return replace(lag, mean=100 + lag.mean)


def budgets(options: argparse.Namespace) -> Table:
    kinds = ("measurement", "least-squares-greedy", "least-squares", "csm")
    ladder = BUDGETS[: 1 if options.quick else None]

    def named(kind: str, budget: int) -> str:
        tuned = {"least-squares": FOR_FEW} if budget <= 100 else {"least-squares-greedy": FOR_MANY}
        return f"{kind}@{budget}{tuned.get(kind, '')}"

    names = [named(kind, budget) for kind in kinds for budget in ladder]
    results = compared(options, names, sized(options, "varied-cells"), 50, 500)
    stored = suite(tasks="sphere", out=options.out / "sphere")
    best = stored.values("sphere", "local-search")[: len(results.data["cell_seeds"])]

    curves = {
        kind: [share_of(results.values(named(kind, budget)), best) for budget in ladder]
        for kind in kinds
    }
    panel = Panel("ergodic sum-rate (% of local search)", curves)
    title = "Equal budgets, with 95% intervals over the cells"
    save_curves(ladder, "measurements", [panel], title, options.out / "measurements")
    write_csv(options.out / "budgets.csv", score_rows(results))
    rows = [
        [str(n), *(f"{curves[kind][index].mean:.1f}" for kind in kinds)]
        for index, n in enumerate(ladder)
    ]
    return ["measurements", *(f"`{kind}`" for kind in kinds)], rows


def priors(options: argparse.Namespace) -> Table:
    """What `measurement` gives up on the paper's kind of cell, to work on every kind."""
    agents = {
        "shipped": sixdma_agents.load("measurement"),
        "that of sixdma 0.1": sixdma_agents.load(FIRST_DESIGN),
    }
    if (narrow := options.runs / "narrow/seed-0/best.safetensors").exists():
        agents["trained on `random-cells`"] = sixdma_agents.load(narrow)
    methods = {
        name: partial(one, budget=8 if options.quick else 400) for name, one in agents.items()
    }
    presets = ("random-cells", "varied-cells")
    rows = {name: [name] for name in agents}
    data = []
    for preset in presets:
        results = compared(
            options, methods | {"local-search": "local-search"}, sized(options, preset), 30, 500
        )
        data += score_rows(results, scenario=preset)
        for name in agents:
            share = share_of(results.values(name), results.values("local-search"))
            rows[name].append(f"{share.mean:.1f} ± {share.half_width:.1f}")
    write_csv(options.out / "priors.csv", data)
    return ["`measurement`", *(f"`{preset}`" for preset in presets)], list(rows.values())


def main() -> None:
    parts = {part.__name__: part for part in (ablation, budgets, priors)}
    parser = parser_for(__doc__, "agents")
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    parser.add_argument("--runs", type=Path, default=Path("runs"))
    options = parser.parse_args()
    if strangers := set(options.parts) - set(parts):
        parser.error(f"no such part: {', '.join(strangers)}")
    for name in options.parts:
        show(*parts[name](options))


if __name__ == "__main__":
    main()
