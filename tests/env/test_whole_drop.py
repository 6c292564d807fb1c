"""The whole drop that a user's link or utility may ask for, and the docs' examples of it."""

import ast
import re
from functools import partial

import numpy as np
import pytest

from helpers import ROOT, make, play
from others_cases import JAMMER, LAYOUT, PLACED, SPY, TARGET, tiny
from sixdma_baselines import solve
from sixdma_env import (
    Objective,
    capacity,
    channel_matrix,
    evaluate,
    load_scenario,
    physics,
)


def example(name):
    """A function of the docs' examples."""
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/others.md").read_text(), re.DOTALL)
    tree = ast.parse(next(one for one in blocks if f"def {name}(" in one))
    kept = ast.Import | ast.ImportFrom | ast.FunctionDef
    tree.body = [node for node in tree.body if isinstance(node, kept)]
    exec(compile(tree, "others.md", "exec"), names := {})
    return names[name]


def test_a_function_that_asks_for_the_drop_is_given_all_of_it():
    met = []

    def link(h, drop):
        met.append((h, drop))
        return physics.mmse(h)

    cell = tiny(others=[JAMMER, SPY], link=link, element_polarisation="cross", array=(2, 1)).cell(0)
    built_in = load_scenario(cell, link="mmse")
    assert capacity(cell, LAYOUT, 1).mean == pytest.approx(capacity(built_in, LAYOUT, 1).mean)
    h, drop = met[0]
    assert h == pytest.approx(physics.whiten(drop.users.h, drop.interferers.h))
    for party, amplitude in ((drop.users, 1), (drop.interferers, 10), (drop.eavesdroppers, 1)):
        assert party.h == pytest.approx(amplitude * channel_matrix(cell, LAYOUT, party.positions))
    assert drop.targets.h.shape == (12, 0) and drop.targets.positions.shape == (0, 3)
    assert drop.poses.positions == pytest.approx(cell.codebook.positions[LAYOUT])
    sides = drop.poses.rotations[:, None, :, 1] * np.array([-1, -1, 1, 1])[:, None] * 0.125 / 4
    assert drop.antennas == pytest.approx((drop.poses.positions[:, None] + sides).reshape(12, 3))
    with pytest.raises(AttributeError, match="It has users, interferers"):
        print(drop.jammers)


def test_a_drop_has_its_own_random_numbers_wherever_it_is_scored():
    def noise(rates, drop):
        return drop.rng.random() + len(drop.poses)

    cell = tiny(link="mmse", utility=noise, mean_users=9)
    score = evaluate(cell, LAYOUT, 60, 5)
    assert score.mean == pytest.approx(3.5, abs=0.15) and score.half_width > 0.05
    objective = Objective(cell, 60, 5)
    assert objective.value([1, 2, 3]) == pytest.approx(score.mean)
    assert objective.gains([0], [4, 7]) == pytest.approx([1, 1])
    assert [step[1] for step in play(make("Placement", cell), 0)][1:] == pytest.approx([1, 1])
    with_default = tiny(link="mmse", utility=lambda rates, drop=7: drop, mean_users=9)
    assert evaluate(with_default, LAYOUT, 5).mean == 7


def test_on_a_plane_the_sensing_example_meets_the_bound_and_a_solver_finds_the_best_layout():
    angular_bound, ahead = example("angular_bound"), {"azimuth_deg": 0, "elevation_deg": 0}
    plane = {"site_size_m": (0, 0.5, 0.5), "array": (2, 2), "min_distance_m": "auto"}
    plane["poses"] = {"kind": "grid", "shape": (1, 3, 3), "angle_steps": 1}
    cell = load_scenario("planar-array", **plane, fading=None, csi="statistical", link="mmse")
    cell = load_scenario(
        cell, others=[TARGET | ahead], utility=lambda _, drop: -angular_bound(drop)
    )
    corners = np.flatnonzero(abs(cell.codebook.positions[:, 1:]).min(axis=1) > 0.2).tolist()
    variance = 0.25**2 + (0.125 / 4) ** 2  # of the antennas, along each of the two axes
    bound = 2 * 0.125**2 / (8 * np.pi**2 * 16 * 10 * 16 * variance)
    assert -evaluate(cell, corners, 2).mean == pytest.approx(bound)
    for method in ("exhaustive", "local-search"):
        assert sorted(solve(method, cell, drops=1).layout) == corners


def test_the_examples_of_secrecy_and_pilots_have_the_right_limits():
    def rate(link, **fields):
        return capacity(tiny(link=link, **fields), LAYOUT, 30).mean

    far, near = (SPY | PLACED | {"power_db": power} for power in (-150, 10))
    assert rate(example("secrecy"), others=[far]) == pytest.approx(rate("downlink-rzf"))
    assert 0 < rate(example("secrecy"), others=[near]) < 0.9 * rate("downlink-rzf")
    assert rate(partial(example("estimated_mmse"), pilots=1e12)) == pytest.approx(
        rate("mmse"), rel=1e-5
    )
    assert rate(example("estimated_mmse")) < 0.95 * rate("mmse")
