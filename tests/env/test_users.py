import numpy as np
import pytest
from scipy import stats

import oracle
from sixdma_env import load_scenario, sample_users
from sixdma_env.users import direction_map
from sixdma_env.users.drops import DropSampler


def crowd(drops=1500, **overrides):
    batch = DropSampler(load_scenario(**overrides)).seeded(drops, 0)
    return batch.counts, np.concatenate([batch.users(drop) for drop in range(drops)])


def centre(hotspot):
    return hotspot.distance_m * oracle.pointing(hotspot.azimuth_deg, hotspot.elevation_deg)


def test_counts_are_poisson_and_hotspots_hold_their_shares():
    counts, users = crowd()
    assert counts.mean() == pytest.approx(40, abs=0.5)
    assert counts.var() == pytest.approx(40, rel=0.12)
    for hotspot in load_scenario().hotspots:
        inside = np.linalg.norm(users - centre(hotspot), axis=1) <= hotspot.radius_m
        assert inside.mean() == pytest.approx(0.8 * hotspot.weight / 6, abs=0.006)


def assert_uniform_in_shell(points, inner, outer):
    radii = np.linalg.norm(points, axis=1)
    assert inner - 1e-6 <= radii.min() and radii.max() <= outer + 1e-6
    assert stats.kstest((radii**3 - inner**3) / (outer**3 - inner**3), "uniform").pvalue > 1e-3
    for axis in (points / radii[:, None]).T:
        assert stats.kstest(axis, "uniform", (-1, 2)).pvalue > 1e-3


def test_users_are_uniform_in_volume():
    assert_uniform_in_shell(crowd(500, background_fraction=1)[1], 30, 200)
    hotspot = load_scenario().hotspots[1]
    users = crowd(500, background_fraction=0, hotspots=[hotspot])[1]
    assert_uniform_in_shell(users - centre(hotspot), 0, 10)


def test_a_hotspot_can_be_a_point_and_a_cell_can_be_empty():
    point = {"distance_m": 50, "radius_m": 0, "azimuth_deg": 0, "elevation_deg": 0}
    assert np.allclose(crowd(2, hotspots=[point], background_fraction=0)[1], [50, 0, 0])
    assert sample_users(load_scenario(mean_users=0), np.random.default_rng(0)).shape == (0, 3)


def test_open_directions_are_uniform_and_follow_the_seed():
    scenario = load_scenario("random-cells")
    directions = np.array([centre(scenario.cell(seed).hotspots[0]) / 40 for seed in range(600)])
    assert all(stats.kstest(axis, "uniform", (-1, 2)).pvalue > 1e-3 for axis in directions.T)
    cell = scenario.cell(seed=3)
    assert cell == scenario.cell(seed=3) != scenario.cell(seed=4)
    assert cell.cell(seed=9) is cell


@pytest.mark.parametrize("preset", ["paper-online", "multipath"])
def test_the_observed_statistics_are_the_mean_of_real_drops(preset):
    sampler = DropSampler(load_scenario(preset))
    expected = direction_map.ExpectedMaps(sampler).of(sampler.cells.fixed)[0]
    drops = sampler.seeded(3000, 0)
    found = direction_map.map_of_paths(drops.paths, np.ones(drops.positions.shape[:2])).mean(axis=0)
    assert expected[0].sum() == pytest.approx(40)
    assert (abs(expected - found).sum(axis=1) < 0.03 * found.sum(axis=1)).all()
    users, snr = direction_map.decode(*direction_map.encode(expected))
    assert np.allclose([users, users * snr], expected, rtol=1e-3)
