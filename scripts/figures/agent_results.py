"""Make the tables and figures of docs/results.md. It resumes if it is interrupted.

sixdma train placement --seed 0 --seed 1 --seed 2 --out runs/placement
sixdma train placement-mlp --seed 0 --seed 1 --seed 2 --out runs/placement-mlp
sixdma train measurement --seed 0 --seed 1 --seed 2 --out runs/measurement
python scripts/figures/agent_results.py [JOBS]
"""

import csv
import sys
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from sixdma_agents.methods import resolve
from sixdma_baselines import Results, benchmark
from sixdma_baselines.benchmarking.text import markdown_table, signed
from sixdma_env import load_scenario
from sixdma_env.rendering.frames import COLOURS, save_figure
from sixdma_env.support.intervals import estimate

RUNS, OUT = Path("runs"), Path("results/agents")
CELLS, SEEDS = 50, range(3)
AGENTS = ("placement", "placement-mlp", "measurement")
RIVALS = ("csm", "frank-wolfe", "local-search")
BUDGETS = {"measurement": (25, 50, 100, 200, 400, 1600), "csm": (100, 400, 1600, 6400, 40_000)}
TRANSFERS: dict[str, tuple[int, dict[str, Any]]] = {
    "8 surfaces": (8, {"surfaces": 8}),
    "32 surfaces": (8, {"surfaces": 32}),
    "10 users": (8, {"mean_users": 10}),
    "80 users": (8, {"mean_users": 80}),
    "noise -70 dBm": (8, {"noise_dbm": -70}),
    "`multipath`": (8, {"scatterers": load_scenario("multipath").scatterers}),
    "`paper-offline`": (6, {"poses": load_scenario("paper-offline").poses}),
}


def run(names: list[str], cells: int, bound: bool = False, **overrides: Any) -> Results:
    results = benchmark(
        {name: resolve(name) for name in names},
        load_scenario("random-cells", **overrides),
        cells=cells,
        bound=bound,
        out=OUT / "{digest}",
        jobs=int(sys.argv[1]) if sys.argv[1:] else 1,
    )
    if results.failures:
        sys.exit(str(results.failures))
    return results


def scores(results: Results, name: str) -> np.ndarray:
    return np.array([record["score"] for record in results.data["records"][name]])


def print_main_table(rivals: Results, agents: Results) -> None:
    records = rivals.data["records"] | agents.data["records"]
    both = Results(rivals.data | {"records": records})
    best, rows = scores(both, "local-search"), []
    header, shown = both.table()
    for name, row in zip(both.methods, shown, strict=True):
        leads = ["" if name == other else signed(both.difference(name, other)) for other in RIVALS]
        share = 100 * scores(both, name) / best
        ratios = [f"{100 * scores(both, name).sum() / best.sum():.1f}", f"{share.min():.1f}"]
        rows.append(
            [f"`{name}`", row[1], *leads, *ratios, row[header.index("% of bound")], row[-1]]
        )
    versus = [f"vs `{name}`" for name in RIVALS]
    columns = [
        "method",
        "capacity",
        *versus,
        "% of local search",
        "worst cell",
        "% of bound",
        "time",
    ]
    print(markdown_table(columns, rows), end="\n\n", flush=True)


def print_seeds_and_draw_curves(best: np.ndarray) -> None:
    figure, rows = Figure((10.5, 3.3), dpi=100, layout="constrained"), []
    for axes, kind in zip(figure.subplots(1, len(AGENTS)), AGENTS, strict=True):
        folders = [RUNS / kind / f"seed-{seed}" for seed in SEEDS]
        results = run([str(folder / "best.safetensors") for folder in folders], CELLS)
        shares = [
            f"{100 * scores(results, name).sum() / best.sum():.2f}" for name in results.methods
        ]
        logs = [list(csv.DictReader((f / "log.csv").read_text().splitlines())) for f in folders]
        for seed, log in zip(SEEDS, logs, strict=True):
            curve = np.array([[float(row["steps"]) / 1e6, float(row["validation"])] for row in log])
            axes.plot(*curve.T, color=COLOURS[seed], label=f"seed {seed}")
        axes.set(title=kind, xlabel="steps (millions)", xlim=(0, None))
        axes.grid(alpha=0.25)
        minutes = max(float(log[-1]["seconds"]) for log in logs) / 60
        rows.append([f"`{kind}`", *shares, f"{int(logs[0][-1]['steps']):,}", f"{minutes:.0f} min"])
    figure.axes[0].set_ylabel("validation capacity (bit/s/Hz)")
    figure.axes[0].legend()
    save_figure(figure, OUT / "learning-curves.png")
    header = ["agent", *(f"seed {seed}" for seed in SEEDS), "steps", "longest run"]
    print(markdown_table(header, rows), end="\n\n", flush=True)


def draw_budgets(rivals: Results) -> None:
    names = [f"{name}@{budget}" for name in BUDGETS for budget in BUDGETS[name]]
    results, best = run(names[:-1], CELLS), scores(rivals, "local-search")
    found = {name: scores(results, name) for name in names[:-1]} | {
        names[-1]: scores(rivals, "csm")
    }
    figure = Figure((6.4, 4), dpi=110, layout="constrained")
    axes = figure.subplots()
    for colour, (name, budgets) in zip(COLOURS, BUDGETS.items(), strict=False):
        shares = [estimate(100 * found[f"{name}@{budget}"] / best) for budget in budgets]
        means, widths = [s.mean for s in shares], [s.half_width for s in shares]
        axes.errorbar(budgets, means, widths, color=colour, marker="o", ms=4, capsize=3, label=name)
        print(
            name,
            *(f"{budget}: {share}" for budget, share in zip(budgets, shares, strict=True)),
            sep=" | ",
        )
    axes.axhline(100, color="0.4", ls="--", label="local search, which knows the statistics")
    axes.set(xscale="log", xlabel="measurements", ylabel="capacity (% of local search)")
    axes.grid(alpha=0.25)
    axes.legend(loc="lower right")
    save_figure(figure, OUT / "measurements.png")


def print_transfer() -> None:
    names, rows = ["csm@40000", "frank-wolfe", "local-search"], []
    for label, (cells, overrides) in TRANSFERS.items():
        rivals, agents = (
            run(names, cells, **overrides),
            run(["placement", "measurement"], cells, **overrides),
        )
        found = {name: scores(one, name) for one in (rivals, agents) for name in one.methods}
        best = found.pop("local-search")
        leads = [
            found["placement"] - found["frank-wolfe"],
            found["measurement"] - found["csm@40000"],
        ]
        shares = [f"{100 * values.sum() / best.sum():.1f}" for values in found.values()]
        rows.append(
            [
                label,
                str(cells),
                f"{best.mean():.1f}",
                *shares,
                *(signed(estimate(x)) for x in leads),
            ]
        )
    header = ["change", "cells", "`local-search`", "`csm` %", "`frank-wolfe` %", "`placement` %"]
    header += ["`measurement` %", "`placement` vs `frank-wolfe`", "`measurement` vs `csm`"]
    print("", markdown_table(header, rows), sep="\n")


def main() -> None:
    rivals = run(["fpa", "random", "frank-wolfe-concave", "greedy", *RIVALS], CELLS, bound=True)
    print_main_table(rivals, run(list(AGENTS), CELLS))
    print_seeds_and_draw_curves(scores(rivals, "local-search"))
    draw_budgets(rivals)
    print_transfer()
    print(f"\nThe figures are in {OUT}.")


if __name__ == "__main__":
    main()
