"""Train `ppo-placement` for five minutes, with unchanged settings, on physics it was not tuned on.

python scripts/figures/other_physics.py [CASE ...] [--city paths.csv] [--jobs N] [--out FOLDER]

`--city` adds the table of paths that scripts/examples/sionna_city.py writes.
"""

import argparse
import shutil
import time
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from common import parser_for, show, sized

import sixdma_agents
from sixdma_agents.train.loop import BEST, round_count, train_one
from sixdma_baselines import benchmark
from sixdma_baselines.benchmarks import over_seeds_and_cells
from sixdma_baselines.jobs import Job, Record, run_jobs
from sixdma_env.files import write_csv

AGENT = "ppo-placement"
SECONDS = 300
CELLS = 20
RIVALS = ("random", "formula", "greedy")


def cosine_pattern(local: np.ndarray) -> np.ndarray:
    return 0.01 + 10 * local[:, 0].clip(0) ** 4


def weaker_half(rates: np.ndarray) -> float:
    return float(np.sort(rates)[: (len(rates) + 1) // 2].mean())


CASES: dict[str, tuple[str, dict[str, Any]]] = {
    "downlink": (
        "ground-cells",
        {"link": "downlink-wmmse", "station_power_mw": 1000, "surfaces": 6, "mean_users": 8},
    ),
    "narrow-beams": (
        "random-cells",
        {
            "surfaces": 24,
            "array": (1, 2),
            "element_pattern": {"azimuth_beamwidth_deg": 35, "peak_gain_dbi": 9},
            "fading": {"k_factor_db": 6, "paths": 2, "spread_deg": 15},
            "mean_users": 24,
        },
    ),
    "own-utility": (
        "varied-cells",
        {
            "link": "mmse",
            "utility": weaker_half,
            "element_pattern": cosine_pattern,
            "surfaces": 10,
            "mean_users": 15,
        },
    ),
}


class TimeIsUpError(Exception):
    pass


def train_and_score(case: str, options: argparse.Namespace) -> Record:
    preset, fields = options.cases[case]
    scenario = sized(options, preset, **fields)
    folder = options.out / case
    started = time.process_time()
    in_time = folder / "in-time.safetensors"

    def keep(_row: dict[str, float]) -> None:
        if time.process_time() - started > SECONDS and in_time.exists():
            raise TimeIsUpError
        shutil.copy(folder / BEST, in_time)

    shutil.rmtree(folder, ignore_errors=True)  # a resumed run would have had more time
    with suppress(TimeIsUpError):
        rounds = round_count(AGENT, 1 if options.quick else None)
        train_one(AGENT, scenario, 0, rounds, folder, on_round=keep)
    agent = sixdma_agents.load(in_time)
    methods = {name: name for name in RIVALS} | {AGENT: agent}
    results = benchmark(methods, scenario, cells=2 if options.quick else CELLS, bound=False)
    scores = {name: results.values(name).tolist() for name in methods}
    return {"steps": agent.training_steps, "scores": scores}


def share(scores: dict[str, list[float]], method: str) -> str:
    """The share of the way from `random` to `greedy`."""
    own, zero, greedy = (np.array(scores[name]) for name in (method, "random", "greedy"))
    found = over_seeds_and_cells(own[None], zero[None], (greedy - zero) / 100)
    return f"{found.mean:.0f} ± {found.half_width:.0f}"


def main() -> None:
    parser = parser_for(__doc__, "other-physics")
    parser.add_argument("names", nargs="*", help=f"{', '.join(CASES)}, city; by default all")
    parser.add_argument("--city", type=Path)
    options = parser.parse_args()
    options.cases = dict(CASES)
    if options.city:
        traced = {
            "users": {"kind": "paths", "table": options.city},
            "wavelength_m": 299_792_458 / 2.4e9,
            "element_pattern": {"front_back_db": 30, "sidelobe_db": 30},
            "element_polarisation": "vertical",
        }
        options.cases["city"] = "paper-online", traced
    names = ["own-utility"] if options.quick else options.names or list(options.cases)
    work = {name: Job(partial(train_and_score, name, options)) for name in names}
    rows = []
    table = []
    for name, record in run_jobs(work, None, options.jobs).items():
        if "error" in record:
            parser.exit(1, f"{name}: {record['error']}\n")
        scores = record["scores"]
        steps = record["steps"]
        table.append([name, f"{steps:,}", share(scores, AGENT), share(scores, "formula")])
        rows += [
            {"case": name, "method": method, "cell": cell, "utility": round(value, 5)}
            | {"training_steps": steps if method == AGENT else None}
            for method, values in scores.items()
            for cell, value in enumerate(values)
        ]
    write_csv(options.out / "other-physics.csv", rows)
    show(["case", "steps", AGENT, "formula"], table)


if __name__ == "__main__":
    main()
