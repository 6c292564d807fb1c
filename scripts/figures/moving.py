"""What moving is worth: the gain over the best station that never moves, against SNR.

python scripts/figures/moving.py [--jobs N] [--data FILE] [--out FOLDER]

It is four sweeps over the noise: for two links, on the sphere and on the grid.
"""

import argparse
from itertools import cycle, product
from pathlib import Path

import numpy as np
from common import parser_for, run_of, show, sized

from sixdma_baselines import solve, sweep
from sixdma_baselines.benchmarks import (
    Panel,
    over_seeds_and_cells,
    runs_in,
    save_curves,
    scoring_seed,
    test_seeds,
)
from sixdma_baselines.suites import suite_task
from sixdma_baselines.suites.records import stored_answers
from sixdma_baselines.suites.running import stored_board
from sixdma_env import Estimate, Scenario, evaluate, load_scenario
from sixdma_env.envs.tracking import parked_layout
from sixdma_env.files import write_csv
from sixdma_env.rendering.summary import arrivals
from sixdma_env.scenario import hardware_of
from sixdma_env.users import DropSampler

NOISES_DBM = [-35, -50, -65, -80]
CELLS = 16
LINKS = {"joint": "the joint rate", "mmse": "MMSE"}
FIXED = "fixed-free"
METHODS = {
    "sphere": {
        FIXED: FIXED,
        "the sphere": "local-search,effort=1,drops=100",
        "free poses": "gradient",
    },
    "grid": {"the grid": "local-search,effort=1,drops=16"},
}
BEST_MOVING = {
    **dict.fromkeys(["sphere", "grid", "mmse-fair", "network"], "local-search"),
    **dict.fromkeys(["free", "polarised"], "gradient"),
    "tracking": "ppo-tracking",
    "free-tracking": "ppo-free-tracking",
}
FITS = 3
MOVING = ("the sphere", "the grid", "free poses")


def median_snr_db(noise_dbm: float) -> int:
    """The median SNR of the family's users, at one isotropic antenna."""
    pool = load_scenario("varied-cells", noise_dbm=noise_dbm).pooled()
    return round(np.median(arrivals(DropSampler(pool).seeded(2000, 0))[1]))


def gain(moving: np.ndarray, fixed: np.ndarray) -> Estimate:
    """The paired gain, in percent of the fixed station's score. Both are (runs, cells)."""
    return over_seeds_and_cells(moving, fixed, fixed.mean(axis=0) / 100)


def percent(value: Estimate) -> str:
    return f"{value.mean:+.0f}% ± {value.half_width:.0f}"


def is_grounded(scenario: Scenario, cells: int) -> np.ndarray:
    """(cells,): which of the first test cells have their users on the ground."""
    return np.array([scenario.cell(seed).mast_m is not None for seed in test_seeds(0, cells)])


def gains_by_place(moving: np.ndarray, fixed: np.ndarray, grounded: np.ndarray) -> list[str]:
    """The gain on all cells, on the ground and in the air."""
    places = (np.ones_like(grounded), grounded, ~grounded)
    return [percent(gain(moving[:, own], fixed[:, own])) if own.any() else "" for own in places]


def fitted_to_its_place(options: argparse.Namespace, cells: int) -> np.ndarray:
    """(fits, cells): `fixed-free` of an operator who knows whether the users are on the ground."""
    family = load_scenario("varied-cells")
    size = {"drops": 2, "iterations": 5} if options.quick else {}
    scores = np.zeros((FITS, cells))
    for run, on_the_ground in product(range(FITS), (True, False)):
        alike = load_scenario(family, ranges={"ground_probability": float(on_the_ground)})
        station = solve(FIXED, alike, run=run, **size)
        for index in np.flatnonzero(is_grounded(family, cells) == on_the_ground).tolist():
            seed = test_seeds(index, 1)[0]
            scores[run, index] = evaluate(family.cell(seed), station, 500, scoring_seed(seed)).mean
    return scores


def on_the_suite(options: argparse.Namespace) -> None:
    """Print the gains that the suite's stored answers show."""
    board = stored_board(BEST_MOVING)
    free = board.values_by_seed("free", BEST_MOVING["free"])
    stations = {
        f"`{name}`": board.values_by_seed("sphere", name) for name in ("fpa", "fixed", FIXED)
    }
    stations["`fixed-free` for its place"] = fitted_to_its_place(options, free.shape[1])
    rows = []
    for task, solver in BEST_MOVING.items():
        moving = board.values_by_seed(task, solver)
        cells = moving.shape[1]
        grounded = is_grounded(suite_task(task).scenario, cells)
        own = {f"`{FIXED}`": board.values_by_seed(task, FIXED)}
        rivals = stations if task in ("sphere", "free") else own
        for name, fixed in rivals.items():
            rows.append([f"`{task}`", name, *gains_by_place(moving, fixed, grounded)])
        if task == "free-tracking":
            untrained = board.values_by_seed(task, "spreading")
            gains = gains_by_place(untrained, board.values_by_seed(task, FIXED), grounded)
            rows.append([f"`{task}`, by `spreading`", f"`{FIXED}`", *gains])
    show(["task", "fixed station", "all cells", "ground", "air"], rows)


def close_passes(method: str) -> str:
    """How often a stored tracker's move, in a straight line, passes too near another surface."""
    hardware = hardware_of(suite_task("tracking").scenario)
    positions = hardware.codebook.positions
    parked = parked_layout(hardware)
    shares = np.linspace(0, 1, 101)[:, None, None]
    gaps = []
    for run in (run for cell in stored_answers("tracking")[method] for run in runs_in(cell)):
        layout = parked.copy()
        for mover, pose in zip(cycle(range(len(layout))), run["actions"]):
            if pose != layout[mover]:
                way = (1 - shares) * positions[layout[mover]] + shares * positions[pose]
                gaps.append(np.linalg.norm(way - positions[np.delete(layout, mover)], axis=2).min())
                layout[mover] = pose
    share = np.mean(np.array(gaps) < hardware.codebook.min_distance_m)
    return f"{share:.0%} of the moves of {method} pass nearer than min_distance_m to a surface"


def capacities(link: str, options: argparse.Namespace) -> list[dict[str, np.ndarray]]:
    """Each station's capacity on each cell, at each noise."""
    found: list[dict[str, np.ndarray]] = [{} for _ in NOISES_DBM]
    for poses, methods in METHODS.items():
        scenario = sized(options, "varied-cells", link=link, poses={"kind": poses})
        methods = dict.fromkeys(methods, "random") if options.quick else methods
        vary = {"noise_dbm": NOISES_DBM}
        swept = sweep(methods, scenario, vary=vary, **run_of(options, CELLS, 500))
        for at_noise, results in zip(found, swept.results, strict=True):
            at_noise |= {name: results.values(name) for name in methods}
    return found


def stored_capacities(link: str, file: Path) -> list[dict[str, np.ndarray]]:
    rows = np.genfromtxt(file, delimiter=",", names=True, dtype=None, encoding="utf-8")
    at_each_noise = [
        rows[(rows["link"] == link) & (rows["noise_dbm"] == noise)] for noise in NOISES_DBM
    ]
    return [
        {name: own["capacity"][own["station"] == name] for name in (FIXED, *MOVING)}
        for own in at_each_noise
    ]


def against_snr(options: argparse.Namespace) -> None:
    snrs_db = list(map(median_snr_db, NOISES_DBM))
    panels = []
    table = []
    data = []
    for link, words in LINKS.items():
        curves: dict[str, list[Estimate]] = {name: [] for name in MOVING}
        found = stored_capacities(link, options.data) if options.data else capacities(link, options)
        for noise, snr, cells in zip(NOISES_DBM, snrs_db, found, strict=True):
            fixed = cells[FIXED][None]
            grounded = is_grounded(load_scenario("varied-cells"), fixed.size)
            table.append([words, f"{noise}", f"{snr}"])
            for name, curve in curves.items():
                curve.append(gain(cells[name][None], fixed))
                everywhere, ground, _ = gains_by_place(cells[name][None], fixed, grounded)
                table[-1].append(f"{everywhere} ({ground})")
            data += [
                {"link": link, "noise_dbm": noise, "station": name, "cell": cell, "capacity": value}
                for name, values in cells.items()
                for cell, value in enumerate(values.round(4).tolist())
            ]
        panels.append(Panel(f"gain for {words} (%)", curves))
    write_csv(options.out / "moving.csv", data)
    title = f"Gain over the best fixed station, on {CELLS} cells, with paired 95% intervals"
    save_curves(snrs_db, "median SNR at one antenna (dB)", panels, title, options.out / "moving")
    show(["link", "noise (dBm)", "SNR (dB)", *MOVING], table)


def main() -> None:
    parser = parser_for(__doc__, "moving")
    parser.add_argument("--data", type=Path, help="a moving.csv to draw, in place of the sweeps")
    options = parser.parse_args()
    against_snr(options)
    on_the_suite(options)
    print(*map(close_passes, ("predictive", "ppo-tracking")), sep="\n")


if __name__ == "__main__":
    main()
