"""Make the tables and figures of docs/free-poses.md. It resumes if it is interrupted.

python scripts/figures/free_poses.py [PART ...] [--jobs N] [--out FOLDER] [--quick]
"""

import argparse
import sys
import time
from collections.abc import Sequence
from functools import partial
from typing import Any

import gymnasium
import numpy as np
from matplotlib.figure import Figure
from parts import Table, run_parts, score_rows
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

from sixdma_agents import from_sb3, make_vec_env
from sixdma_agents.methods import resolve
from sixdma_baselines import Results, benchmark
from sixdma_baselines.benchmarks.plot import Panel, save_curves
from sixdma_baselines.benchmarks.protocol import FIRST_TEST_SEED, scoring_seed
from sixdma_baselines.benchmarks.text import duration, signed
from sixdma_baselines.jobs.running import run_jobs
from sixdma_baselines.jobs.workers import Job, Record
from sixdma_baselines.torch_state import seeded_globals, torch_defaults
from sixdma_env import Poses, evaluate, load_scenario
from sixdma_env.files.writing import write_csv
from sixdma_env.rendering.frames import COLOURS, save_figure, to_figure
from sixdma_env.rendering.scene import Scene
from sixdma_env.support.intervals import estimate

METHODS = [
    *("local-search", "planes", "hill-climbing", "particle-swarm", "gradient"),
    *("gradient,step_m=0.05,step_deg=7.5", "gradient,mode=rotations", "gradient,mode=positions"),
]
STEPS = [(0.25, 45), (0.125, 30), (0.1, 15), (0.05, 7.5), (0.01, 1.8)]
TRAINING_MINUTES = 3
TRAINING_SEEDS = range(3)
SCORINGS = 12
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


def train(task: str, seed: int, minutes: float, overrides: dict[str, Any]) -> Record:
    """Stock settings but for the batch sizes. Scores are those of the deterministic policy."""
    cell = load_scenario(**overrides)
    curve = []
    env = VecNormalize(
        make_vec_env(f"SixDMA/{task}-v0", 32, seed, scenario=cell, drops=4), norm_obs=False
    )
    learner = PPO if task == "Steering" else MaskablePPO
    with torch_defaults(), seeded_globals(seed):
        model = learner(
            "MultiInputPolicy",
            env,
            n_steps=64 if minutes else 2,
            batch_size=256 if minutes else 64,
            n_epochs=5,
            seed=seed,
        )
        spent = 0.0
        for mark in np.linspace(0, 60 * minutes, SCORINGS + 1 if minutes else 1):
            while spent <= mark and (mark or not minutes):
                started = time.process_time()
                model.learn(1, reset_num_timesteps=False)
                spent += time.process_time() - started
            score = evaluate(
                cell, from_sb3(model)(cell, seed), 2000, scoring_seed(FIRST_TEST_SEED)
            ).mean
            curve.append(
                {
                    "minutes": round(spent / 60, 3),
                    "steps": model.num_timesteps,
                    "capacity": round(score, 4),
                }
            )
    return {"curve": curve}


def learning(options: argparse.Namespace) -> Table:
    learners = {"Steering": "PPO", "Stepper": "MaskablePPO"}
    minutes, overrides = (0, QUICK) if options.quick else (TRAINING_MINUTES, {})
    seeds = TRAINING_SEEDS[: 1 if options.quick else None]
    work = {
        f"{task} {s}": Job(partial(train, task, s, minutes, overrides))
        for s in seeds
        for task in learners
    }
    records = run_jobs(work, options.out / "training", options.jobs)
    if failed := [record["error"] for record in records.values() if "error" in record]:
        sys.exit(failed[0])
    solvers = run(options, ["gradient", "hill-climbing", "local-search"], "paper-online", 3)
    cell = load_scenario(**overrides)
    figure = Figure((10, 4), dpi=110, layout="constrained")
    rows = []
    for axes, (task, learner) in zip(
        figure.subplots(1, 2, sharey=True), learners.items(), strict=True
    ):
        curves = [records[f"{task} {seed}"]["curve"] for seed in seeds]
        for curve in curves:
            axes.plot(
                *([point[key] for point in curve] for key in ("minutes", "capacity")),
                color=COLOURS[0],
                label=f"{learner}, each seed" if curve is curves[0] else None,
            )
        info = gymnasium.make(f"SixDMA/{task}-v0", scenario=cell).reset(seed=0)[1]
        start = evaluate(
            cell, Poses(info["positions"], info["rotations"]), 2000, scoring_seed(FIRST_TEST_SEED)
        ).mean
        levels = {name: solvers.score(name).mean for name in solvers.methods}
        for (name, level), colour in zip(
            (levels | {"the start": start}).items(), COLOURS[1:], strict=False
        ):
            axes.axhline(level, color=colour, ls="--", label=name)
        axes.set(
            title=f"{learner} on {task}-v0",
            xlabel="minutes of training on one core",
            xlim=(0, None),
        )
        axes.grid(alpha=0.25)
        axes.legend(loc="lower right", fontsize=8)
        final = estimate([curve[-1]["capacity"] for curve in curves])
        rows.append(
            [
                f"{learner} on `{task}-v0`",
                f"{start:.1f}",
                str(final),
                f"{np.mean([c[-1]['steps'] for c in curves]):,.0f}",
            ]
        )
    figure.axes[0].set_ylabel("capacity (bit/s/Hz)")
    save_figure(figure, options.out / "free-learning.png")
    write_csv(
        options.out / "free-learning.csv",
        ({"run": key} | one for key in records for one in records[key]["curve"]),
    )
    return ["learner", "the start", f"after {TRAINING_MINUTES} minutes", "steps"], rows


def main() -> None:
    run_parts(
        [methods, steps, learning],
        argparse.ArgumentParser(description=__doc__),
        "results/free-poses",
    )


if __name__ == "__main__":
    main()
