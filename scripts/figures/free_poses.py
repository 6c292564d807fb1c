"""Make the tables and figures of docs/free-poses.md. It resumes if it is interrupted.

python scripts/figures/free_poses.py [PART ...] [--jobs N] [--out FOLDER] [--quick]
"""

import argparse
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
from parts import Table, run_parts, score_rows

from sixdma_agents.methods import resolve
from sixdma_baselines import Results, benchmark
from sixdma_baselines.benchmarks.plot import Panel, save_curves
from sixdma_baselines.benchmarks.text import duration, signed
from sixdma_env import Poses, load_scenario
from sixdma_env.files.writing import write_csv
from sixdma_env.rendering.frames import save_figure, to_figure
from sixdma_env.rendering.scene import Scene

METHODS = [
    *("local-search", "planes", "hill-climbing", "particle-swarm", "gradient"),
    *("gradient,step_m=0.05,step_deg=7.5", "gradient,mode=rotations", "gradient,mode=positions"),
]
STEPS = [(0.25, 45), (0.125, 30), (0.1, 15), (0.05, 7.5), (0.01, 1.8)]
QUICK = {"surfaces": 3, "poses": {"positions": 6}, "mean_users": 2}


def run(options: argparse.Namespace, names: Sequence[str], preset: str, cells: int) -> Results:
    def method(name: str) -> Any:
        is_long = options.quick and name.startswith(("gradient", "particle-swarm"))
        return resolve(name, options={"iterations": 5} if is_long else {})

    scenario = load_scenario(
        "random-cells" if options.quick else preset, **QUICK if options.quick else {}
    )
    sizes: dict[str, Any] = (
        {"cells": 2, "drops": 4} if options.quick else {"cells": cells, "drops": 2000}
    )
    methods = {name: method(name) for name in names}
    results = benchmark(
        methods, scenario, bound=False, out=options.out / "{digest}", jobs=options.jobs, **sizes
    )
    if results.failures:
        sys.exit(str(results.failures))
    return results


def methods(options: argparse.Namespace) -> Table:
    fixed = run(options, METHODS, "paper-online", 3)
    opened = run(options, METHODS[:5], "random-cells", 20)
    rows = []
    header, shown = fixed.table()
    for name, row in zip(METHODS, shown, strict=True):
        seconds = duration(np.mean([one["cpu_seconds"] for one in fixed.data["records"][name]]))
        rows.append([f"`{name}`", row[header.index("freedom")], row[1], seconds, "", "", ""])
        if name in opened.methods:
            gain = 100 * (opened.values(name) / opened.values("local-search") - 1)
            lead = "" if name == "gradient" else signed(opened.difference(name, "gradient"))
            span = f"{gain.min():+.0f}% to {gain.max():+.0f}%" if gain.any() else ""
            rows[-1][-3:] = str(opened.score(name)), lead, span
    write_csv(
        options.out / "free-methods.csv",
        score_rows(fixed, preset="paper-online") + score_rows(opened, preset="random-cells"),
    )
    record = fixed.data["records"]["gradient"][0]
    cell = load_scenario(fixed.data["scenario"]).cell()
    scene = Scene.of(cell, Poses(**record["layout"]), f"gradient: {record['score']:.1f} bit/s/Hz")
    save_figure(to_figure(scene), options.out / "free-layout.png")
    columns = ["method", "freedom", "the paper's cell", "time", "20 random cells", "vs `gradient`"]
    return [*columns, "over `local-search`"], rows


def steps(options: argparse.Namespace) -> Table:
    stepped = {
        f"{100 * m:g} cm\n{deg:g}°": f"gradient,step_m={m},step_deg={deg}"
        for m, deg in STEPS[-2 if options.quick else 0 :]
    }
    free = run(options, ["local-search", "gradient", *stepped.values()], "paper-online", 3)
    grid = run(options, ["local-search"], "paper-offline", 3)
    points = {"the paper's grid\n11 to 20 cm, 120°": grid.score("local-search")}
    points |= {
        label: free.score(name) for label, name in (stepped | {"continuous": "gradient"}).items()
    }
    curves = {
        "the best layout found": list(points.values()),
        "the paper's sphere": [free.score("local-search")] * len(points),
    }
    title = "The paper's cell: means of 3 runs, with 95% intervals"
    panel = Panel("ergodic sum-rate (bit/s/Hz)", curves)
    save_curves(list(points), "motor step", [panel], title, options.out / "motor-steps")
    write_csv(
        options.out / "motor-steps.csv",
        score_rows(grid, preset="paper-offline") + score_rows(free, preset="paper-online"),
    )
    return ["motor step", "capacity"], [
        [label.replace("\n", ", "), str(one)] for label, one in points.items()
    ]


def main() -> None:
    run_parts(
        [methods, steps],
        argparse.ArgumentParser(description=__doc__),
        "results/free-poses",
    )


if __name__ == "__main__":
    main()
