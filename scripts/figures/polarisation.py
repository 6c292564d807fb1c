"""What each kind of hardware keeps of its gain under polarisation, on the paper's cell.

python scripts/figures/polarisation.py [--jobs N] [--out FOLDER]
"""

import argparse
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from sixdma_baselines import solve
from sixdma_baselines.benchmarks import (
    markdown_table,
    restored_solution,
    score_layout,
    test_seeds,
)
from sixdma_baselines.jobs import Job, Record, run_jobs
from sixdma_env import Scenario, load_scenario
from sixdma_env.files import write_csv
from sixdma_env.rendering import COLOURS, save_figure
from sixdma_env.support import estimate

RUNS = 3
DROPS = 2000
NONE = "no polarisation"
POLARISATIONS: dict[str, dict[str, str]] = {
    NONE: {},
    "vertical elements and users": {"element_polarisation": "vertical"},
    "crosses, vertical users": {"element_polarisation": "cross"},
    "vertical elements, random users": {
        "element_polarisation": "vertical",
        "user_polarisation": "random",
    },
    "crosses, random users": {"element_polarisation": "cross", "user_polarisation": "random"},
}
HARDWARE: dict[str, tuple[str, str, dict[str, Any]]] = {  # its preset, its solver, and its options
    "fixed sectors": ("paper-online", "fpa", {}),
    "the sphere": ("paper-online", "local-search", {}),
    "the grid": ("paper-offline", "local-search", {"effort": 3}),
    "free poses": ("paper-online", "gradient", {}),
}
QUICK_CELL = {"surfaces": 3, "mean_users": 2, "poses": {"kind": "sphere", "positions": 6}}
Case = tuple[str, str, int]  # the hardware, the polarisation and the seed


def cell_of(case: Case, quick: bool) -> Scenario:
    hardware, polarisation, _ = case
    fields = POLARISATIONS[polarisation] | (QUICK_CELL if quick else {})
    return load_scenario(HARDWARE[hardware][0], **fields)


def solved(case: Case, quick: bool) -> Record:
    _, name, options = HARDWARE[case[0]]
    method = partial(solve, "random") if quick else partial(solve, name, **options)
    return score_layout(method, cell_of(case, quick), case[2], DROPS)


def rescored(case: Case, record: Record, quick: bool) -> float:
    """The capacity here of a layout that was found without polarisation."""

    def recall(cell: Scenario, _seed: int) -> Any:
        return restored_solution(record, cell)

    return score_layout(recall, cell_of(case, quick), case[2], DROPS)["score"]


def capacities(rows: list[dict[str, Any]], hardware: str, polarisation: str, column: str) -> Any:
    own = (
        row for row in rows if (row["hardware"], row["polarisation"]) == (hardware, polarisation)
    )
    return estimate([row[column] for row in own])


def draw(rows: list[dict[str, Any]]) -> Figure:
    figure = Figure((9, 3.8), dpi=110, layout="constrained")
    axes = figure.subplots()
    places = np.arange(len(POLARISATIONS))
    for index, (hardware, colour) in enumerate(zip(HARDWARE, COLOURS, strict=False)):
        aware, unaware = (
            [capacities(rows, hardware, one, column) for one in POLARISATIONS]
            for column in ("capacity", "capacity_if_ignored")
        )
        at = places + 0.2 * (index - 1.5)
        errors = [one.half_width for one in aware]
        axes.bar(at, [one.mean for one in aware], 0.19, yerr=errors, color=colour, label=hardware)
        label = "optimised without polarisation" if index == len(HARDWARE) - 1 else None
        axes.plot(at[1:], [one.mean for one in unaware[1:]], "D", c="k", mfc="w", ms=5, label=label)
    axes.set_xticks(
        places, [one.replace(", ", ",\n").replace(" and", "\nand") for one in POLARISATIONS]
    )
    axes.set_ylabel("ergodic sum-rate (bit/s/Hz)")
    figure.legend(loc="outside upper center", ncols=5, frameon=False)
    return figure


def table(rows: list[dict[str, Any]]) -> str:
    """The gain over fixed sectors with the same polarisation."""
    fixed, *movable = HARDWARE
    lines = []
    for polarisation in POLARISATIONS:
        base = capacities(rows, fixed, polarisation, "capacity").mean
        line = [polarisation, f"{base:.1f}"]
        for hardware in movable:
            aware, unaware = (
                capacities(rows, hardware, polarisation, column).mean / base - 1
                for column in ("capacity", "capacity_if_ignored")
            )
            line.append(f"{aware:+.0%}" + f" ({unaware:+.0%})" * (polarisation != NONE))
        lines.append(line)
    return markdown_table(["", fixed, *movable], lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--out", type=Path, default=Path("results/polarisation"))
    parser.add_argument("--quick", action="store_true", help="a check that it runs; not for use")
    options = parser.parse_args()
    cases = list(product(HARDWARE, POLARISATIONS, test_seeds(0, 2 if options.quick else RUNS)))
    work = {str(case): Job(partial(solved, case, options.quick)) for case in cases}
    records = run_jobs(work, None if options.quick else options.out, options.jobs)
    rows = []
    for case in cases:
        hardware, polarisation, seed = case
        ignoring = rescored(case, records[str((hardware, NONE, seed))], options.quick)
        rows.append(
            {"hardware": hardware, "polarisation": polarisation, "seed": seed}
            | {"capacity": round(records[str(case)]["score"], 3)}
            | {"capacity_if_ignored": round(ignoring, 3)}
        )
    write_csv(options.out / "polarisation.csv", rows)
    save_figure(draw(rows), options.out / "polarisation.png")
    print(table(rows))


if __name__ == "__main__":
    main()
