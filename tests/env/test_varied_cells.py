"""Users on the ground, cells drawn from ranges, and tables in a site's own coordinates."""

import warnings

import gymnasium
import numpy as np
import pytest
from scipy import stats

from helpers import TASKS, apply_assignments, env_id, legal_action, short_episodes
from sixdma_baselines import benchmark, load_results
from sixdma_env import InputError, capacity, load_scenario, sample_users, sum_rate
from sixdma_env.users import direction_map
from sixdma_env.users.cell_batch import CellSampler
from sixdma_env.users.drops import DropSampler

USERS = np.array([[35.0, 12, -8.5], [-20, 55, -8.5], [5, -70, -8.5]])


def crowd(**overrides):
    return sample_users(
        load_scenario(mast_m=10, mean_users=5000, **overrides), np.random.default_rng(0)
    )


def assert_uniform_in_ring(points, inner, outer):
    assert np.allclose(points[:, 2], -8.5)
    share = (np.hypot(points[:, 0], points[:, 1]) ** 2 - inner**2) / (outer**2 - inner**2)
    assert (
        stats.kstest(share, "uniform").pvalue > 1e-3
        and -1e-9 < share.min() < share.max() < 1 + 1e-9
    )
    assert (
        stats.kstest(np.arctan2(points[:, 1], points[:, 0]), "uniform", (-np.pi, 2 * np.pi)).pvalue
        > 1e-3
    )


def test_ground_users_are_uniform_in_area_at_distances_along_the_ground():
    assert_uniform_in_ring(crowd(background_fraction=1), 30, 200)
    spot = {"distance_m": 40, "radius_m": 10, "azimuth_deg": 90}
    assert_uniform_in_ring(crowd(background_fraction=0, hotspots=[spot]) - [0, 40, 0], 0, 10)
    with pytest.raises(InputError, match=r"hotspots\.0: give both"):
        load_scenario(hotspots=[spot])


def uniform(values, low, high):
    return stats.kstest(values, "uniform", (low, high - low)).pvalue > 1e-3


@pytest.mark.parametrize("by", ["cell", "environment"])
def test_varied_cells_follow_the_models_ranges(by):
    scenario = load_scenario("varied-cells")
    if by == "cell":
        cells = [scenario.cell(seed) for seed in range(500)]
        regions = [CellSampler(cell).fixed.regions[0] for cell in cells]
        users, power = np.array([(cell.mean_users, cell.tx_power_mw) for cell in cells]).T
    else:
        cells = CellSampler(scenario).draw([np.random.default_rng(0)] * 500)
        regions = [one[: 1 + (one[1:, 5] > 0).sum()] for one in cells.regions]
        users, power = (cells.parameters[:, :2] * [1, 60]).T
    background = np.array([one[0] for one in regions])
    hotspots = np.vstack([one[1:] for one in regions])
    on_ground, flat = background[:, 6] > 0, hotspots[:, 6] > 0
    distances = np.linalg.norm(hotspots[:, :3] * np.where(flat[:, None], [1, 1, 0], 1), axis=1)
    assert on_ground.mean() == pytest.approx(0.5, abs=0.07) and uniform(
        1.5 - background[on_ground, 2], 10, 25
    )
    assert (
        stats.chisquare(np.bincount([len(one) - 2 for one in regions], minlength=6)).pvalue > 1e-3
    )
    assert uniform(distances, 35, 150) and uniform(hotspots[:, 4] / distances, 0.02, 0.25)
    assert uniform(hotspots[~flat, 2] / distances[~flat], -1, 1) and uniform(
        np.arctan2(hotspots[:, 1], hotspots[:, 0]), -np.pi, np.pi
    )
    assert uniform(background[:, 5], 0, 0.6) and np.allclose(
        [one[:, 5].sum() for one in regions], 1
    )
    assert uniform(np.log(users), *np.log([10, 80])) and uniform(np.log(power), *np.log([6, 600]))
    assert 4 < max(one[1:, 5].max() / one[1:, 5].min() for one in regions) <= 5


def test_a_field_that_is_set_is_no_longer_drawn_and_the_others_keep_their_draws():
    scenario = load_scenario("varied-cells")
    for pinned in (
        load_scenario("varied-cells", mean_users=7),
        apply_assignments(scenario, ["mean_users=7"]),
    ):
        assert pinned.cell(3) == load_scenario(scenario.cell(3), mean_users=7)
    narrow = load_scenario(scenario, ranges={"hotspots": (2, 2), "ground_probability": 1})
    assert all(len((cell := narrow.cell(seed)).hotspots) == 2 and cell.mast_m for seed in range(9))
    assert load_scenario(scenario, mast_m=None).cell(1).mast_m is None
    for wrong, message in [
        ({"mean_users": (9, 3)}, "lower end comes first"),
        ({"hotspots": (1, 2)}, "give all of"),
    ]:
        with pytest.raises(InputError, match=message):
            load_scenario(ranges=wrong)


@pytest.mark.parametrize("preset", ["ground-cells", "varied-cells"])
def test_each_drawn_site_has_its_own_load_power_and_observed_map(preset):
    sampler, rng = DropSampler(load_scenario(preset)), np.random.default_rng(1)
    cells = sampler.cells.draw([rng] * 4)
    for index, expected in enumerate(direction_map.ExpectedMaps(sampler).of(cells)):
        drops = sampler.draw([rng], cells.take([index]), 1500)
        found = direction_map.map_of_paths(drops.paths, np.ones(drops.positions.shape[:2])).mean(
            axis=0
        )
        assert (abs(expected - found).sum(axis=1) < 0.05 * found.sum(axis=1)).all()
        snr = (
            60
            * cells.parameters[index, 1]
            / 1e-5
            * (0.125 / 4 / np.pi / np.linalg.norm(drops.users(0)[0])) ** 2
        )
        assert drops.paths[0, 0, 3, 0] ** 2 == pytest.approx(snr)


@pytest.mark.parametrize("task", TASKS)
def test_batches_of_varied_cells_equal_single_copies(task):
    options = short_episodes(task, "varied-cells", surfaces=3)
    native, looped = (
        gymnasium.make_vec(env_id(task), 4, mode, **options) for mode in (None, "sync")
    )
    (observation, _), rng = native.reset(seed=0), np.random.default_rng(0)
    looped.reset(seed=0)
    for _ in range(10):
        actions = legal_action(observation, rng)
        observation, rewards, *_ = native.step(actions)
        expected, paid, *_ = looped.step(actions)
        assert rewards == pytest.approx(paid, rel=1e-12)
        assert all(np.allclose(observation[key], expected[key]) for key in expected)


def test_ground_hotspots_circle_the_mast_and_sometimes_turn_back():
    scenario = load_scenario(
        "ground-cells", surfaces=2, mean_users=1, tracking={"turn_deg_per_step": 20}
    )
    env, track = gymnasium.make_vec(env_id("Tracking"), 50, scenario=scenario), []
    observation, rng = env.reset(seed=0)[0], np.random.default_rng(0)
    for _ in range(30):
        observation = env.step(legal_action(observation, rng))[0]
        track.append(env.rules.cells.regions[:, 1:, :3].copy())
    places = np.array(track) @ [1, 1j, 0]
    steps = np.angle(places[1:] / places[:-1], deg=True)
    assert np.allclose(np.array(track)[..., 2], -8.5) and np.allclose(abs(places), [40, 60, 100])
    assert np.allclose(abs(steps), 0.75) and (steps[1:] * steps[:-1] < 0).mean() == pytest.approx(
        0.03, abs=0.012
    )
    assert np.allclose(env.rules.drift.ahead(20).regions[:, 1:, 2], -8.5)


@pytest.mark.parametrize(("task", "method"), [("layout", "random"), ("tracking", "parked")])
def test_results_record_each_drawn_cell_whole(task, method):
    scenario = load_scenario("varied-cells", surfaces=3, tracking={"horizon": 2})
    benchmark([method], scenario, task=task, cells=3, drops=2, bound=False, out="out")
    data = load_results("out").data
    assert list(map(load_scenario, data["cells"])) == list(map(scenario.cell, data["cell_seeds"]))


def on_site(table, **overrides):
    return load_scenario("tiny", users={"kind": "positions", "table": table}, **overrides)


@pytest.mark.parametrize("station", [(500, 300, 10), (691035, 5334012, 10)])
def test_station_m_gives_the_result_of_users_around_the_origin(station):
    expected = capacity(on_site(USERS), [0, 8, 16], 20).mean
    with warnings.catch_warnings(action="error"):
        cells = [
            on_site(USERS + station, station_m=station),
            on_site((USERS + station)[:, :2], station_m=station),
            on_site((USERS + station)[:, :2], station_m=(*station[:2], 530), mast_m=10),
        ]
    assert [capacity(cell, [0, 8, 16], 20).mean for cell in cells] == pytest.approx([expected] * 3)
    with pytest.raises(InputError, match=r"nearest user is .* m from the station. Set station_m"):
        on_site(USERS + station)
    with pytest.raises(InputError, match="lie around station_m"):
        sum_rate(cells[0], [0], USERS + station)


def test_station_m_moves_the_positions_of_a_table_of_paths_too():
    rows = [[0, 9, 0, 2e-4, 0, 540, 300, 2, 1], [1, -90, 0, 1e-4, 0, 500, 250, 2, 1]]
    cell = load_scenario("tiny", users={"kind": "paths", "table": rows}, station_m=(500, 300, 10))
    users = sample_users(cell, np.random.default_rng(0))
    assert {tuple(one) for one in users} == {(40, 0, -8), (0, -50, -8)} and sum_rate(
        cell, [8], users
    ) > 0


def test_what_is_wrong_about_coordinates_is_said():
    with pytest.raises(InputError, match="look like longitude and latitude"):
        on_site([[11.575, 48.137, 1.5], [11.577, 48.139, 1.5]])
    with pytest.raises(InputError, match="station_m: it has no effect"):
        load_scenario(station_m=(0, 0, 10))
    with pytest.raises(InputError, match=r"row 1 .*: the user is at station_m"):
        on_site(USERS, station_m=USERS[1].tolist())
    assert len(on_site([[0, 0, 0]], station_m=(50, 0, 10)).users.table) == 1
