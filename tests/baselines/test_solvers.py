import pickle
import warnings
from itertools import combinations

import numpy as np
import pytest

import oracle
from helpers import SMALL_GRID
from sixdma_baselines import benchmark, solve, upper_bound
from sixdma_baselines.bounds.concave import CliquePolytope
from sixdma_baselines.solvers.csm import random_scores
from sixdma_env import (
    InputError,
    NoLayoutError,
    Objective,
    capacity,
    channel_matrix,
    evaluate,
    load_scenario,
    round_scores,
    sum_rate,
    user_rates,
    violations,
)
from sixdma_env.envs.measurement import MeasurementEnv
from sixdma_env.scenario.queries import with_joint_rate

DROPS = 12
OFFLINE = ["frank-wolfe-paper", "frank-wolfe", "frank-wolfe-concave", "greedy", "local-search"]
SMALL = {
    "sphere": {"kind": "sphere", "positions": 9, "rotations": 2},
    "grid": {"kind": "grid", "shape": (2, 2, 2), "angle_steps": 3},
}


def small_cell(poses, seed, surfaces=3):
    return load_scenario("random-cells", poses=poses, surfaces=surfaces, mean_users=12).cell(seed)


@pytest.mark.slow
@pytest.mark.parametrize("kind", SMALL)
def test_bound_then_exhaustive_then_every_solver(kind):
    optimal = 0
    for seed in range(10):
        cell = small_cell(SMALL[kind], seed)
        names = [*(OFFLINE if seed < 3 else OFFLINE[2:]), "exhaustive"]  # the first two are slow
        layouts = {name: solve(name, cell, seed, drops=DROPS).layout for name in names}
        layouts |= {name: solve(name, cell, seed).layout for name in ("random", "csm@50")}
        assert all(len(one) == 3 and oracle.is_feasible(cell, one) for one in layouts.values())
        values = {name: capacity(cell, one, DROPS, seed).mean for name, one in layouts.items()}
        best = values["exhaustive"]
        assert all(
            value <= best * (1 + 1e-9) for name, value in values.items() if name != "exhaustive"
        )
        tight, rough = (upper_bound(cell, DROPS, seed, iterations) for iterations in (50, 1))
        assert best <= tight < 0.99 * rough
        optimal += values["local-search"] >= best * (1 - 1e-9)
    assert optimal >= 9


def test_exhaustive_is_the_best_of_all_combinations():
    cell = small_cell(SMALL["sphere"], 0)
    feasible = (one for one in combinations(range(18), 3) if oracle.is_feasible(cell, one))
    best = max(feasible, key=Objective(cell, DROPS, 0).value)
    assert tuple(solve("exhaustive", cell, drops=DROPS).layout) == best


@pytest.mark.parametrize("preset", ["paper-online", "paper-offline"])
def test_exhaustive_refuses_large_searches_before_any_channel(preset, monkeypatch):
    monkeypatch.delattr(Objective, "__init__")
    with pytest.raises(InputError, match="too large a search"):
        solve("exhaustive", load_scenario(preset))


def test_lazy_greedy_is_plain_greedy():
    cell = small_cell({"kind": "sphere", "positions": 40}, 1, surfaces=6)
    objective, layout = Objective(cell, DROPS, 1), []
    for _ in range(6):
        allowed = np.flatnonzero(cell.codebook.mask(layout))
        layout.append(max(allowed, key=lambda pose: objective.value([*layout, pose])))
    assert solve("greedy", cell, 1, drops=DROPS).layout.tolist() == layout


@pytest.mark.slow
@pytest.mark.parametrize("name", [*OFFLINE, "random", "csm@20", "formula", "least-squares@20"])
def test_crowded_codebooks_give_a_full_layout_or_a_clear_no(name):
    options = {"drops": 4} if name in OFFLINE else {}
    for cell in (
        small_cell(SMALL_GRID, 0, surfaces=12),
        small_cell({"kind": "circle", "positions": 3, "rotations": 12}, 0),
    ):
        layout = solve(name, cell, **options).layout
        assert len(layout) == cell.surfaces and oracle.is_feasible(cell, layout)
    with pytest.raises(NoLayoutError, match="no feasible layout"):
        solve(name, load_scenario("tiny", min_distance_m=0.99), **options)


def test_cliques_tighten_the_grid_bound(monkeypatch):
    cell = small_cell({"kind": "grid", "shape": (6, 6, 4), "angle_steps": 3}, 0, surfaces=8)
    tight = upper_bound(cell, 4, iterations=20)
    assert tight >= capacity(cell, solve("local-search", cell, drops=4, effort=1).layout, 4).mean
    monkeypatch.setattr(CliquePolytope, "_cut_off", lambda *_: False)
    assert upper_bound(cell, 4, iterations=20) > 1.03 * tight


def test_csm_is_algorithm_2_on_measurements_from_the_environment(monkeypatch):
    measured, step = [], MeasurementEnv.step

    def spy(env, action):
        result = step(env, action)
        measured.append((result[4]["layout"], result[1]))
        return result

    monkeypatch.setattr(MeasurementEnv, "step", spy)
    solution = solve("csm", load_scenario("tiny"))
    assert len(measured) == solution.measurements == 12**2 * 2**2
    means = [np.mean([rate for layout, rate in measured if pose in layout]) for pose in range(24)]
    by_position = np.reshape(means, (12, 2))
    top = np.argsort(-by_position.max(axis=1))[:3]
    assert solution.layout.tolist() == (2 * top + by_position[top].argmax(axis=1)).tolist()


def test_random_picks_positions_evenly_whatever_their_rotations():
    rows = [[0.5, 0, 0, 0, 0, turn] for turn in (0, 10, 20, 30)] + [[-0.5, 0, 0, 0, 0, 180]]
    book = load_scenario(surfaces=1, poses={"kind": "table", "table": rows}).codebook
    scores = random_scores(book, np.random.default_rng(0))
    picks = [round_scores(book, next(scores), 1)[0] for _ in range(2000)]
    assert np.bincount(picks) / 2000 == pytest.approx([0.125] * 4 + [0.5], abs=0.03)


def test_sector_benchmarks():
    cell = load_scenario()
    fixed = solve("fpa", cell)
    assert (fixed.cell.array, fixed.cell.surfaces) == ((1, 22), 3)
    normals = [oracle.pointing(azimuth, -15) for azimuth in (0, 120, 240)]
    assert np.allclose(fixed.cell.codebook.normals[fixed.layout], normals)
    assert np.allclose(np.linalg.norm(fixed.cell.codebook.positions, axis=1), 0.5)
    for moved in (
        solve("circular", cell, drops=8, positions=9),
        solve("rotation-only", cell, drops=8),
    ):
        assert oracle.is_feasible(moved.cell, moved.layout)
        assert (
            capacity(moved.cell, moved.layout, 8).mean > capacity(fixed.cell, fixed.layout, 8).mean
        )


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("frank-wolf", {}, "unknown method 'frank-wolf'. Did you mean 'frank-wolfe'"),
        ("csm", {"budjet": 4}, "Did you mean 'budget'"),
        ("csm", {"budget": 0}, "budget must be a whole number"),
        ("random", {"seed": -1}, "seed must be a whole number"),
        ("fpa@3", {}, "takes no options"),
    ],
)
def test_bad_requests_are_named(name, options, message):
    with pytest.raises(InputError, match=message):
        solve(name, load_scenario("tiny"), **options)


def test_csm_favours_no_end_of_the_codebook_when_its_means_tie():
    cell = load_scenario(mean_users=0)
    picks = np.concatenate([solve("csm@3", cell, seed).layout for seed in range(30)])
    assert (picks >= 100).mean() == pytest.approx(0.5, abs=0.1)


def test_a_solution_and_its_bare_layout_are_scored_on_their_own_hardware():
    cell, users = load_scenario(link="mmse"), [[50, 0, 0], [0, 40, -9]]
    fixed = solve("fpa", cell)
    assert capacity(with_joint_rate(cell), fixed).mean == pytest.approx(44.5, abs=0.5)
    for function, more in [
        (capacity, [9]),
        (evaluate, [9]),
        (sum_rate, [users]),
        (user_rates, [users]),
        (channel_matrix, [users]),
        (violations, []),
    ]:
        with warnings.catch_warnings(action="error"):
            right = function(fixed.cell, fixed.layout.tolist(), *more)
            assert np.array_equal(function(cell, fixed, *more), right)
            assert np.array_equal(function(fixed.cell, fixed.layout, *more), right)
            bare = pickle.loads(pickle.dumps(fixed)).layout[:]
            assert np.array_equal(function(cell, bare, *more), right)
    with pytest.raises(InputError, match=r"belong to solution\.cell\.codebook"):
        cell.codebook.violations(fixed.layout)
    louder = load_scenario(cell, tx_power_mw=600)
    assert capacity(louder, fixed, 9) == capacity(louder, solve("fpa", louder), 9)


def test_the_sector_schemes_limits_are_as_the_docs_state():
    turning = solve("rotation-only", load_scenario(), drops=1).cell
    assert turning.codebook.mask().reshape(3, 27).sum(axis=1).tolist() == [13] * 3
    results = benchmark(["fpa"], drops=2, bound=False)
    assert "columns are 1.31 m tall, on a site of 1 m" in str(results)
    assert "the intervals leave out its own randomness" in str(results)
    assert "leave out" not in str(benchmark(["fpa"], cells=2, drops=2, bound=False))


@pytest.mark.parametrize(("name", "share"), [("formula", 0.98), ("least-squares", 0.95)])
def test_the_untrained_rivals_come_near_greedy(name, share):
    results = benchmark([name, "greedy"], "random-cells", cells=4, drops=200, bound=False)
    assert results.score(name).mean > share * results.score("greedy").mean


@pytest.mark.slow
@pytest.mark.parametrize("kind", SMALL)
def test_the_genetic_algorithm_evolves_to_about_the_optimum(kind):
    shares = []
    for seed in range(5):
        cell = small_cell(SMALL[kind], seed, surfaces=4 if kind == "sphere" else 3)
        layouts = [
            solve("genetic", cell, seed, drops=DROPS, population=12, generations=count).layout
            for count in (1, 60)
        ]
        assert all(oracle.is_feasible(cell, one) for one in layouts)
        objective = Objective(cell, DROPS, seed)
        best = objective.value(solve("exhaustive", cell, seed, drops=DROPS).layout)
        shares.append(objective.values(np.array(layouts)) / best)
    first, last = np.mean(shares, axis=0)
    assert first < 0.96 and last > 0.98
