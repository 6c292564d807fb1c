"""What each kind of hardware keeps of its gain under polarisation, on the paper's cell.

python scripts/figures/polarisation.py [--jobs N] [--out FOLDER]
"""

import argparse
from functools import partial

from common import compared, parser_for, run_of, show, sized

from sixdma_baselines import Results, Solution, sweep
from sixdma_baselines.benchmarks import Panel, restored_solution, save_curves
from sixdma_env import Estimate, Scenario, load_scenario
from sixdma_env.files import write_csv

RUNS = 3
DROPS = 2000
HARDWARE = {  # its preset and its solver
    "fixed sectors": ("paper-online", "fpa"),
    "the sphere": ("paper-online", "local-search"),
    "the grid": ("paper-offline", "local-search,effort=3"),
    "free poses": ("paper-online", "gradient"),
}
AWARE, UNAWARE = "solved with polarisation", "solved without it"


def layout_from(results: Results, cell: Scenario, seed: int) -> Solution:
    records = dict(zip(results.data["cell_seeds"], results.data["records"][AWARE], strict=True))
    return restored_solution(records[seed], cell)


def capacities(options: argparse.Namespace, preset: str, solver: str) -> dict[str, list[Estimate]]:
    """The capacities of `AWARE` and `UNAWARE`, for each polarisation of elements and of users."""
    options = argparse.Namespace(**vars(options) | {"out": options.out / solver.partition(",")[0]})
    solver = "random" if options.quick else solver
    cell = sized(options, preset)
    plain = compared(options, {AWARE: solver}, cell, RUNS, DROPS)
    found = {"none": [plain.score(AWARE)] * 2}
    methods = {AWARE: solver, UNAWARE: partial(layout_from, plain)}
    for users in ("vertical", "random"):
        polarised = load_scenario(cell, element_polarisation="vertical", user_polarisation=users)
        vary = {"element_polarisation": ["vertical", "cross"]}
        swept = sweep(methods, polarised, vary=vary, **run_of(options, RUNS, DROPS))  # type: ignore[arg-type]
        for elements in swept.values:
            found[f"{elements}, {users}"] = [swept.score(name, elements) for name in methods]
    return found


def main() -> None:
    options = parser_for(__doc__, "polarisation").parse_args()
    found = {hardware: capacities(options, *HARDWARE[hardware]) for hardware in HARDWARE}
    rows = (
        {"hardware": hardware, "polarisation": case, "solver": name}
        | {"capacity": round(score.mean, 3), "half_width": round(score.half_width, 3)}
        for hardware, cases in found.items()
        for case in cases
        for name, score in zip((AWARE, UNAWARE), cases[case], strict=True)
    )
    write_csv(options.out / "polarisation.csv", rows)
    panels = [
        Panel(
            f"{name} (bit/s/Hz)",
            {name: [pair[n] for pair in found[name].values()] for name in found},
        )
        for n, name in enumerate((AWARE, UNAWARE))
    ]
    sectors, *movable = found.values()
    labels = [case.replace(" ", "\n") for case in sectors]
    axis = "polarisation of the elements, and of the users"
    save_curves(labels, axis, panels, "Ergodic sum-rate", options.out / "polarisation")

    def gains(case: str, scores: list[Estimate]) -> str:
        aware, unaware = (score.mean / sectors[case][0].mean - 1 for score in scores)
        return f"{aware:+.0%}" + (f" ({unaware:+.0%})" if case != "none" else "")

    table = [
        [case, f"{sectors[case][0].mean:.1f}", *(gains(case, station[case]) for station in movable)]
        for case in sectors
    ]
    show(["elements, users", *HARDWARE], table)


if __name__ == "__main__":
    main()
