"""Check the README's findings: every shipped agent beside its nearest untrained rivals.

python scripts/check_findings.py [TASK ...] [--cells N] [--jobs N] [--out FOLDER]

The cells are not the suite's, and no training or tuning has seen them. The leaderboard's times only
shortlist the rivals. All methods then run by turns, and the times of this run decide which rival is
of like speed. Leads are in points of the suite's scale. It resumes, and writes findings.csv.
"""

import argparse
from functools import partial
from typing import Any

import numpy as np

from figures.common import all_done, method_of, parser_for, show
from sixdma_agents import catalogue
from sixdma_baselines import Leaderboard
from sixdma_baselines.benchmarks import duration, job_maker, signed, test_seeds
from sixdma_baselines.jobs import Record
from sixdma_baselines.suites.running import stored_board
from sixdma_baselines.suites.standings import LIKE_SPEED, Timed, best_within
from sixdma_baselines.suites.tasks import TASKS
from sixdma_env import Estimate
from sixdma_env.files import write_csv
from sixdma_env.support import estimate

FIRST_CELL = 10_000  # of the test cells, far beyond the suite's
SHORTLIST = (LIKE_SPEED, 3.0)  # the second, in case a rival's stored time is too long


def shipped_agents(board: Leaderboard, task: str) -> dict[str, str]:
    """Map the label of each learned row to the name of its shipped agent."""
    labels = [
        label for label in board.methods(task) if label.partition("@")[0] in catalogue.SHIPPED
    ]
    return {label: f"ppo-{task}" if label.startswith("ppo-") else label for label in labels}


def run_by_turns(
    task: str, names: list[str], seeds: range, options: argparse.Namespace
) -> dict[str, list[Record]]:
    """Cell by cell, so that a busy spell of the machine slows every method alike."""
    problem = TASKS[task]
    makers = {name: job_maker(name, method_of(task, name), problem.scenario) for name in names}
    jobs = {
        f"{task} {seed} {name}": make(partial(problem.run, seed=seed))
        for seed in seeds
        for name, make in makers.items()
    }
    done = all_done(jobs, options)
    return {name: [done[f"{task} {seed} {name}"] for seed in seeds] for name in names}


def verdict(leads: list[Estimate]) -> str:
    """A lead needs every comparison to show it, and one that shows a loss is enough for that."""
    if all(lead.low > 0 for lead in leads):
        return "leads"
    return "trails" if any(lead.high < 0 for lead in leads) else "level"


def findings(board: Leaderboard, task: str, options: argparse.Namespace) -> list[dict[str, Any]]:
    agents = shipped_agents(board, task)
    shortlist = [board.rival(task, label, slower) for label in agents for slower in SHORTLIST]
    rivals = list(dict.fromkeys(map(str, shortlist)))
    seeds = test_seeds(FIRST_CELL, options.cells)
    records = run_by_turns(task, [*agents.values(), *rivals], seeds, options)

    point = board.standings(task).point_sizes.mean()
    scores = {
        name: np.array([record["score"] for record in records[name]]) / point for name in records
    }
    timed = {
        name: Timed(
            scores[name].mean(), np.mean([record["cpu_seconds"] for record in records[name]])
        )
        for name in records
    }
    is_grounded = np.array([TASKS[task].scenario.cell(seed).mast_m is not None for seed in seeds])
    rows = []
    for label, agent in agents.items():
        seconds = timed[agent].seconds
        rival = str(best_within(LIKE_SPEED * seconds, {name: timed[name] for name in rivals}))
        leads = scores[agent] - scores[rival]
        stored = [
            board.difference(task, label, str(other)) for other in (rival, board.rival(task, label))
        ]
        has_both = 0 < is_grounded.sum() < len(seeds)
        rows.append(
            {
                "task": task,
                "agent": agent,
                "rival": rival,
                "leaderboard": stored[0],
                "new cells": estimate(leads),
                "ground": estimate(leads[is_grounded]) if has_both else "",
                "air": estimate(leads[~is_grounded]) if has_both else "",
                "CPU": seconds,
                "rival's CPU": timed[rival].seconds,
                "verdict": verdict([estimate(leads), *stored]),
            }
        )
    return rows


def as_text(value: Estimate | float | str) -> str:
    if isinstance(value, Estimate):
        return signed(value, 1)
    return value if isinstance(value, str) else duration(value)


def as_numbers(row: dict[str, Any]) -> dict[str, Any]:
    numbers: dict[str, Any] = {}
    for key, value in row.items():
        if isinstance(value, Estimate):
            numbers[key] = round(value.mean, 3)
            numbers[f"{key} half-width"] = round(value.half_width, 3)
        else:
            numbers[key] = value if isinstance(value, str) else round(value, 5)
    return numbers


def main() -> None:
    parser = parser_for(__doc__, "findings")
    parser.add_argument("tasks", nargs="*", default=list(TASKS), help=", ".join(TASKS))
    parser.add_argument("--cells", type=int, default=200)
    options = parser.parse_args()
    if options.quick:
        options.tasks = ["sphere"]
        options.cells = 3
    board = stored_board(options.tasks)
    rows = [row for task in options.tasks for row in findings(board, task, options)]
    write_csv(options.out / "findings.csv", map(as_numbers, rows))
    show(list(rows[0]), [list(map(as_text, row.values())) for row in rows])


if __name__ == "__main__":
    main()
