"""Where moving stops paying: `gradient` against the best fixed station, as the users move.

python scripts/figures/price_of_moving.py [--jobs N] [--out FOLDER]
"""

import argparse
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from common import parser_for, run_of, show, sized
from moving import gain, is_grounded, percent

from sixdma_agents.methods import resolve
from sixdma_baselines import benchmark, solve
from sixdma_baselines.benchmarks.plot import Panel, draw_curves
from sixdma_baselines.tracking.free_rivals import parked
from sixdma_env import Estimate, load_scenario
from sixdma_env.files import write_csv
from sixdma_env.rendering import new_figure, save_figure

CELLS = 20
TASK = "free-tracking"
USUAL = load_scenario("varied-cells").tracking
PRICE, SPEED = "price of moving, over the usual one", "users' speed (degrees a step)"
VALUES = {PRICE: [0.25, 1, 4, 16], SPEED: [0.25, USUAL.speed_deg_per_step, 2.25, 6.75]}
STARTS = ("from the even spread", "from the fixed station's layout")


def settings(axis: str, value: float) -> dict[str, float]:
    if axis == SPEED:
        return {"speed_deg_per_step": value}
    return {"cost_per_m": value * USUAL.cost_per_m, "cost_per_rad": value * USUAL.cost_per_rad}


def methods_for(options: argparse.Namespace) -> dict[str, Any]:
    """The station is fitted once, since neither the price nor the speed changes its family."""
    size = {"drops": 2, "iterations": 5} if options.quick else {}
    built = solve("fixed-free", sized(options, "varied-cells"), **size).layout
    fixed: Any = partial(parked)
    fixed.environment_options = {"start": built}
    trackers = (resolve("gradient", TASK, {"start": start}) for start in (None, built))
    return {"fixed": fixed, **dict(zip(STARTS, trackers, strict=True))}


def gains(
    methods: dict[str, Any], tracking: dict[str, float], options: argparse.Namespace
) -> dict[tuple[str, str], Estimate]:
    """The net gain in percent, by place and start."""
    horizon = {"horizon": 2} if options.quick else {}
    scenario = sized(options, "varied-cells", tracking=tracking | horizon)
    run = run_of(options, CELLS, 0)
    del run["drops"]
    results = benchmark(methods, scenario, task=TASK, **run)
    fixed = results.values_by_seed("fixed")
    grounded = is_grounded(scenario, fixed.size) if fixed.size > 2 else np.array([True, False])
    return {
        (place, start): gain(results.values_by_seed(start)[:, own], fixed[:, own])
        for (place, own), start in product({"air": ~grounded, "ground": grounded}.items(), STARTS)
    }


def main() -> None:
    options = parser_for(__doc__, "price-of-moving").parse_args()
    methods = methods_for(options)
    figure = new_figure((8, 5.4), 110)
    panels = figure.subplots(2, 2, sharex="col", sharey="row")
    rows = []
    for column, (axis, values) in zip(panels.T, VALUES.items(), strict=True):
        found = [gains(methods, settings(axis, value), options) for value in values]
        for axes, place in zip(column, ("air", "ground"), strict=True):
            curves = {start: [results[place, start] for results in found] for start in STARTS}
            handles = draw_curves(values, axis, Panel(f"net gain, {place} (%)", curves), True, axes)
            axes.axhline(0, color="black", linewidth=0.8)
            axes.label_outer()
        rows += [
            {"axis": axis, "value": value, "place": place, "start": start}
            | {"gain_percent": round(gain.mean, 2), "half_width": round(gain.half_width, 2)}
            for value, at_value in zip(values, found, strict=True)
            for (place, start), gain in at_value.items()
        ]
        table = [[f"{x:g}", *map(percent, y.values())] for x, y in zip(values, found, strict=True)]
        show([axis, *map(", ".join, found[0])], table)
    figure.legend(handles.values(), handles, loc="outside lower center", ncols=2, frameon=False)
    write_csv(options.out / "price-of-moving.csv", rows)
    save_figure(figure, options.out / "price-of-moving.png")


if __name__ == "__main__":
    main()
