import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import oracle
import sixdma_env
from sixdma_baselines import solve
from sixdma_env import (
    InputError,
    Objective,
    capacity,
    load_scenario,
    sample_users,
    sum_rate,
    use_threads,
)
from sixdma_env.radio.evaluation import drop_scores
from sixdma_env.users.drops import DropSampler


def some_users(count, seed):
    rng = np.random.default_rng(seed)
    crowd = sample_users(load_scenario(mean_users=300), rng)
    return crowd[:count]


@pytest.mark.parametrize("exponent", [2, 3.5])
@pytest.mark.parametrize(("side", "gain_db"), [(1, 8), (-1, 8 - 25)])
def test_one_user_on_boresight_or_behind(exponent, side, gain_db):
    cell = load_scenario(path_loss_exponent=exponent)
    user = side * 50 * cell.codebook.normals[37]
    snr = 60 / 1e-5 * (0.125 / 4 / math.pi) ** 2 * 50**-exponent * 4 * 10 ** (gain_db / 10)
    assert sum_rate(cell, [37], [user]) == pytest.approx(math.log2(1 + snr), rel=1e-8)


def test_half_power_at_half_the_beamwidth():
    cell = load_scenario(array=(1, 1))
    turn = cell.codebook.rotations[10]

    def snr(azimuth, elevation):
        return 2 ** sum_rate(cell, [10], [60 * turn @ oracle.pointing(azimuth, elevation)]) - 1

    assert snr(32.5, 0) / snr(0, 0) == pytest.approx(10**-0.3)
    assert snr(0, -32.5) / snr(0, 0) == pytest.approx(10**-0.3)


@pytest.mark.parametrize("preset", ["paper-online", "multipath"])
@pytest.mark.parametrize("noise_dbm", [-120, -70, -20])
@pytest.mark.parametrize("users", [0, 1, 41, 90])
def test_matches_the_oracle(preset, noise_dbm, users):
    cell = load_scenario(preset, noise_dbm=noise_dbm)
    layout, drop = solve("random", cell).layout, some_users(users, seed=users)
    expected = oracle.sum_rate(cell, layout, drop)
    assert sum_rate(cell, layout, drop) == pytest.approx(expected, rel=1e-7, abs=0)


@given(
    st.integers(0, 2**32),
    st.tuples(st.integers(1, 3), st.integers(1, 5)),
    st.integers(1, 4),
    st.integers(0, 20),
    st.floats(1.5, 4),
)
def test_any_array_matches_the_oracle_in_any_order(seed, array, surfaces, users, exponent):
    cell = load_scenario("multipath", array=array, surfaces=surfaces, path_loss_exponent=exponent)
    layout, drop = solve("random", cell, seed).layout, some_users(users, seed)
    rate, rng = sum_rate(cell, layout, drop), np.random.default_rng(seed)
    assert rate == pytest.approx(oracle.sum_rate(cell, layout, drop), rel=1e-7, abs=0)
    assert sum_rate(cell, rng.permutation(layout), rng.permutation(drop)) == pytest.approx(rate)


@pytest.mark.parametrize("users", [30, 64, 90])
def test_stays_precise_up_to_the_highest_snr_allowed(users):
    cell = load_scenario(noise_dbm=-158.5)
    layout, drop = solve("random", cell).layout, some_users(users, 0)
    expected = oracle.sum_rate(cell, layout, drop)
    assert sum_rate(cell, layout, drop) == pytest.approx(expected, rel=1e-5)


def test_huge_determinants_do_not_overflow():
    cell = load_scenario(noise_dbm=-120, array=(3, 3))
    layout, drop = solve("random", cell).layout, some_users(120, 0)
    assert (rate := sum_rate(cell, layout, drop)) > 1100
    assert rate == pytest.approx(oracle.sum_rate(cell, layout, drop), rel=1e-7)


def test_capacity_is_the_mean_over_its_drops_on_any_threads():
    cell, layout = load_scenario("multipath", mean_users=6), [0, 50, 101]
    with use_threads(1):
        rates = drop_scores(cell, layout, 730, seed=3).sum_rates
    with use_threads(3):
        assert np.array_equal(drop_scores(cell, layout, 730, seed=3).sum_rates, rates)
    assert np.array_equal(drop_scores(cell, layout, 61, seed=3).sum_rates, rates[:61])
    assert rates[57] == pytest.approx(
        oracle.sum_rate(cell, layout, DropSampler(cell).seeded(60, 3).users(57))
    )
    found = capacity(cell, layout, 730, seed=3)
    assert found.mean == rates.mean() != capacity(cell, layout, 730, seed=4).mean
    assert found.high - found.mean == pytest.approx(1.96 * rates.std() / 730**0.5, rel=0.01)


@pytest.mark.parametrize("array", [(1, 1), (2, 2), (1, 35)])
def test_margins_are_differences_of_the_objective(array):
    cell = load_scenario("multipath", array=array, mean_users=9)
    objective, layout = Objective(cell, 7, 1), [3, 80, 150]
    margins, poses = objective.around(layout), np.arange(10, 200, 17)
    assert margins.value == pytest.approx(capacity(cell, layout, 7, 1, allow_infeasible=True).mean)
    expected = [objective.value([*layout, pose]) - margins.value for pose in poses]
    assert margins.gains(poses) == pytest.approx(expected, rel=1e-7)


def test_the_speed_yardstick_computes_the_same_capacity(monkeypatch):
    from helpers import ROOT

    monkeypatch.syspath_prepend(ROOT / "scripts")
    from speed import numpy_capacity

    cell, layout = load_scenario(), np.arange(16) * 12
    assert numpy_capacity(cell, layout, 60) == pytest.approx(capacity(cell, layout, 60).mean)


@pytest.mark.parametrize(
    ("layout", "users", "message"),
    [
        ([200], [[50, 0, 0]], "pose 200 is out of range; allowed: 0 to 199"),
        ([-1], [[50, 0, 0]], "pose -1"),
        ([1.5], [[50, 0, 0]], "whole pose indices"),
        ([1], [[0, 0, 0]], "origin"),
        ([1], [[math.nan, 1, 1]], "user 0"),
        ([1], [50, 0, 0], r"shape \(K, 3\)"),
    ],
)
def test_bad_input_is_named(layout, users, message):
    with pytest.raises(InputError, match=message):
        sum_rate(load_scenario(), layout, users)


def test_an_open_scenario_is_not_a_cell():
    with pytest.raises(InputError, match=r"scenario\.cell"):
        capacity(load_scenario("random-cells"), [0])


@pytest.mark.parametrize("users", [0.7, 8, 21])
def test_the_relaxed_rate_and_its_slopes_on_a_grid_are_those_of_the_channel_matrix(users):
    poses = {"kind": "grid", "shape": [3, 2, 2], "angle_steps": 3}
    cell = sixdma_env.load_scenario("tiny", poses=poses, mean_users=users)
    objective, rng = sixdma_env.Objective(cell, 5, seed=1), np.random.default_rng(0)
    weights = rng.random(len(cell.codebook)) * (rng.random(len(cell.codebook)) < 0.8) / 50
    values, slopes = np.zeros(5), np.zeros((5, len(weights)))
    for drop in np.flatnonzero(objective.drops.counts):
        count = objective.drops.counts[drop]
        h = objective.scorer.channel(objective.drops, drop, np.arange(len(weights)))
        grams = (h := h.reshape(len(weights), 4, count)).conj().mT @ h
        a = np.eye(count) + np.tensordot(weights, grams, 1)
        values[drop] = np.linalg.slogdet(a)[1] / np.log(2)
        slopes[drop] = np.trace(np.linalg.solve(a, grams), axis1=1, axis2=2).real / np.log(2)
    relaxed = objective.relaxed(weights)
    assert relaxed.value == pytest.approx(values.mean(), rel=1e-7)
    for asked in (rng.permutation(len(weights))[:300], np.arange(5)):  # factored, and one by one
        assert relaxed.slopes(asked) == pytest.approx(slopes.mean(axis=0)[asked], rel=1e-6)
