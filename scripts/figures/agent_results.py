"""Make the tables and figures of docs/results.md and docs/tracking.md. It resumes if interrupted.

sixdma train AGENT --seed 1 --seed 2 --out runs/AGENT   (for placement, measurement and tracking)
python scripts/figures/agent_results.py [PART ...] [--jobs N] [--runs FOLDER] [--out FOLDER]

Each part writes PART.md, and the score on every cell to PART.csv.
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
from matplotlib.figure import Figure
from parts import Table, run_parts, score_rows, values

from sixdma_agents import catalogue
from sixdma_agents.methods import resolve
from sixdma_baselines import Results, benchmark
from sixdma_baselines.benchmarking.plot import curves_figure
from sixdma_baselines.benchmarking.text import duration, signed
from sixdma_baselines.tracking.rivals import RIVALS
from sixdma_env import SixdmaWarning, load_scenario
from sixdma_env.files.writing import write_csv
from sixdma_env.rendering.frames import COLOURS, save_figure
from sixdma_env.support.intervals import estimate

OTHER_SEEDS = (1, 2)  # seed 0 is the shipped agent
UNTRAINED = {"placement": "formula", "measurement": "least-squares", "tracking": "predictive"}
LAYOUT_METHODS = [
    *(
        "random",
        "fpa",
        "csm@400",
        "csm",
        "least-squares",
        "measurement",
        "rotation-only",
        "circular",
    ),
    *(
        "frank-wolfe-paper",
        "frank-wolfe",
        "frank-wolfe-concave",
        "greedy,drops=8",
        "greedy",
        "formula",
    ),
    *("placement-mlp", "placement", "local-search"),
]
LABELS = {"frank-wolfe": "`frank-wolfe` (strengthened)"}
BUDGETS = (25, 50, 100, 200, 400, 1600)
TRANSFERS: dict[str, tuple[int, dict[str, Any]]] = {
    "8 surfaces": (8, {"surfaces": 8}),
    "32 surfaces": (8, {"surfaces": 32}),
    "10 users": (8, {"mean_users": 10}),
    "80 users": (8, {"mean_users": 80}),
    "noise -70 dBm": (8, {"noise_dbm": -70}),
    "`multipath`": (8, {"scatterers": load_scenario("multipath").scatterers}),
    "`paper-offline`": (5, {"poses": load_scenario("paper-offline").poses}),
}
QUICK = {
    "surfaces": 3,
    "poses": {"kind": "sphere", "positions": 6},
    "mean_users": 2,
    "tracking": {"horizon": 2},
}


class Runner:
    """Runs methods on the test cells, and remembers every score for the part's CSV file."""

    def __init__(self, options: argparse.Namespace, part: str) -> None:
        self.options, self._part = options, part
        self._rows: list[dict[str, Any]] = []

    def _method(self, name: str, task: str) -> Any:
        if self.options.quick and name == "placement-mlp":  # it fits the paper's sizes alone
            name = "random"
        kind, _, seed = name.partition(" seed ")
        return resolve(
            str(self.options.runs / kind / f"seed-{seed}/best.safetensors") if seed else name, task
        )

    def __call__(
        self,
        names: Sequence[str],
        cells: int = 50,
        task: str = "layout",
        change: str = "",
        bound: bool = False,
    ) -> Results:
        overrides = TRANSFERS[change][1] if change else {}
        results = benchmark(
            {name: self._method(name, task) for name in names},
            load_scenario("random-cells", **overrides | (QUICK if self.options.quick else {})),
            task=task,
            cells=2 if self.options.quick else cells,
            drops=4 if self.options.quick else 1000,
            bound=bound,
            out=self.options.out / "{digest}",
            jobs=self.options.jobs,
        )
        if results.failures:
            sys.exit(str(results.failures))
        self._rows += score_rows(results, change=change)
        write_csv(self.options.out / f"{self._part}.csv", self._rows)
        return results


def share(results: Results, name: str) -> str:
    return f"{100 * values(results, name).sum() / values(results, 'local-search').sum():.1f}"


def lead(results: Results, name: str, other: str) -> str:
    return "" if name == other else signed(results.difference(name, other))


def methods(options: argparse.Namespace) -> Table:
    run = Runner(options, "methods")
    results, rows = run(LAYOUT_METHODS, bound=True), []
    header, shown = results.table()
    for name, row in zip(results.methods, shown, strict=True):
        knows, measurements, of_bound = (
            row[header.index(key)] for key in ("knows", "measurements", "% of bound")
        )
        worst = 100 * (values(results, name) / values(results, "local-search")).min()
        rows.append(
            [
                LABELS.get(name, f"`{name}`"),
                knows if measurements == "0" else f"{measurements} {knows}",
                row[1],
                *(lead(results, name, other) for other in ("frank-wolfe-paper", "local-search")),
                *(share(results, name), f"{worst:.1f}", of_bound),
                duration(values(results, name, "cpu_seconds").mean()),
            ]
        )
    versus = ["vs `frank-wolfe-paper`", "vs `local-search`"]
    return [
        "method",
        "knows",
        "capacity",
        *versus,
        "% of local search",
        "worst cell",
        "% of bound",
        "time",
    ], rows


def learning(options: argparse.Namespace) -> Table:
    """Each agent's lead over its untrained rival, for every training seed and over all of them."""
    run = Runner(options, "learning")
    figure, rows = Figure((10.5, 3.3), dpi=100, layout="constrained"), []
    for axes, (kind, rival) in zip(
        figure.subplots(1, len(UNTRAINED)), UNTRAINED.items(), strict=True
    ):
        names = [kind, *(f"{kind} seed {seed}" for seed in OTHER_SEEDS)]
        results = run([rival, *names], task=catalogue.KINDS[kind].task)
        leads = np.array([values(results, name) - values(results, rival) for name in names])
        over_cells, over_seeds = estimate(leads.mean(axis=0)), estimate(leads.mean(axis=1))
        both = replace(
            over_cells, half_width=math.hypot(over_cells.half_width, over_seeds.half_width)
        )
        percent = f"{100 * both.mean / results.score(rival).mean:+.1f}%"
        rows.append(
            [
                f"`{kind}`",
                f"`{rival}`",
                *(lead(results, name, rival) for name in names),
                signed(both),
                percent,
            ]
        )
        for seed in OTHER_SEEDS:
            log = np.atleast_1d(
                np.genfromtxt(
                    options.runs / kind / f"seed-{seed}/log.csv", delimiter=",", names=True
                )
            )
            axes.plot(
                log["steps"] / 1e6, log["validation"], color=COLOURS[seed - 1], label=f"seed {seed}"
            )
        axes.set(title=kind, xlabel="steps (millions)", xlim=(0, None))
        axes.grid(alpha=0.25)
    figure.axes[0].set_ylabel("validation score (bit/s/Hz)")
    figure.axes[0].legend()
    save_figure(figure, options.out / "learning-curves.png")
    seeds = ["shipped", *(f"seed {seed}" for seed in OTHER_SEEDS)]
    return ["agent", "untrained rival", *seeds, "over cells and seeds", "as a share"], rows


def budgets(options: argparse.Namespace) -> Table:
    run = Runner(options, "budgets")
    kinds, ladder = (
        ("measurement", "least-squares", "csm"),
        BUDGETS[:2] if options.quick else BUDGETS,
    )
    results = run(["local-search", *(f"{kind}@{budget}" for kind in kinds for budget in ladder)])
    best = values(results, "local-search")
    curves = {
        kind: [estimate(100 * values(results, f"{kind}@{n}") / best) for n in ladder]
        for kind in kinds
    }
    labels = "measurements", "capacity (% of local search)"
    figure = curves_figure(
        ladder, curves, labels, "Equal budgets, with 95% intervals over the cells"
    )
    save_figure(figure, options.out / "measurements.png")
    rows = [
        [f"{n:,}", *(lead(results, f"measurement@{n}", f"{kind}@{n}") for kind in kinds[1:])]
        for n in ladder
    ]
    return ["measurements", "`measurement` vs `least-squares`", "`measurement` vs `csm`"], rows


def transfer(options: argparse.Namespace) -> Table:
    run = Runner(options, "transfer")
    names, rows = ["greedy", "formula", "placement", "least-squares", "measurement"], []
    for change, (cells, _) in list(TRANSFERS.items())[: 1 if options.quick else None]:
        results = run(["local-search", *names], cells, change=change)
        leads = [lead(results, kind, UNTRAINED[kind]) for kind in ("placement", "measurement")]
        best = f"{results.score('local-search').mean:.1f}"
        rows.append([change, str(cells), best, *(share(results, name) for name in names), *leads])
    versus = ["`placement` vs `formula`", "`measurement` vs `least-squares`"]
    return ["change", "cells", "`local-search`", *(f"`{name}` %" for name in names), *versus], rows


def tracking(options: argparse.Namespace) -> Table:
    run = Runner(options, "tracking")
    results = run([*RIVALS, "tracking"], task="tracking")
    rows = [
        [
            f"`{name}`",
            str(results.score(name)),
            lead(results, "tracking", name),
            f"{values(results, name, 'sum_rate').mean():.2f}",
            f"{values(results, name, 'moved_m').mean():.1f}",
            duration(values(results, name, "cpu_seconds").mean()),
        ]
        for name in results.methods
    ]
    return [
        "method",
        "net return",
        "the agent's paired lead",
        "sum-rate",
        "moved (m)",
        "time",
    ], rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=Path, default=Path("runs"))
    with warnings.catch_warnings(action="ignore", category=SixdmaWarning):  # transfers are far off
        run_parts([methods, budgets, transfer, tracking, learning], parser, "results/agents")


if __name__ == "__main__":
    main()
