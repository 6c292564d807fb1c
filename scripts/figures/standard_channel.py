"""What moving is worth in the urban microcell of TR 38.901, with layouts planned for that channel.

python scripts/figures/standard_channel.py [--jobs N] [--out FOLDER]

Every solver plans on a bank of drops with two rays a cluster, whose phases are drawn afresh at each
use. Every layout is then scored on other drops, with all twenty rays.
"""

import argparse
import sys
from functools import partial
from pathlib import Path

import numpy as np
from common import all_done, parser_for, show
from moving import gain, percent

from sixdma_baselines import solve
from sixdma_baselines.benchmarks import BuiltStation, scoring_seed, test_seeds
from sixdma_baselines.jobs import Job, Record
from sixdma_env import Paths, Scenario, load_scenario, sample_users, sum_rate
from sixdma_env.files import write_csv

sys.path.append(str(Path(__file__).parents[1] / "examples"))
from urban_microcell import in_urban_microcell

FAMILY = load_scenario("ground-cells")
CELLS, FITS, SCORING_DROPS = 12, 3, 100
# Each station's solver, and the drops in its bank.
FIXED = {
    "fixed": ("fixed,drops=300,effort=1", 1000),
    "fixed-free": ("fixed-free,drops=300,iterations=1000", 1000),
}
MOVING = {
    "the sphere": ("local-search,drops=100,effort=1", 150),
    "free poses": ("gradient,drops=100,starts=2,iterations=500", 150),
}
QUICK = {name: ("random", 2) for name in FIXED | MOVING}


def from_bank(bank: list[Paths], rng: np.random.Generator) -> Paths:
    directions, gains = bank[rng.integers(len(bank))]
    return Paths(directions, gains * np.exp(2j * np.pi * rng.random(gains.shape)))


def planned(cell: Scenario, solver: str, drops: int, seed: int) -> Record:
    channel, rng = in_urban_microcell(cell, rays_per_cluster=2), np.random.default_rng(seed)
    bank = [sample_users(channel, rng) for _ in range(drops)]
    solution = solve(solver, load_scenario(channel, users=partial(from_bank, bank)), seed)
    return BuiltStation.of(solution).record


def scored(seed: int, layouts: dict[str, Record], drops: int) -> Record:
    cell = in_urban_microcell(FAMILY.cell(seed))
    rng = np.random.default_rng(scoring_seed(seed))
    users = [sample_users(cell, rng) for _ in range(drops)]
    stations = {name: BuiltStation(record)(cell, 0) for name, record in layouts.items()}
    stations["fpa"] = solve("fpa", cell)
    return {
        name: float(np.mean([sum_rate(cell, station, drop) for drop in users]))
        for name, station in stations.items()
    }


def capacities(options: argparse.Namespace) -> list[Record]:
    """Each station's capacity in each cell."""
    seeds = test_seeds(0, 2 if options.quick else CELLS)
    solvers = QUICK if options.quick else FIXED | MOVING

    def plan(name: str, cell: Scenario, seed: int) -> Job:
        return Job(partial(planned, cell, *solvers[name], seed), name, str(solvers[name]))

    fits = {f"{name} {n}": plan(name, FAMILY.pooled(), n) for name in FIXED for n in range(FITS)}
    own = {f"{name} {n}": plan(name, FAMILY.cell(n), n) for name in MOVING for n in seeds}
    found = all_done(fits | own, options)
    drops = 1 if options.quick else SCORING_DROPS
    jobs = {}
    for seed in seeds:
        layouts = {key: found[key] for key in fits} | {
            name: found[f"{name} {seed}"] for name in MOVING
        }
        jobs[str(seed)] = Job(partial(scored, seed, layouts, drops), "scoring", str(layouts))
    return list(all_done(jobs, options).values())


def main() -> None:
    options = parser_for(__doc__, "standard-channel").parse_args()
    cells = capacities(options)
    write_csv(options.out / "standard-channel.csv", cells)

    def by_fit(name: str) -> np.ndarray:
        keys = [f"{name} {n}" for n in range(FITS)] if name in FIXED else [name]
        return np.array([[cell[key] for cell in cells] for key in keys])

    rows = [
        [f"`{name}`", f"{by_fit(name).mean():.1f}"]
        + [percent(gain(by_fit(moving), by_fit(name))) for moving in MOVING]
        for name in ("fpa", *FIXED)
    ]
    show(["fixed station", "its bit/s/Hz", *MOVING], rows)


if __name__ == "__main__":
    main()
