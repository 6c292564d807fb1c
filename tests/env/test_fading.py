"""Rician fading, and paths that are normalised."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sixdma_baselines.estimates import observed_map
from sixdma_env import (
    InputError,
    Paths,
    Poses,
    capacity,
    channel_matrix,
    load_scenario,
    physics,
    sum_rate,
)
from sixdma_env.scenario import scenario_record, to_toml
from sixdma_env.users import DropSampler, decode
from sixdma_env.users.direction_map import map_of_paths

ONE_ANTENNA = {
    "element_pattern": {"peak_gain_dbi": 0, "front_back_db": 0},
    "array": (1, 1),
    "surfaces": 1,
}
AT_THE_CENTRE = Poses([[0, 0, 0]], [np.eye(3)])
TABLE = {"user": [0], "azimuth_deg": [0], "elevation_deg": [0], "gain_re": [1.2], "gain_im": [1.6]}


@given(st.floats(-20, 20), st.integers(1, 8), st.sampled_from([None, 0, 15]), st.integers(0, 99))
def test_fading_keeps_the_mean_power_and_the_direct_share(k_factor_db, paths, spread_deg, seed):
    steady = load_scenario(**ONE_ANTENNA)
    fading = {"k_factor_db": k_factor_db, "paths": paths, "spread_deg": spread_deg}
    cell, users = load_scenario(steady, fading=fading), [[30, 40, 5]] * 8000
    h = channel_matrix(cell, AT_THE_CENTRE, users, seed)
    h /= channel_matrix(steady, AT_THE_CENTRE, users[:1])
    factor = 10 ** (k_factor_db / 10)
    assert np.mean(abs(h) ** 2) == pytest.approx(1, abs=0.05)
    assert h.mean() == pytest.approx(np.sqrt(factor / (factor + 1)), abs=0.04)
    assert sum_rate(cell, AT_THE_CENTRE, users[:9], seed) == pytest.approx(
        physics.joint(channel_matrix(cell, AT_THE_CENTRE, users[:9], seed))
    )


@pytest.mark.parametrize(("spread_deg", "variance"), [(5, np.radians(5) ** 2), (None, 1 / 3)])
def test_scattered_directions_have_the_spread_and_scatterers_stay(spread_deg, variance):
    steady = physics.trace_paths([[50, 0, 0]] * 2000, 0.125, scatterers=[[0, 9, 0]])
    normals = np.random.default_rng(0).standard_normal((2000, 4, 5))
    directions, gains = physics.rician_paths(steady, normals, 3, spread_deg)
    assert directions[:, 2:, 1:].var() == pytest.approx(variance, rel=0.05)
    assert (gains[:, 1] == steady.gains[:, 1]).all()


@pytest.mark.parametrize("preset", ["paper-online", "multipath"])
@pytest.mark.parametrize("spread_deg", [None, 25])
def test_the_observed_map_is_the_mean_over_the_fading(preset, spread_deg):
    cell = load_scenario(preset, fading={"k_factor_db": -3, "spread_deg": spread_deg})
    drops = DropSampler(cell).seeded(1500, 0)
    sampled = map_of_paths(drops.paths, drops.present * 1.0).mean(axis=0)
    users, snr = decode(*observed_map(cell))
    assert abs(users * snr - sampled[1]).sum() < 0.08 * sampled[1].sum()
    assert abs(users - sampled[0]).sum() < 0.15 * sampled[0].sum()


def test_a_file_carries_the_fading_and_the_same_users_come(tmp_path):
    cell = load_scenario(fading={"k_factor_db": 3, "paths": 6, "spread_deg": 15})
    (tmp_path / "cell.toml").write_text(to_toml(cell))
    assert load_scenario("cell.toml") == load_scenario(scenario_record(cell)) == cell
    faded, steady = (DropSampler(one).seeded(60, 0) for one in (cell, load_scenario()))
    assert (faded.positions == steady.positions).all() and faded.paths.shape[1] == 7


def test_normalised_paths_have_the_stated_snr():
    cell = load_scenario(snr_db=10, **ONE_ANTENNA)
    paths = Paths(np.array([[[1, 0, 0]]]), np.array([[1.2 + 1.6j]]))
    assert sum_rate(cell, AT_THE_CENTRE, paths) == pytest.approx(np.log2(41))
    assert sum_rate(cell, AT_THE_CENTRE, [[70, 20, 9]]) == pytest.approx(np.log2(11))
    own = load_scenario(cell, users=lambda _: paths)
    assert capacity(own, AT_THE_CENTRE, 3).mean == pytest.approx(np.log2(41))
    traced = load_scenario(cell, users={"kind": "paths", "table": TABLE})
    assert sum_rate(traced, AT_THE_CENTRE, [[100, 0, 0]]) == pytest.approx(np.log2(41))
    with pytest.raises(InputError, match="set snr_db"):
        load_scenario(traced, snr_db=None)
    with pytest.raises(InputError, match="set snr_db"):
        sum_rate(load_scenario(), AT_THE_CENTRE, paths)


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"fading": {"k_factor_db": 0}, "wavefront": "spherical"}, "no source"),
        ({"fading": {"k_factor_db": 0}, "users": {"kind": "paths", "table": TABLE}}, "all their"),
        ({"fading": {"paths": 3}}, "fading.k_factor_db: a value is needed"),
        ({"fading": {"k_factor": 3}}, "k_factor_db"),
        ({"snr_db": 10, "noise_dbm": -90}, "noise_dbm: it has no effect"),
        ({"snr_db": 10, "tx_power_mw": 1}, "tx_power_mw: it has no effect"),
        ({"snr_db": 150}, "snr_db: the strongest"),
    ],
)
def test_settings_that_do_not_go_together(fields, reason):
    with pytest.raises(InputError, match=reason):
        load_scenario(**fields)
