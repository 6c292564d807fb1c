"""Choose the settings of the agents' untrained rivals, on cells that the benchmark never uses.

python scripts/tune_rivals.py [RIVAL ...] [--scenario NAME] [--budget N] [--jobs N] [--out FOLDER]

Each setting has a ladder of values. The search starts at the rival's defaults and moves to the best
neighbour on that grid until none is better. It fails if it ends at an edge that is not a natural
limit, so the grid encloses the optimum. Every score is written to tuning.csv. A rival that is named
as online:NAME is tuned for the suite's task `online`, on that task's scenario.
"""

import argparse
import inspect
import json
import sys
from collections.abc import Mapping
from dataclasses import asdict, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from figures.common import BAYES_OPT, all_done, parser_for
from sixdma_agents.methods import resolve
from sixdma_baselines.benchmarks.problems.layout import score_layout
from sixdma_baselines.benchmarks.problems.tracking import score_episode
from sixdma_baselines.jobs.running import stamp_for
from sixdma_baselines.jobs.workers import Job
from sixdma_baselines.suites import suite_task
from sixdma_baselines.tracking import FREE_RIVALS, RIVALS
from sixdma_env import Scenario, load_scenario
from sixdma_env.envs import FreeTrackingEnv, TrackingEnv
from sixdma_env.files.stored import write_csv

Ladder = tuple[Any, ...]
EDGE = "edge"  # stands at an end of a ladder beyond which there could be better values
PAYBACKS = (EDGE, 6, 10, 16, 24, 36, 54, 80, EDGE)
SHRINKS = (0.0, 0.4, 0.7, 1.0, 1.3, 1.6, EDGE)
RIDGES = (0.0, 4.0, 16.0, 64.0, 256.0, 1024.0, 4096.0, EDGE)
SATURATIONS = (EDGE, 0.0016, 0.006, 0.025, 0.1, 0.4, 1.6, 6.4, EDGE)
SHARPNESSES = (EDGE, 0.5, 0.7, 1.0, 1.4, 2.0, 3.0, EDGE)
BUDGETS = (EDGE, 6, 9, 13, 18, 25, 35, 50, 70, 100, 140, 200, 400)
LEADS = (0.0, 0.5, 1.0, 1.5, 2.0, 3.0, 4.0, EDGE)
FREE_PAYBACKS = (EDGE, 14, 21, 32, 48, 72, 108, 162, 256)
DRAWS: dict[str, Ladder] = {
    "exploration": (0.0, 0.2, 0.5, 1.0, 3.0, 9.0, 27.0, 81.0, 243.0, EDGE),
    "contrast": (EDGE, 0.3, 0.5, 1.0, 1.5, 2.5, EDGE),
}
REGRESSION: dict[str, Ladder] = {"ridge": RIDGES, "sharpness": SHARPNESSES}
IMAGINING = REGRESSION | {"shrink": SHRINKS}
PREDICTING: dict[str, Ladder] = {"payback_steps": PAYBACKS, "shrink": SHRINKS, "lead": LEADS}
FOR_FEW = {"budget": 25, "ridge": 64.0, "sharpness": 1.0}
ONLINE = "online:"  # before a name: it is tuned for the suite's task `online`
FREE = "free-tracking:"  # and this one for `free-tracking`
TRACKERS = RIVALS | {FREE + name: rival for name, rival in FREE_RIVALS.items()}


class Search(NamedTuple):
    ladders: dict[str, Ladder]
    cells: int = 12
    overrides: Mapping[str, Any] = {}
    start: Mapping[str, Any] = {}  # in place of the defaults
    preset: str = "random-cells"


SEARCHES = {
    "formula": Search({"caution": (0, 1, 2, 3, 4, 6, 9, EDGE)}, 16, {"poses": {"kind": "grid"}}),
    "least-squares": Search(
        {
            "lobes": (1, 2, 3, 4, EDGE),
            "scatter": (0.0, 0.02, 0.1, 0.3, EDGE),
            "saturation": SATURATIONS,
            **REGRESSION,
        },
        40,
    ),
    "least-squares-greedy": Search(IMAGINING, 40),
    "least-squares-beams": Search(
        IMAGINING | {"optimism": (0.0, 0.03, 0.1, 0.3, 1.0, EDGE), "saturation": SATURATIONS},
        60,
        start={"budget": 50},
        preset="varied-cells",
    ),
    "roomy-greedy": Search(
        {
            "candidates": (EDGE, 100, 200, 400, 800, 1600, 3200, 16200),
            "price": (0.0, 0.4, 0.8, 1.5, 2.5, 4.0, EDGE),
        },
        40,
        suite_task("grid").overrides,
        preset="varied-cells",
    ),
    f"{ONLINE}csm": Search({"budget": BUDGETS}, 200, start={"budget": 100}),
    f"{ONLINE}least-squares": Search({"budget": BUDGETS} | REGRESSION, 100, start=FOR_FEW),
    f"{ONLINE}least-squares-greedy": Search({"budget": BUDGETS} | IMAGINING, 60, start=FOR_FEW),
    f"{ONLINE}measurement": Search({"budget": BUDGETS}, 100, start={"budget": 25}),
    f"{ONLINE}thompson": Search(
        {"probes": BUDGETS, "temperature": (0.0, 0.25, 0.5, 1.0, 2.0, EDGE)} | IMAGINING, 24
    ),
    BAYES_OPT: Search(
        {
            "sharpness": (EDGE, 1.0, 2.0, 4.0, 8.0, 16.0, EDGE),
            "noise": (EDGE, 0.5, 1.0, 2.0, 4.0, 8.0, EDGE),
            **DRAWS,
        },
        40,
        start={"budget": 50},
        preset="varied-cells",
    ),
    f"{ONLINE}{BAYES_OPT}": Search(DRAWS, 16, start={"exploration": 0.5}),
    "genetic": Search({"mutations": (0.0, 0.25, 0.5, 1.0, 2.0, 4.0, EDGE)}, 24),
    "mixture-greedy": Search(
        {
            "spread_deg": (1.0, 2.0, 3.0, 4.0, 6.0, 9.0, EDGE),
            "penalty": (0.0, 1.0, 2.5, 4.0, 6.0, 9.0, EDGE),
            "temperature": (0.01, 0.5, 1.0, 2.0, 4.0, 8.0, EDGE),
        },
        100,
        suite_task("survey").overrides,
    ),
    "whitened-greedy": Search(
        {"weight": (0.0, 0.03, 0.1, 0.3, 1.0, 3.0, EDGE)}, 100, preset="network-cells"
    ),
    "levelled-greedy": Search(
        {
            "levelling": (0.0, 0.25, 0.5, 0.75, 1.0, 1.5, EDGE),
            "boost_db": (EDGE, 0, 5, 10, 15, 20, 25, 30, EDGE),
        },
        60,
        suite_task("mmse-fair").overrides,
        preset="varied-cells",
    ),
    "steering-untrained": Search(
        {
            "first_step": (EDGE, 0.07, 0.1, 0.14, 0.2, 0.28, 0.4, 0.56, 0.8, EDGE),
            "last_step": (EDGE, 0.0025, 0.005, 0.01, 0.02, 0.04, 0.08, EDGE),
        },
        60,
        preset="varied-cells",
    ),
    "particle-swarm": Search(
        {
            "inertia": (EDGE, 0.4, 0.55, 0.7, 0.8, 0.9, EDGE),
            "pull": (EDGE, 0.7, 1.1, 1.5, 1.9, 2.3, EDGE),
            "neighbours": (1, 2, 4, 12),  # 12 is the whole swarm
        },
        4,
    ),
    "stay": Search({"payback_steps": (0.01, 1, 2, 4, 8, 16, EDGE), "shrink": SHRINKS}, 48),
    "myopic": Search({"payback_steps": PAYBACKS, "shrink": SHRINKS}),
    "predictive": Search(PREDICTING),
    "predictive-averaged": Search(
        PREDICTING | {"lead_spread": (0.0, 1.0, 2.0, 3.0, EDGE), "beliefs": (1, 3, 6, 9, 15, EDGE)},
        16,
        preset="varied-cells",
    ),
    # Its period is a budget of time, like CSM's measurements, so it is not tuned.
    "periodic": Search({"payback_steps": (EDGE, 14, 21, 32, 48, 72, EDGE), "shrink": SHRINKS}, 6),
    "oracle": Search({"payback_steps": PAYBACKS, "lead_steps": (0, 8, 16, 28, 40, 56, EDGE)}),
    f"{FREE}gradient": Search(
        {
            **dict.fromkeys(["shift_payback_steps", "turn_payback_steps"], FREE_PAYBACKS),
            "eagerness": (EDGE, 0.012, 0.025, 0.05, 0.1, 0.2, 0.4, EDGE),
            "momentum": (0.0, 0.5, 0.7, 0.85, 0.93, 0.97, EDGE),
            "shrink": SHRINKS,
            "lead": LEADS,
        },
        preset="varied-cells",
    ),
    f"{FREE}spreading": Search(
        {
            **dict.fromkeys(["shift_payback_steps", "turn_payback_steps"], FREE_PAYBACKS),
            "eagerness": (EDGE, 0.035, 0.07, 0.14, 0.28, 0.56, EDGE),
            "lead": LEADS,
            "spread": (0.0, 0.012, 0.025, 0.05, 0.1, 0.2, EDGE),
            "yielding": (0.0, 1.75, 3.5, 7.0, 14.0, EDGE),
        },
        preset="varied-cells",
    ),
    "oracle-averaged": Search(
        {"payback_steps": PAYBACKS, "lead_steps": (0, 8, 16, 20, 28, 40, EDGE)},
        8,
        preset="varied-cells",
    ),
}


def defaults(name: str) -> dict[str, Any]:
    if name in TRACKERS:
        return asdict(TRACKERS[name])
    parameters = inspect.signature(resolve(name.removeprefix(ONLINE))).parameters
    return {key: parameter.default for key, parameter in parameters.items()}


def job(name: str, settings: dict[str, Any], scenario: Scenario, seed: int) -> Job:
    if name in TRACKERS:
        method = replace(TRACKERS[name], **settings)
        env_class = FreeTrackingEnv if name.startswith(FREE) else TrackingEnv
        run = partial(score_episode, method, scenario, seed, env_class=env_class)
    else:
        method = partial(resolve(name.removeprefix(ONLINE)), **settings)
        run = partial(score_layout, method, scenario, seed, 300)
    if name.startswith(ONLINE):
        run = partial(suite_task("online").run, method, seed)
    return stamp_for(name, method, scenario)(run)


def neighbours(point: dict[str, Any], ladders: dict[str, Ladder]) -> list[dict[str, Any]]:
    rungs = {key: ladder.index(point[key]) for key, ladder in ladders.items()}
    near = ((key, ladders[key][max(0, rung - 1) : rung + 2]) for key, rung in rungs.items())
    return [point | {key: value} for key, values in near for value in values if value != point[key]]


def tune(name: str, options: argparse.Namespace) -> list[dict[str, Any]]:
    ladders, cells, overrides, start, preset = SEARCHES[name]
    small = {"surfaces": 2, "poses": {"positions": 6}, "mean_users": 3, "tracking": {"horizon": 2}}
    scenario = load_scenario(options.scenario or preset, **(small if options.quick else overrides))
    seeds = range(1 if options.quick else cells)
    scores = dict[str, float]()
    best = {key: defaults(name)[key] for key in ladders} | dict(start)
    if options.budget and "budget" in defaults(name):
        best["budget"] = options.budget
    if options.quick:
        best |= dict.fromkeys({"iterations", "generations"} & set(defaults(name)), 1)
    while True:
        around = neighbours(best, ladders)
        points = {
            json.dumps(point): point for point in (best, *around) if EDGE not in point.values()
        }
        new = [key for key in points if key not in scores]
        work = {
            f"{name} {key} {s}": job(name, points[key], scenario, s) for key in new for s in seeds
        }
        records = all_done(work, options)
        scores |= {
            key: np.mean([records[f"{name} {key} {s}"]["score"] for s in seeds]).item()
            for key in new
        }
        if (winner := points[max(points, key=scores.__getitem__)]) == best or options.quick:
            break
        best = winner
    if any(EDGE in point.values() for point in around) and not options.quick:
        sys.exit(f"{name}: the best, {best}, is at the edge of its grid. Widen the grid")
    print(f"{name}: {scores[json.dumps(best)]:.2f} with {best}, of {len(scores)} tried", flush=True)
    return [{"rival": name, "score": round(s, 4)} | json.loads(key) for key, s in scores.items()]


def main() -> None:
    parser = parser_for(__doc__, "tuning")
    parser.add_argument("rivals", nargs="*", default=list(SEARCHES))
    parser.add_argument("--scenario", help="by default, that of the rival's search")
    parser.add_argument("--budget", type=int, help="measurements, for a rival that takes them")
    options = parser.parse_args()
    write_csv(
        options.out / "tuning.csv", [row for name in options.rivals for row in tune(name, options)]
    )


if __name__ == "__main__":
    main()
