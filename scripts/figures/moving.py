"""What moving is worth: the gain over the best station that never moves, against SNR.

python scripts/figures/moving.py [--jobs N] [--out FOLDER]

It is four sweeps over the noise: for two links, on the sphere and on the grid.
"""

import argparse
from itertools import cycle

import numpy as np
from common import parser_for, run_of, show, sized

from sixdma_baselines import suite, sweep
from sixdma_baselines.benchmarks import Panel, save_curves
from sixdma_baselines.suites import suite_task
from sixdma_baselines.suites.records import over_seeds_and_cells, runs_in, stored_answers
from sixdma_env import Estimate, load_scenario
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
MOVING = ("the sphere", "the grid", "free poses")


def median_snr_db(noise_dbm: float) -> int:
    """Of the family's users, at one isotropic antenna."""
    pool = load_scenario("varied-cells", noise_dbm=noise_dbm).pooled()
    return round(np.median(arrivals(DropSampler(pool).seeded(2000, 0))[1]))


def gain(moving: np.ndarray, fixed: np.ndarray) -> Estimate:
    """In percent of the fixed station's capacity, paired on the cells. Both are (runs, cells)."""
    return over_seeds_and_cells(moving, fixed, fixed.mean(axis=0) / 100)


def percent(value: Estimate) -> str:
    return f"{value.mean:+.0f}% ± {value.half_width:.0f}"


def on_the_suite() -> None:
    """From the stored answers."""
    board = suite(tasks=["sphere", "grid", "free"])
    solvers = {"sphere": "local-search", "grid": "local-search", "free": "gradient"}
    rows = []
    for name in ("fpa", "fixed", FIXED):
        fixed = board.values_by_seed("sphere", name)
        moving = [board.values_by_seed(task, solver) for task, solver in solvers.items()]
        gains = [percent(gain(one, fixed[:, : one.shape[1]])) for one in moving]
        rows.append([f"`{name}`", f"{fixed.mean():.1f}", *gains])
    show(["fixed station", "bit/s/Hz", *MOVING], rows)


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
    """At each noise, each station's capacity on each cell."""
    found: list[dict[str, np.ndarray]] = [{} for _ in NOISES_DBM]
    for poses, methods in METHODS.items():
        scenario = sized(options, "varied-cells", link=link, poses={"kind": poses})
        methods = dict.fromkeys(methods, "random") if options.quick else methods
        vary = {"noise_dbm": NOISES_DBM}
        swept = sweep(methods, scenario, vary=vary, **run_of(options, CELLS, 500))
        for at_noise, results in zip(found, swept.results, strict=True):
            at_noise |= {name: results.values(name) for name in methods}
    return found


def main() -> None:
    options = parser_for(__doc__, "moving").parse_args()
    snrs_db = list(map(median_snr_db, NOISES_DBM))
    panels = []
    table = []
    data = []
    for link, words in LINKS.items():
        curves: dict[str, list[Estimate]] = {name: [] for name in MOVING}
        for noise, snr, cells in zip(NOISES_DBM, snrs_db, capacities(link, options), strict=True):
            for name, curve in curves.items():
                curve.append(gain(cells[name][None], cells[FIXED][None]))
            gains = [percent(curve[-1]) for curve in curves.values()]
            table.append([words, f"{noise}", f"{snr}", f"{cells[FIXED].mean():.1f}", *gains])
            data += [
                {"link": link, "noise_dbm": noise, "station": name, "cell": cell, "capacity": value}
                for name, values in cells.items()
                for cell, value in enumerate(values.round(4).tolist())
            ]
        panels.append(Panel(f"gain for {words} (%)", curves))
    write_csv(options.out / "moving.csv", data)
    title = f"Gain over the best fixed station, on {CELLS} cells, with paired 95% intervals"
    save_curves(snrs_db, "median SNR at one antenna (dB)", panels, title, options.out / "moving")
    show(["link", "noise (dBm)", "SNR (dB)", FIXED, *MOVING], table)
    on_the_suite()
    print(*map(close_passes, ("predictive", "ppo-tracking")), sep="\n")


if __name__ == "__main__":
    main()
