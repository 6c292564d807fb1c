"""Flat, line-shaped and tilt-limited cells, with fewer constraints than the paper's."""

import pickle
import warnings
from functools import partial

import gymnasium
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from scipy.spatial.transform import Rotation

import oracle
from helpers import env_id, layout_in, play
from sixdma_baselines import benchmark, solve, upper_bound
from sixdma_baselines.solvers import BASELINES
from sixdma_env import (
    InputError,
    NoLayoutError,
    Poses,
    SixdmaWarning,
    capacity,
    load_scenario,
    violations,
)
from sixdma_env.scenario import scenario_record, to_toml

SMALL = {"surfaces": 4, "array": (1, 1), "min_distance_m": "auto", "mean_users": 4}
SITES = {
    "flat": {"site_size_m": (0, 0.3, 0.3)},
    "flat, tilting": {
        "site_size_m": (0, 0.3, 0.3),
        "max_tilt_deg": 30,
        "constraints": ["distance"],
    },
    "flat, fixed": {"site_size_m": (0, 0.3, 0.2), "max_tilt_deg": 0, "constraints": "distance"},
    "level": {"site_size_m": (0.4, 0.4, 0)},
    "line along x": {"site_size_m": (0.4, 0, 0)},
    "line along z": {"site_size_m": (0, 0, 0.5), "max_tilt_deg": 45, "constraints": ["distance"]},
    "box": {"site_size_m": (0.2, 0.6, 0.4), "poses": {"positions": 20}},
    "tilting cube": {"site_size_m": 0.3, "max_tilt_deg": 20},
    "no constraints": {"site_size_m": 0.3, "constraints": [], "poses": {"positions": 20}},
    "a point": {"site_size_m": (0, 0, 0), "surfaces": 1, "max_tilt_deg": 60},
}
cells = pytest.mark.parametrize("site", SITES)


def cell_on(site, **more):
    return load_scenario(**SMALL | SITES[site] | more)


@cells
@pytest.mark.parametrize("task", ["Steering", "Stepper"])
def test_random_steps_move_and_never_leave_an_infeasible_layout(task, site):
    cell = cell_on(site)
    env = gymnasium.make(env_id(task), scenario=cell, horizon=150)
    steps = play(env, 0)
    layouts = [layout_in(step[4]) for step in steps]
    assert all(oracle.is_feasible(cell, layout) for layout in layouts)
    assert all(env.observation_space.contains(step[0]) for step in steps)
    moved = np.ptp([layout.positions for layout in layouts], axis=0).max(axis=0)
    assert (moved.max() > 0.04) == (site != "a point")


@cells
def test_the_mask_is_exactly_the_constraints(site):
    cell, rng = cell_on(site), np.random.default_rng(0)
    book = pickle.loads(pickle.dumps(cell.codebook))
    held = solve("random", cell).layout[1:].tolist()
    mask = book.mask(held)
    for pose in [*rng.choice(len(book), 80), *rng.choice(np.flatnonzero(mask), 20)]:
        is_feasible = oracle.is_feasible(cell, [*held, pose])
        assert mask[pose] == is_feasible == (not violations(cell, [*held, pose]))


@pytest.mark.filterwarnings("ignore:.*could not move")
@pytest.mark.parametrize("site", ["flat", "flat, tilting", "line along z", "box", "tilting cube"])
@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("greedy", {"drops": 4}),
        ("formula", {}),
        ("csm", {"budget": 20}),
        ("frank-wolfe", {"drops": 2, "starts": 1, "iterations": 2}),
        ("planes", {}),
        ("particle-swarm", {"iterations": 5}),
        ("hill-climbing", {"drops": 4, "turns": 3}),
        ("gradient", {"iterations": 10, "drops": 4, "starts": 3, "step_m": 0.05}),
    ],
)
def test_every_solver_keeps_to_the_site(method, options, site):
    cell = cell_on(site)
    layout = solve(method, cell, **options).layout
    assert len(layout) == 4 and oracle.is_feasible(cell, layout)


def test_a_flat_array_may_turn_once_the_constraints_of_its_papers_are_all_that_apply():
    cell = load_scenario("rotatable-array")
    places = np.unique(cell.codebook.positions, axis=0)

    def turned(degrees):
        return Poses(places, [Rotation.from_euler("z", degrees, degrees=True).as_matrix()] * 16)

    assert not violations(cell, turned(0.01)) and not violations(cell, turned(30))
    assert list(map(str, violations(cell, turned(30.01)))) == [
        f"tilt (surface {n})" for n in range(16)
    ]
    strict = load_scenario(cell, constraints=["reflection", "blockage", "distance"])
    assert len(violations(strict, turned(0.01))) == 104
    lifted = Poses(places + np.array([1e-3, 0, 0]), turned(0).rotations)
    assert {one.constraint for one in violations(cell, lifted)} == {"site"}


def test_gradient_finds_the_known_optimum_of_a_rotatable_array():
    cell = load_scenario(
        "rotatable-array",
        element_pattern=lambda local: 18 * local[:, 0].clip(0) ** 8,
        users=lambda _: [[30, 30, 0]],
        tx_power_mw=1,
        noise_dbm=-80,
        wavefront="spherical",
    )
    layout = solve("gradient", cell, iterations=250).layout
    assert oracle.is_feasible(cell, layout)
    assert sorted(set(layout.positions[:, 1].round(9))) == [-0.09375, -0.03125, 0.03125, 0.09375]
    assert capacity(cell, layout, 1).mean == pytest.approx(10.23, rel=0.005)


@pytest.mark.parametrize("task", ["Steering", "Stepper"])
def test_an_array_that_fills_its_site_only_turns(task):
    cell = load_scenario("rotatable-array")
    layouts = [layout_in(one[4]) for one in play(gymnasium.make(env_id(task), scenario=cell), 0)]
    assert np.ptp([one.positions for one in layouts], axis=0).max() < 1e-12
    assert np.ptp([one.normals for one in layouts], axis=0).max() > 0.2


def test_a_solver_that_cannot_move_says_so():
    isotropic = {"peak_gain_dbi": 0, "front_back_db": 0}
    cell = load_scenario("rotatable-array", element_pattern=isotropic).cell(0)
    with pytest.warns(SixdmaWarning, match="hill-climbing could not move"):
        solve("hill-climbing", cell, drops=2)
    with pytest.warns(SixdmaWarning, match="gradient could not move"):
        solve("gradient", cell, iterations=5, drops=2, mode="positions")
    with warnings.catch_warnings(action="error", category=SixdmaWarning):
        solve("hill-climbing", load_scenario("rotatable-array").cell(0), drops=2, turns=1)


@pytest.mark.parametrize("task", ["Steering", "Stepper"])
def test_episodes_begin_at_the_start_that_is_given(task):
    cell = cell_on("flat, tilting")
    start = Poses([[0, y, 0.1] for y in (-0.15, -0.05, 0.05, 0.15)], [np.eye(3)] * 4)
    env = gymnasium.make(env_id(task), scenario=cell, start=start)
    play(env, 0)
    assert layout_in(env.reset()[1]).positions == pytest.approx(start.positions)
    again = gymnasium.make(EnvSpec.from_json(env.spec.to_json()))
    assert layout_in(again.reset()[1]) == layout_in(env.reset()[1])
    crowded = Poses(start.positions / 4, start.rotations)
    with pytest.raises(InputError, match="start must be feasible, but it breaks distance"):
        gymnasium.make(env_id(task), scenario=cell, start=crowded)
    with pytest.raises(InputError, match="own 4 surfaces"):
        gymnasium.make(env_id(task), scenario=cell, start=[0])


def test_a_start_between_the_motor_steps_is_moved_onto_them():
    cell = load_scenario("tiny")
    with pytest.warns(SixdmaWarning, match="start is not on steps of 5 cm"):
        env = gymnasium.make(env_id("Stepper"), scenario=cell, start=solve("random", cell))
    assert oracle.is_feasible(cell, layout_in(env.reset(seed=0)[1]))


def test_a_table_that_loses_most_of_its_rows_warns():
    table = [[-0.1, y, 0, 0, 0, 0] for y in (0, 0.2, 0.4)] + [[0.1, 0, 0, 0, 0, 0]]
    named = dict(zip(["x", "y", "z", "alpha", "beta", "gamma"], np.transpose(table), strict=True))
    fields = {"surfaces": 1, "poses": {"kind": "table", "table": named}}
    with pytest.warns(SixdmaWarning, match="3 of the 4 face the base station's centre"):
        load_scenario(**fields)
    with warnings.catch_warnings(action="error", category=SixdmaWarning):
        assert load_scenario(**fields, constraints=["distance"]).codebook.unblocked.all()


@cells
def test_a_file_carries_the_site(site, tmp_path):
    (tmp_path / "cell.toml").write_text(to_toml(cell := cell_on(site)))
    assert load_scenario("cell.toml") == load_scenario(scenario_record(cell)) == cell


def test_the_bound_holds_without_the_constraints_that_it_usually_cuts_by():
    cell = cell_on("no constraints", surfaces=2)
    best = capacity(cell, solve("exhaustive", cell, drops=5), 5).mean
    assert best <= upper_bound(cell, 5) < 1.3 * best


def test_fluid_antennas_stay_on_three_fixed_panels_and_beat_fixed_ones():
    cell = load_scenario(surfaces=4, mean_users=10)
    found = solve("fluid", cell, drops=20, points=9)
    poses = found.cell.codebook.take(found.layout)
    normals, counts = np.unique(poses.normals.round(9), axis=0, return_counts=True)
    fixed = solve("fpa", cell)
    assert counts.tolist() == [6, 6, 6] and found.cell.antennas == fixed.cell.antennas
    assert normals == pytest.approx(np.unique(fixed.cell.codebook.normals.round(9), axis=0))
    depths = (poses.positions * poses.normals).sum(axis=1)
    assert depths == pytest.approx(0.5 * np.cos(np.radians(15)))
    assert found.cell.min_distance_m == 0.0625 and not violations(cell, found)
    methods = {"fpa": BASELINES["fpa"], "fluid": partial(BASELINES["fluid"], drops=20, points=9)}
    results = benchmark(methods, cell, drops=200, bound=False, out=None)
    assert results.difference("fluid", "fpa").low > 0
    with pytest.raises(NoLayoutError, match="need a cube"):
        solve("fluid", cell_on("flat"))


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"site_size_m": (1, 1)}, "site_size_m: give a cube's side, or the sides along x, y and z"),
        ({"site_size_m": (1, -1, 1)}, "site_size_m: each side must be a number from 0"),
        ({"site_size_m": 0}, "site_size_m: must be greater"),
        ({"constraints": ["distant"]}, "'blockage', 'reflection' or 'distance'"),
        ({"site_size_m": (0, 1, 1), "poses": {"positions": 50}}, "sphere does not fit a flat"),
        ({"site_size_m": (0, 1, 1), "poses": {"kind": "grid"}}, "must be 1 along a side of 0"),
        ({"poses": {"kind": "grid", "tilt_rings": 1}}, "set that too"),
        ({"max_tilt_deg": 1, "poses": {"positions": 20}}, "40 of the 40 are tilted"),
    ],
)
def test_settings_that_do_not_go_together(fields, reason):
    with pytest.raises(InputError, match=reason):
        load_scenario(**fields)


def tilts_deg(cell):
    return np.degrees(np.arccos(cell.codebook.normals[:, 0].clip(-1, 1))).round(4)


def test_tilt_rings_are_evenly_spaced_out_to_the_limit_and_all_the_way_round():
    poses = {"kind": "grid", "shape": (1, 1, 1), "tilt_rings": 3}
    cell = load_scenario(surfaces=1, max_tilt_deg=45, constraints=[], poses=poses)
    assert tilts_deg(cell).tolist() == [0] + [15] * 6 + [30] * 12 + [45] * 18
    _, y, z = cell.codebook.normals[7:19].T
    assert np.degrees(np.arctan2(z, y)).round(6) % 360 == pytest.approx(range(0, 360, 30))


@pytest.mark.parametrize("stored", [lambda cell: cell, scenario_record])
def test_a_grid_that_stands_in_follows_its_site_and_one_that_was_chosen_stays(stored):
    flat = {"site_size_m": (0, 1, 1), "constraints": ["distance"]}
    for first in (None, 0, 30):
        start = stored(load_scenario(max_tilt_deg=first, **flat))
        for tilt in (None, 0, 60):
            changed = load_scenario(start, max_tilt_deg=tilt)
            assert changed == load_scenario(max_tilt_deg=tilt, **flat)
        assert load_scenario(start, site_size_m=1, max_tilt_deg=None).poses.kind == "sphere"
    assert tilts_deg(changed).max() == 60
    chosen = load_scenario(start, poses={"shape": (1, 5, 5)})
    assert load_scenario(stored(chosen), max_tilt_deg=60).poses.shape == (1, 5, 5)
