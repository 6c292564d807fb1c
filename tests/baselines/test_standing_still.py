"""What makes a tracking benchmark fair: fixed stations, starts, motors, figures and stretches."""

import csv
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from typer.testing import CliRunner

from helpers import env_id, relative_lead
from sixdma_baselines import benchmark, load_results, solve, sweep
from sixdma_cli.main import app
from sixdma_env import InputError, Poses, load_scenario, violations
from sixdma_env.hardware import moves_between

SMALL = {"surfaces": 3, "poses": {"positions": 20}, "tracking": {"horizon": 12}}
CELL = load_scenario(mean_users=5, **SMALL)
FIXED = {"fixed": "fixed,drops=60,effort=1", "fixed-free": "fixed-free,drops=20,iterations=30"}
TASKS = ["tracking", "free-tracking"]


def street(steps, **fields):
    """One car after another on one side of the station, each a little farther away."""
    time = np.arange(steps)
    table = {"time_s": time, "id": 0 * time, "x_m": 20 + time / 10, "y_m": 0 * time + 5}
    return load_scenario(users={"kind": "trace", "table": table}, mast_m=10, **SMALL | fields)


@pytest.mark.parametrize("task", TASKS)
def test_every_kind_of_station_is_a_row_on_a_trace(task):
    trace = street(130)
    solution = solve("greedy", trace, drops=8)
    poses = trace.codebook.take(solution.layout)
    given = {"solution": solution, "poses": poses, "indices": solution.layout.tolist()}
    sectors = {"fpa": "fpa", "sectors": solve("fpa", trace)}
    results = benchmark({"parked": "parked"} | FIXED | given | sectors, trace, task=task)
    assert not results.failures and "whole trace" in str(results)
    for name in ("poses", "indices"):
        assert results.values(name) == pytest.approx(results.values("solution"))
    assert results.values("sectors") == pytest.approx(results.values("fpa"))
    assert all((results.values(name) > results.values("parked")).all() for name in FIXED)
    assert all(one["moved_m"] == 0 for row in results.data["records"].values() for one in row)


def test_in_one_cell_the_fixed_station_is_fitted_to_where_the_hotspots_drift():
    one_spot = {"hotspots": [CELL.hotspots[0]], "background_fraction": 0, "mean_users": 5}
    cell = load_scenario(CELL, **one_spot)
    cell = load_scenario(cell, tracking={"horizon": 30, "speed_deg_per_step": 3})
    methods = {"fixed": FIXED["fixed"], "for the start": solve("local-search", cell, drops=60)}
    assert relative_lead(benchmark(methods, cell, task="tracking", cells=30), *methods).low > 0


@pytest.mark.parametrize(("task", "station"), [*zip(TASKS, FIXED.values(), strict=True)])
def test_start_puts_every_tracker_on_that_layout(task, station):
    methods = {"parked": "parked", "station": station}
    results = benchmark(methods, CELL, task=task, cells=2, start=station)
    assert results.values("parked") == pytest.approx(results.values("station"))
    assert f"every tracker starts from {station}" in results.notes()
    vary = {"tracking.cost_per_m": [1]}
    methods["station"] = layout = solve("random", CELL, 1)
    swept = sweep(methods, CELL, vary=vary, task=task, cells=2, start=layout)
    assert swept.lead("parked", "station", 1).mean == pytest.approx(0, abs=1e-9)


def test_the_commands_take_a_solved_layout_as_a_row_and_as_a_start():
    tiny = "-s tiny --set tracking.horizon=3"
    compare = (
        f"{tiny} --task tracking --cells 2 -m parked -m one/layout.json --start one/layout.json"
    )
    for line in (
        f"solve greedy {tiny} --drops 4 --out one",
        f"benchmark {compare} --out two",
        f"sweep {compare} --vary noise_dbm=-50 --out three",
    ):
        assert CliRunner().invoke(app, line.split()).exit_code == 0
    for results in map(load_results, ["two", *Path("three/values").iterdir()]):
        assert results.values("parked") == pytest.approx(results.values("one/layout.json"))


def test_a_start_that_cannot_be_is_refused_by_name():
    free = solve("planes", CELL)
    assert "codebook" in benchmark(["parked"], CELL, task="tracking", start=free).failures["parked"]
    for options in ({"start": "fixed"}, {"start": "myopic", "task": "tracking"}):
        with pytest.raises(InputError, match="start"):
            benchmark(["fixed"], CELL, **options)
    with pytest.raises(InputError, match="start must be feasible"):
        gymnasium.make(env_id("Tracking"), scenario=CELL, start=[0, 0, 1])
    run = {"task": "tracking", "cells": 1, "out": "out"}
    benchmark(["parked"], CELL, start=solve("random", CELL, 0), **run)
    with pytest.raises(InputError, match=r"other settings \(start\)"):
        benchmark(["parked"], CELL, start=solve("random", CELL, 1), **run)


@pytest.mark.parametrize(("metres", "degrees"), [(0.025, 5), (1e-4, 5), (0.025, 0.02)])
def test_no_surface_moves_beyond_the_motors_limit_even_when_it_is_repaired(metres, degrees):
    motors = {"motor_m_per_step": metres, "motor_deg_per_step": degrees}
    scenario = load_scenario(mean_users=1, tracking=motors)
    env = gymnasium.make(env_id("FreeTracking"), scenario=scenario).unwrapped
    env.reset(seed=0)
    action = np.random.default_rng(0).choice([-1.0, 1.0], 96)
    limits = np.repeat([metres, np.radians(degrees)], 3)
    shares, repairs = [], 0
    for _ in range(100):
        before = env.rules.rows.copy()
        info = env.step(action)[-1]
        shares.append(abs(moves_between(before, env.rules.rows)) / limits)
        repairs += info["repair_rad"] > 0
        assert not violations(scenario, Poses(info["positions"], info["rotations"]))
    assert np.max(shares) == pytest.approx(1) and np.mean(shares) > 0.3 and repairs > 50


@pytest.mark.parametrize(("task", "tracker"), [(TASKS[0], "chase"), (TASKS[1], "gradient")])
def test_results_have_the_users_rates_and_the_whole_bill(task, tracker):
    prices = {"cost_per_m": 0.2, "cost_per_rad": 0.1}
    cell = load_scenario(CELL, link="mmse", tracking=prices | {"horizon": 12})
    vary = {"noise_dbm": [-50]}
    sweep([tracker, "fpa"], cell, vary=vary, task=task, cells=2, out="out")
    results = load_results(next(Path("out/values").iterdir()))
    row, _ = csv.DictReader(Path("out/sweep.csv").read_text().splitlines())
    rate, price, metres, radians = (
        float(row[name]) for name in ("sum-rate", "price", "moved (m)", "turned (rad)")
    )
    assert price == pytest.approx((0.2 * metres + 0.1 * radians) / 12) and radians > 0
    assert float(row["score"]) == pytest.approx(rate - price)
    assert results.user_rates(tracker).sum() / 24 == pytest.approx(rate, rel=1e-5)
    assert len(results.user_rates("fpa")) == len(results.user_rates(tracker))
    assert len(results.plot("cdf").axes[0].lines) == 2
    assert "metres and radians an episode" in results.caption()
    assert {"price", "turned (rad)"} <= set(results.table()[0])


def test_test_episodes_are_disjoint_stretches_of_a_trace():
    trace = street(190)  # An episode needs 48 + 12 steps.
    rewards = benchmark(["parked"], trace, task="tracking").rewards("parked")
    whole = street(190, tracking={"horizon": 142})
    every_step = benchmark(["parked"], whole, task="tracking").rewards("parked")[0]
    assert rewards == pytest.approx(np.array([every_step[n : n + 12] for n in (0, 60, 120)]))
    for cells, seed in [(4, 0), (2, 2)]:
        with pytest.raises(InputError, match="the trace holds 3 episodes"):
            benchmark(["parked"], trace, task="tracking", cells=cells, seed=seed)
    assert (
        sweep(["parked"], trace, vary={"noise_dbm": [-50]}, task="tracking")
        .score("parked", -50)
        .samples
        == 3
    )


@pytest.mark.parametrize(
    ("fields", "options"),
    [
        ({"surfaces": 5, "array": (1, 3), "site_size_m": 2, "link": "mmse", "utility": "fair"}, ""),
        (
            {
                "site_size_m": (0, 1, 1),
                "constraints": ["distance"],
                "poses": {"kind": "grid", "shape": (1, 3, 3)},
            },
            "",
        ),
        ({"element_polarisation": "cross"}, ",mode='rotations'"),
    ],
)
def test_the_spreading_tracker_gains_on_any_hardware(fields, options):
    cheap = {"horizon": 25, "cost_per_m": 0.01, "cost_per_rad": 0.01}
    scenario = load_scenario(
        "random-cells", **SMALL | fields | {"mean_users": 5, "tracking": cheap}
    )
    methods = {"it": f"spreading,rehearsal_steps=10{options}", "parked": "parked"}
    results = benchmark(methods, scenario, task="free-tracking", cells=3)
    assert relative_lead(results, *methods).mean > 0.1


@pytest.mark.slow
def test_the_spreading_tracker_leads_gradient():
    methods = ["spreading", "gradient"]
    scenario = load_scenario("varied-cells", tracking={"horizon": 128})
    results = benchmark(methods, scenario, task="free-tracking", cells=8, seed=500)
    assert relative_lead(results, *methods).low > 0
