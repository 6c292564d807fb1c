"""The solvers on free poses, and their rows in the benchmark."""

import sys
import warnings

import gymnasium
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import oracle
from helpers import env_id
from sixdma_baselines import Solution, benchmark, load_results, solve
from sixdma_env import InputError, Poses, SixdmaError, evaluate, load_scenario, physics

CELL = load_scenario("random-cells", surfaces=5, poses={"positions": 30}, mean_users=8).cell(4)
SHORT = {"iterations": 60, "starts": 2, "drops": 20}


def score(layout, cell=CELL):
    return evaluate(cell, layout, 300, seed=9).mean


def assert_on_steps(poses, step_m, step_deg):
    with warnings.catch_warnings(action="ignore"):  # of gimbal lock
        angles = Rotation.from_matrix(poses.rotations.copy()).as_euler("ZYX", degrees=True)
    for values, step in ((poses.positions, step_m), (angles, step_deg)):
        assert step is None or np.allclose(values / step, np.round(values / step), atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    "overrides",
    [
        {},
        {"link": "mmse", "utility": "min"},
        {
            "link": "zf",
            "wavefront": "spherical",
            "scatterers": load_scenario("multipath").scatterers,
        },
        {"link": "mrc", "utility": lambda rates: np.sqrt(rates).sum()},
        {"link": "downlink-rzf", "utility": "fair"},
        {"link": physics.mmse, "element_pattern": lambda local: 6 * local[:, 0].clip(0) ** 2},
    ],
)
def test_gradient_leaves_the_codebook_behind_for_every_link_and_utility(overrides):
    cell = load_scenario(CELL, **overrides)
    start = solve("greedy", cell, drops=20)
    longer = {"iterations": 400, "drops": 200} if cell.utility == "min" else {}  # a noisy slope
    found = solve("gradient", cell, start=start, **SHORT | {"starts": 1} | longer).layout
    assert oracle.is_feasible(cell, found) and score(found, cell) > 1.04 * score(start, cell)


@pytest.mark.parametrize(("step_m", "step_deg"), [(0.05, 7.5), (0.5, 90), (0.25, None), (None, 30)])
def test_gradient_ends_feasible_and_on_the_steps_however_coarse(step_m, step_deg):
    cell = load_scenario(CELL, surfaces=12)
    found = solve(
        "gradient", cell, step_m=step_m, step_deg=step_deg, iterations=20, starts=2, drops=5
    ).layout
    assert len(found) == 12 and oracle.is_feasible(cell, found)
    assert_on_steps(found, step_m, step_deg)
    assert score(found, cell) > score(solve("random", cell), cell)


@pytest.mark.parametrize("mode", ["rotations", "positions"])
def test_gradient_can_keep_one_part_as_it_starts(mode):
    start = CELL.codebook.take(solve("greedy", CELL).layout)
    found = solve("gradient", CELL, mode=mode, start=start, **SHORT).layout
    assert np.allclose(found.positions, start.positions) == (mode == "rotations")
    assert np.allclose(found.rotations, start.rotations) == (mode == "positions")
    assert oracle.is_feasible(CELL, found) and score(found) > score(start)
    stepped = solve("gradient", CELL, mode=mode, step_m=0.1, step_deg=15, **SHORT).layout
    assert oracle.is_feasible(CELL, stepped)
    assert_on_steps(stepped, 0.1, 15)


def test_gradient_says_what_it_needs(monkeypatch):
    with pytest.raises(InputError, match=r"link: gradient needs .* to work on torch tensors"):
        solve("gradient", load_scenario(CELL, link=lambda h: np.abs(np.asarray(h))[0]), **SHORT)
    monkeypatch.setitem(sys.modules, "torch", None)
    with pytest.raises(SixdmaError, match="gradient needs PyTorch"):
        solve("gradient", CELL)


@pytest.mark.parametrize(
    ("name", "share"),
    [("planes", 1.04), ("particle-swarm,iterations=150", 1.04), ("hill-climbing,drops=20", 0.95)],
)
def test_the_other_solvers_match_the_codebook_or_beat_it_and_follow_their_seed(name, share):
    found = solve(name, CELL, 3).layout
    assert oracle.is_feasible(CELL, found) and found == solve(name, CELL, 3).layout
    assert score(found) > share * score(solve("greedy", CELL))


def test_hill_climbing_makes_no_more_steps_than_it_is_given():
    info = gymnasium.make(env_id("Stepper"), scenario=CELL).reset(seed=0)[1]
    found = solve("hill-climbing", CELL, drops=5, turns=2).layout
    assert_on_steps(found, 0.05, 7.5)
    turned = Rotation.from_matrix(found.rotations @ info["rotations"].mT).magnitude() / np.radians(
        7.5
    )
    assert (
        1 < (abs(found.positions - info["positions"]).sum(axis=1) / 0.05 + turned).max() < 2 + 1e-9
    )


def test_rows_show_their_freedom_and_only_the_codebooks_have_a_bound():
    outside = Poses(3 * CELL.codebook.positions[:50:10], CELL.codebook.rotations[:50:10])
    methods = {name: name for name in ("greedy", "fpa", "planes", "hill-climbing,turns=1")}
    results = benchmark(
        methods | {"outside": lambda cell, seed: Solution(outside)}, CELL, drops=20, out="out"
    )
    header, rows = load_results("out").table()
    assert [row[header.index("freedom")] for row in rows[:4]] == [
        "codebook",
        "own hardware",
        "free poses",
        "steps of 5 cm, 7.5°",
    ]
    assert [bool(row[header.index("% of bound")]) for row in rows[:4]] == [
        True,
        False,
        False,
        False,
    ]
    assert "it breaks site" in results.failures["outside"]
    stored = Poses(**load_results("out").data["records"]["planes"][0]["layout"])
    assert evaluate(CELL, stored, 20, results.data["scoring_seeds"][0]) == results.score("planes")
