"""Values that were worked out elsewhere, or by an earlier release. Never change them."""

import json

import numpy as np
import pytest

import planner_cases
import release_cases
from helpers import FIRST_TASKS, ROOT
from sixdma_env import channel_matrix, load_scenario, physics, sum_rate, user_rates

PINNED = ROOT / "tests/pinned"


def cases(name):
    return pytest.mark.parametrize("case", json.loads((PINNED / name).read_text()))


def assert_as_released(prefix, found):
    with np.load(PINNED / "release-0.1.0.npz") as released:
        assert set(found) == {key for key in released if key.startswith(prefix)}
        for key, value in found.items():
            assert value.dtype == released[key].dtype, key
            tolerance = {"atol": 2e-6} if value.dtype == np.float32 else {"rtol": 1e-8}
            np.testing.assert_allclose(value, released[key], err_msg=key, **tolerance)


@pytest.mark.parametrize("scenario", release_cases.SCENARIOS)
@pytest.mark.parametrize("task", FIRST_TASKS)
def test_every_step_is_as_released(task, scenario, tables_with_replacement):
    assert_as_released(f"{task} {scenario} ", release_cases.episodes(task, scenario))


def test_solvers_score_as_released():
    assert_as_released("solver ", release_cases.solver_scores())


@pytest.mark.parametrize("name", planner_cases.CASES)
def test_the_frozen_planners_give_the_very_layouts_that_they_did(name):
    """A change to the solvers' shared code must not move them. Free poses may differ by 1 mm."""
    released = json.loads((PINNED / "planners-0.4.0.json").read_text())[name]
    np.testing.assert_allclose(planner_cases.CASES[name](), released, rtol=0, atol=1e-3)


@cases("polarisation_cases.json")
def test_polarisation_and_wmmse_cases(case):
    cell = load_scenario(**case["overrides_of_paper_online"])
    given = case["layout"], case["users_m"]
    h = channel_matrix(cell, *given)
    assert abs(h[:8, 0]) == pytest.approx(case["first_user_magnitudes"], abs=1e-9)
    assert sum_rate(cell, *given) == pytest.approx(case["joint_sum_rate"], abs=1e-8)
    for suffix, power in (("", None), ("_at_1000_mw", 1000)):
        expected = pytest.approx(case[f"downlink_wmmse_rates{suffix}"], abs=1e-8)
        downlink = load_scenario(cell, link="downlink-wmmse", station_power_mw=power)
        assert user_rates(downlink, *given) == expected
        assert physics.downlink_wmmse(h, power and power / 60) == expected


@cases("reference_cases.json")
def test_reference_cases(case):
    cell, layout = load_scenario(**case["overrides_of_paper_online"]), case["layout"]
    book = cell.codebook
    assert book.positions[layout[0]] == pytest.approx(case["first_pose_position"], abs=1e-9)
    assert np.allclose(book.rotations[layout[0]], case["first_pose_rotation"], atol=1e-9)
    allowed = [book.mask(layout[:placed]).sum() for placed in range(len(layout) + 1)]
    assert allowed == case["poses_allowed_after_each_prefix"]
    assert sum_rate(cell, layout, case["users_m"]) == pytest.approx(case["sum_rate"], rel=1e-8)


@cases("link_cases.json")
def test_link_cases(case):
    cell = load_scenario(**case["overrides_of_paper_online"])
    layout, users = case["layout"], case["users_m"]
    h = channel_matrix(cell, layout, users)
    first = h[:4, 0] * abs(h[0, 0]) / h[0, 0]
    assert first == pytest.approx(np.dot(case["first_user_on_first_surface"], [1, 1j]), abs=1e-9)
    assert sum_rate(cell, layout, users) == pytest.approx(case["joint_sum_rate"], abs=1e-8)
    for link, rates in case["user_rates"].items():
        found = user_rates(load_scenario(cell, link=link), layout, users)
        assert found == pytest.approx(rates, abs=1e-8), link
        assert getattr(physics, link.replace("-", "_"))(h) == pytest.approx(rates, abs=1e-8), link
