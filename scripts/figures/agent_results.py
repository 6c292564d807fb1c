"""Make the tables and figures of docs/agents.md. It resumes if it is interrupted.

python scripts/figures/agent_results.py [PART ...] [--jobs N] [--runs FOLDER] [--out FOLDER]

Agents that were trained with other seeds are included, if they are at FOLDER/AGENT/seed-N, as from
sixdma train AGENT --seed 1 --seed 2 --out FOLDER/AGENT

Each part writes its table to PART.md. The scores on every cell go to CSV files beside those.
"""

import argparse
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from parts import Table, run_parts, score_rows

import sixdma_agents
from sixdma_agents.core import seeded_globals
from sixdma_agents.methods import resolve
from sixdma_baselines import Leaderboard, Results, benchmark, suite
from sixdma_baselines.benchmarks import Panel, duration, save_curves, signed
from sixdma_baselines.suites.seeds import over_seeds_and_cells
from sixdma_env import Estimate, load_scenario
from sixdma_env.files import write_csv
from sixdma_env.support import estimate

FOR_FEW = ",ridge=64,sharpness=1"  # the best settings of `least-squares` for 50 measurements
# For each task of the suite, the agent and the untrained methods of about its knowledge and time.
RIVALS = {
    "sphere": ("placement", ["formula", "greedy,drops=16"]),
    "grid": ("placement", ["formula", "greedy", "local-search,effort=1,drops=16"]),
    "blind-50": ("measurement", ["csm", f"least-squares{FOR_FEW}", "least-squares-greedy"]),
    "blind-400": ("measurement", ["csm", "least-squares", "least-squares-greedy"]),
    "free": ("steering", ["planes"]),
    "tracking": ("tracking", ["myopic", "predictive"]),
}
BUDGETS = (25, 50, 100, 200, 400)
QUICK = {"surfaces": 3, "poses": {"kind": "sphere", "positions": 6}, "mean_users": 2}


def trained(kind: str, options: argparse.Namespace) -> dict[str, Any]:
    """The agents of other training seeds than the shipped one's, by label."""
    files = sorted((options.runs / kind).glob("seed-[1-9]*/best.safetensors"))
    return {f"{kind} {file.parent.name}": sixdma_agents.load(file) for file in files}


def untrained(kind: str) -> dict[str, Any]:
    """The agent as its training starts. `tracking` starts fitted, and `measurement` below CSM."""
    if kind in ("tracking", "measurement"):
        return {}
    agent = sixdma_agents.load(kind)
    with seeded_globals(0):
        return {f"{kind} untrained": type(agent)(agent.blank_network({}), agent.scenario)}


def entered(options: argparse.Namespace) -> Leaderboard:
    methods: dict[str, dict[str, Any]] = {}
    tasks = ["sphere", "blind-50"] if options.quick else list(RIVALS)
    for task in tasks:
        for label, agent in (
            trained(RIVALS[task][0], options) | untrained(RIVALS[task][0])
        ).items():
            methods.setdefault(label, {})[task] = agent
    board = suite(methods, tasks, out=options.out / "suite", jobs=options.jobs)
    if board.failures:
        sys.exit(str(board.failures))
    return board


def seeds_of(board: Leaderboard, task: str) -> list[str]:
    kind = RIVALS[task][0]
    return [one for one in board.methods(task) if one.partition(" seed")[0] == kind]


def lead_over(by_seed: np.ndarray, theirs: np.ndarray) -> Estimate:
    """In % of the rival's score, with an interval over the training seeds and the cells."""
    return over_seeds_and_cells(by_seed, theirs[None], np.full(len(theirs), theirs.mean() / 100))


def learning(options: argparse.Namespace) -> Table:
    board = entered(options)
    rows = []
    for task in board.tasks:
        kind, rivals = RIVALS[task]
        rival = max(rivals, key=lambda one: board.score(task, one).mean)
        blank = f"{kind} untrained"
        by_seed = np.array([board.values(task, one) for one in seeds_of(board, task)])
        leads = [
            signed(lead_over(by_seed, board.values(task, one)), 1)
            if one in board.methods(task)
            else ""
            for one in (rival, blank)
        ]
        agent, other = (
            f"`{one}`, {duration(board.values(task, one, 'cpu_seconds').mean())}"
            for one in (kind, rival)
        )
        rows.append([f"`{task}`", agent, str(len(by_seed)), other, *leads])
    (options.out / "learning.csv").write_bytes((options.out / "suite/suite.csv").read_bytes())
    return [
        "task",
        "agent",
        "training seeds",
        "best untrained rival",
        "lead (%)",
        "lead over itself untrained (%)",
    ], rows


def run(
    options: argparse.Namespace,
    methods: Sequence[str] | dict[str, Any],
    preset: str,
    cells: int,
    drops: int = 2000,
    **overrides: Any,
) -> Results:
    results = benchmark(
        methods if isinstance(methods, dict) else {name: resolve(name) for name in methods},
        load_scenario(preset, **overrides | (QUICK if options.quick else {})),
        cells=2 if options.quick else cells,
        drops=4 if options.quick else drops,
        bound=False,
        out=options.out / "{digest}",
        jobs=options.jobs,
    )
    if results.failures:
        sys.exit(str(results.failures))
    return results


def budgets(options: argparse.Namespace) -> Table:
    kinds = ("measurement", "least-squares", "csm")
    ladder = BUDGETS[: 1 if options.quick else None]

    def named(kind: str, budget: int) -> str:
        return f"{kind}@{budget}" + FOR_FEW * (kind == "least-squares" and budget <= 100)

    names = [named(kind, budget) for kind in kinds for budget in ladder]
    results = run(options, names, "varied-cells", 50, 500)
    stored = suite(tasks="sphere", out=options.out / "sphere")
    best = stored.values("sphere", "local-search")[: len(results.data["cell_seeds"])]

    def share(name: str) -> Estimate:
        lag = estimate(100 * (results.values(name) - best) / best.mean())
        return replace(lag, mean=100 + lag.mean)

    curves = {kind: [share(named(kind, budget)) for budget in ladder] for kind in kinds}
    panel = Panel("ergodic sum-rate (% of local search)", curves)
    title = "Equal budgets, with 95% intervals over the cells"
    save_curves(ladder, "measurements", [panel], title, options.out / "measurements")
    write_csv(options.out / "budgets.csv", score_rows(results))
    rows = [
        [str(n), *(f"{curves[kind][index].mean:.1f}" for kind in kinds)]
        for index, n in enumerate(ladder)
    ]
    return ["measurements", *(f"`{kind}`" for kind in kinds)], rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=Path, default=Path("runs"))
    run_parts([learning, budgets], parser, "results/agents")


if __name__ == "__main__":
    main()
