"""What knowledge is worth: from a fixed station, through ever larger surveys, to exact statistics.

python scripts/figures/knowledge.py [--jobs N] [--out FOLDER]

The cells and the scale are those of the suite's task `survey`. PPO is trained anew for each size.
"""

import argparse
from pathlib import Path

import numpy as np
from common import compared, parser_for, show

from sixdma_agents.train import train_seeds
from sixdma_baselines import suite
from sixdma_baselines.benchmarks import Panel, over_seeds_and_cells, save_curves
from sixdma_baselines.suites import suite_task
from sixdma_env import Scenario, load_scenario
from sixdma_env.files import write_csv

SIZES = (5, 12, 30, 100, 1000)
EXACT = "exact"
SEEDS = (0, 1, 2)
STEPS = 98_304
RIVALS = ("greedy", "mixture-greedy")


def capacities(scenario: Scenario, out: Path, options: argparse.Namespace) -> dict[str, np.ndarray]:
    """Each method's (training seeds, cells) capacities."""
    steps = 1 if options.quick else STEPS
    runs = train_seeds("ppo-placement", scenario, SEEDS, out / "ppo", steps, jobs=options.jobs)
    agents = {f"PPO {seed}": run["agent"] for seed, run in runs.items()}
    methods = {name: name for name in RIVALS} | agents
    results = compared(options, methods, scenario, len(suite_task("survey").seeds), 500)
    rows = {name: [name] for name in RIVALS} | {"PPO": list(agents)}
    return {name: np.array(list(map(results.values, labels))) for name, labels in rows.items()}


def main() -> None:
    options = parser_for(__doc__, "knowledge").parse_args()
    board = suite(tasks=["survey"])
    zero, fixed = (board.values_by_seed("survey", name) for name in ("random", "fixed"))
    surveys = {str(size): {"users": size} for size in SIZES[: 1 if options.quick else None]}
    curves: dict[str, list] = {}
    for label, survey in (surveys | {EXACT: None}).items():
        scenario = load_scenario(suite_task("survey").scenario, survey=survey)
        found = capacities(scenario, options.out / label, options) | {"fixed": fixed}
        for name, values in found.items():
            score = over_seeds_and_cells(values, zero, board.standings("survey").point_sizes)
            curves.setdefault(name, []).append(score)
    labels = [*surveys, EXACT]
    rows = (
        {"method": name, "users": label, "score": round(score.mean, 2)}
        | {"half_width": round(score.half_width, 2)}
        for name, curve in curves.items()
        for label, score in zip(labels, curve, strict=True)
    )
    write_csv(options.out / "knowledge.csv", rows)
    panel = Panel("score (0: random, 100: best known)", curves)
    title = "What knowledge is worth, with errors of 15° and 3 dB in each survey"
    save_curves(labels, "users in the survey", [panel], title, options.out / "knowledge")
    table = [[name, *(f"{score.mean:.1f}" for score in curve)] for name, curve in curves.items()]
    show(["method", *labels], table)


if __name__ == "__main__":
    main()
