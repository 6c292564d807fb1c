"""Make the tables and figures of docs/agents.md. It resumes if it is interrupted.

python scripts/figures/agent_results.py [PART ...] [--jobs N] [--runs FOLDER] [--out FOLDER]

Agents that were trained with other seeds are included, if they are at FOLDER/AGENT/seed-N, as from
sixdma train AGENT --seed 1 --seed 2 --out FOLDER/AGENT

Each part writes its table to PART.md. The scores on every cell go to CSV files beside those.
"""

import argparse
import math
import sys
import warnings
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
from sixdma_baselines.suites import suite_task
from sixdma_env import Estimate, SixdmaWarning, load_scenario
from sixdma_env.files import write_csv
from sixdma_env.support import estimate

FOR_FEW = ",ridge=64,sharpness=1"  # the best settings of `least-squares` for 50 measurements
# For each task of the suite, the agent and the untrained methods of about its knowledge and time.
RIVALS = {
    "sphere": ("placement", ["formula", "greedy,drops=16"]),
    "grid": ("placement", ["formula", "greedy", "local-search,effort=1,drops=16"]),
    "blind-50": ("measurement", ["csm", "least-squares", f"least-squares{FOR_FEW}"]),
    "blind-400": ("measurement", ["csm", "least-squares"]),
    "free": ("steering", ["planes"]),
    "tracking": ("tracking", ["myopic", "predictive"]),
}
# For each task, the slow solver that sets 100%, and then the methods that the agent is set beside.
ON_PAPER_CELLS = {
    "sphere": ["local-search", "formula", "greedy,drops=16"],
    "grid": ["local-search", "local-search,effort=1,drops=16", "frank-wolfe", "frank-wolfe-paper"],
    "free": ["gradient", "planes"],
}
BUDGETS = (25, 50, 100, 200, 400)
TRANSFER_CELLS = 8
TRANSFERS: dict[str, dict[str, Any]] = {
    "none": {},
    "8 surfaces": {"surfaces": 8},
    "32 surfaces": {"surfaces": 32},
    "4 users": {"mean_users": 4},
    "noise -70 dBm": {"noise_dbm": -70},
    "`multipath`": {"scatterers": load_scenario("multipath").scatterers},
}
QUICK = {"surfaces": 3, "poses": {"kind": "sphere", "positions": 6}, "mean_users": 2}


def trained(kind: str, options: argparse.Namespace) -> dict[str, Any]:
    """The agents of other training seeds than the shipped one's, by label."""
    files = sorted((options.runs / kind).glob("seed-[1-9]*/best.safetensors"))
    return {f"{kind} {file.parent.name}": sixdma_agents.load(file) for file in files}


def untrained(kind: str) -> dict[str, Any]:
    """The agent with the weights that its training starts from. Those of `tracking` are fitted."""
    if kind == "tracking":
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
    leads = 100 * (by_seed - theirs) / theirs.mean()
    over_cells = estimate(leads.mean(axis=0))
    over_seeds = estimate(leads.mean(axis=1)).half_width if len(leads) > 1 else 0
    return replace(over_cells, half_width=math.hypot(over_cells.half_width, over_seeds))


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


def shares(by_seed: np.ndarray, best: np.ndarray) -> str:
    """From (training seeds, cells) scores, each seed's percentage of the solver's."""
    return ", ".join(f"{100 * one.sum() / best.sum():.1f}" for one in by_seed) if len(best) else ""


def places(options: argparse.Namespace) -> Table:
    """Each agent as a share of the best slow solver, in the air and on the ground."""
    board = entered(options)
    rows = []
    for task in (one for one in board.tasks if one != "tracking"):
        about = suite_task(task)
        solver = "gradient" if task == "free" else "local-search"
        source = "sphere" if task.startswith("blind") else task  # which has the same cells
        best = board.values(source, solver)
        in_air = np.array([about.scenario.cell(seed).mast_m is None for seed in about.seeds])
        by_seed = np.array([board.values(task, one) for one in seeds_of(board, task)])
        parts = [shares(by_seed[:, part], best[part]) for part in (in_air, ~in_air)]
        rows.append([f"`{task}`", f"`{solver}`", f"{in_air.sum()}, {(~in_air).sum()}", *parts])
    columns = ["task", "solver", "cells in the air, on the ground"]
    return [*columns, "in the air (%)", "on the ground (%)"], rows


def paper_cells(options: argparse.Namespace) -> Table:
    """The same on `random-cells`, beside other methods that know the statistics."""
    rows, scores = [], []
    for task, (solver, *others) in list(ON_PAPER_CELLS.items())[: 1 if options.quick else None]:
        about = suite_task(task)
        kind = RIVALS[task][0]
        agents = {kind: sixdma_agents.load(kind)} | trained(kind, options)
        methods = {name: resolve(name) for name in (solver, *others)} | agents
        results = run(options, methods, "random-cells", about.cells, **about.overrides)
        best = results.values(solver)
        by_seed = np.array([results.values(one) for one in agents])
        rows.append([f"`{task}`", f"`{solver}`", f"`{kind}`", shares(by_seed, best), ""])
        for other in others:
            theirs = results.values(other)
            lead = signed(lead_over(by_seed, theirs), 1)
            rows.append(["", "", f"`{other}`", shares(theirs[None], best), lead])
        scores += score_rows(results, task=task)
    write_csv(options.out / "paper_cells.csv", scores)
    return ["task", "solver", "method", "% of the solver", "the agent's lead (%)"], rows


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


def transfer(options: argparse.Namespace) -> Table:
    pairs = {"placement": "greedy,drops=16", "measurement@50": f"least-squares@50{FOR_FEW}"}
    names = [one for pair in pairs.items() for one in pair]
    rows = []
    scores = []
    for change, overrides in list(TRANSFERS.items())[: 1 if options.quick else None]:
        results = run(
            options, ["local-search", *names], "random-cells", TRANSFER_CELLS, **overrides
        )
        best = results.score("local-search").mean
        shares = [f"{100 * results.score(name).mean / best:.1f}" for name in names]
        leads = [signed(results.difference(*pair)) for pair in pairs.items()]
        rows.append(
            [
                change,
                str(TRANSFER_CELLS),
                f"{best:.1f}",
                *shares[:2],
                leads[0],
                *shares[2:],
                leads[1],
            ]
        )
        scores += score_rows(results, change=change)
    write_csv(options.out / "transfer.csv", scores)
    columns = [
        one
        for agent, rival in pairs.items()
        for one in (f"`{agent}` %", f"`{rival.removesuffix(FOR_FEW)}` %", "lead")
    ]
    return ["change", "cells", "`local-search`", *columns], rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=Path, default=Path("runs"))
    with warnings.catch_warnings(action="ignore", category=SixdmaWarning):  # transfers are far off
        run_parts([learning, places, paper_cells, budgets, transfer], parser, "results/agents")


if __name__ == "__main__":
    main()
