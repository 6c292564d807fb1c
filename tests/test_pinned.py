"""Values that were worked out elsewhere, or by an earlier release. Never change them."""

import json

import numpy as np
import pytest

import release_cases
from helpers import ROOT, TASKS
from sixdma_env import load_scenario, sum_rate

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
@pytest.mark.parametrize("task", TASKS)
def test_every_step_is_as_released(task, scenario):
    assert_as_released(f"{task} {scenario} ", release_cases.episodes(task, scenario))


def test_solvers_score_as_released():
    assert_as_released("solver ", release_cases.solver_scores())


@cases("reference_cases.json")
def test_reference_cases(case):
    cell, layout = load_scenario(**case["overrides_of_paper_online"]), case["layout"]
    book = cell.codebook
    assert book.positions[layout[0]] == pytest.approx(case["first_pose_position"], abs=1e-9)
    assert np.allclose(book.rotations[layout[0]], case["first_pose_rotation"], atol=1e-9)
    allowed = [book.mask(layout[:placed]).sum() for placed in range(len(layout) + 1)]
    assert allowed == case["poses_allowed_after_each_prefix"]
    assert sum_rate(cell, layout, case["users_m"]) == pytest.approx(case["sum_rate"], rel=1e-8)
