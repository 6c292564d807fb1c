"""Instantaneous CSI: a cell that has one drop for good."""

import gymnasium
import numpy as np
import pytest
import torch

import sixdma_agents
from helpers import env_id, layout_in, legal_action, play, short_episodes
from sixdma_baselines import benchmark, solve
from sixdma_baselines.solvers import BASELINES
from sixdma_env import (
    InputError,
    Objective,
    Paths,
    Poses,
    capacity,
    channel_matrix,
    load_scenario,
    physics,
    sample_users,
    sum_rate,
)
from sixdma_env.scenario import hardware_of, scenario_record

FOR_LAYOUTS = ["Placement", "Steering", "Stepper"]


def unflattened(seen):
    is_real = seen["path_mask"].reshape(*seen["user_mask"].shape, -1) > 0
    return seen["paths"].reshape(*is_real.shape, -1).astype(float), is_real


def observed_paths(seen):
    rows = unflattened(seen)[0][seen["user_mask"] > 0]
    gains = 10 ** (5 * rows[..., 3]) * (rows[..., 4] + 1j * rows[..., 5])
    if rows.shape[-1] == 10:
        gains = gains[..., None] * (rows[..., 6::2] + 1j * rows[..., 7::2])
    return Paths(rows[..., :3], gains)


def test_a_cell_is_one_drop_whatever_the_seed_of_the_score():
    scenario, layout = load_scenario("planar-array"), [0, 12, 84, 168]
    assert not scenario.is_cell
    cell, rng = scenario.cell(3), np.random.default_rng(0)
    users = sample_users(cell, rng)
    assert users.shape == (4, 3) and (users[:, 0] > 0).all()
    assert np.linalg.norm(users, axis=1) == pytest.approx(100)
    rate = physics.joint(channel_matrix(cell, layout, users))
    for found in (
        capacity(cell, layout, 5, 1),
        capacity(load_scenario(scenario_record(cell)), layout),
    ):
        assert (found.mean, found.half_width) == pytest.approx((rate, 0))
    assert Objective(cell, seed=9).value(layout) == pytest.approx(rate)
    assert sum_rate(cell, layout, users) == pytest.approx(rate)
    assert capacity(scenario.cell(4), layout).mean != pytest.approx(rate)


def test_the_planar_preset_has_ten_decibels_of_snr():
    cell = load_scenario("planar-array", csi="statistical")
    h = channel_matrix(cell, [40], np.tile(sample_users(cell, np.random.default_rng(0)), (999, 1)))
    assert np.mean(abs(h) ** 2) == pytest.approx(10, rel=0.05)


@pytest.mark.parametrize("task", FOR_LAYOUTS)
@pytest.mark.parametrize(
    "fields",
    [
        {"scenario": "planar-array"},
        {"csi": "instantaneous", "element_polarisation": "cross", "user_polarisation": "random"},
    ],
)
def test_the_observed_paths_are_the_channel_that_pays(task, fields):
    env = gymnasium.make(env_id(task), **short_episodes(task, **fields))
    hardware, rates = hardware_of(cell := env.unwrapped.scenario), []
    for seed in range(3):
        seen, *_, info = play(env, seed)[-1]
        assert env.observation_space.contains(seen)
        poses = layout_in(info)
        poses = poses if isinstance(poses, Poses) else cell.codebook.take(poses)
        antenna = 0.125, hardware.defined_gain, hardware.polarisation.slants_deg
        surfaces = poses.positions, poses.rotations, hardware.offsets
        h = physics.channel(*surfaces, observed_paths(seen), *antenna)
        assert info["sum_rate"] == pytest.approx(physics.joint(h), rel=1e-4)
        rates.append(info["sum_rate"])
    assert len(set(rates)) == 3


@pytest.mark.parametrize("task", [*FOR_LAYOUTS, "Measurement"])
def test_on_a_cell_every_episode_has_its_drop(task):
    cell = load_scenario("planar-array").cell(5)
    env = gymnasium.make(env_id(task), **short_episodes(task, cell))
    for seed in range(2):
        seen, *_, info = play(env, seed, seed)[-1]
        assert info["sum_rate"] == pytest.approx(capacity(cell, layout_in(info)).mean)
        assert ("paths" in seen) == (task != "Measurement")


def test_a_batch_plays_as_single_copies_and_cells_are_observed_as_their_scenario():
    scenario = load_scenario("varied-cells", csi="instantaneous", surfaces=3)
    batch = gymnasium.make_vec(env_id("Placement"), 3, scenario=scenario, drops=4)
    single = gymnasium.make(env_id("Placement"), scenario=scenario)
    seen, own = batch.reset(seed=[1, 2, 3])[0], single.reset(seed=3)[0]
    assert all((seen[key][2] == own[key]).all() for key in own)
    actions = legal_action(seen, np.random.default_rng(0))
    assert batch.step(actions)[1][2] == pytest.approx(single.step(actions[2])[1])
    on_cell = gymnasium.make(env_id("Placement"), scenario=scenario.cell(0))
    assert on_cell.observation_space == single.observation_space


def test_too_many_users_for_the_observation_are_refused():
    cell = load_scenario("tiny", csi="instantaneous", max_users=5)
    with pytest.raises(InputError, match="Raise max_users"):
        gymnasium.make(env_id("Placement"), scenario=cell).reset(seed=0)


def test_tracking_refuses_with_the_reason():
    with pytest.raises(InputError, match="holds one drop for good"):
        gymnasium.make(env_id("Tracking"), scenario="planar-array")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*could not move")
@pytest.mark.parametrize(
    ("method", "options"), [("gradient", {"iterations": 150}), ("particle-swarm", {})]
)
@pytest.mark.parametrize("seed", range(4))
def test_one_antenna_finds_the_peak_of_a_dense_search(method, options, seed):
    cell = load_scenario("planar-array", surfaces=1, mean_users=1).cell(seed)
    side = np.linspace(-0.1875, 0.1875, 121)
    plane = np.array([[0, y, z] for y in side for z in side])
    seen = gymnasium.make(env_id("Placement"), scenario=cell).reset()[0]
    directions, gains = (one[0] for one in observed_paths(seen))
    best = np.log2(1 + abs(np.exp(2j * np.pi / 0.125 * plane @ directions.T) @ gains).max() ** 2)
    assert capacity(cell, solve(method, cell, **options)).mean == pytest.approx(best, rel=0.01)


def test_the_benchmark_scores_each_cell_on_its_drop():
    methods = {name: BASELINES[name] for name in ("random", "formula", "greedy")}
    results = benchmark(methods, "planar-array", cells=8, out=None)
    assert results.difference("greedy", "formula").low > 0
    assert "the channel" in str(results) and "statistics" not in str(results)


@pytest.mark.parametrize("task", FOR_LAYOUTS)
def test_the_network_reads_the_phases_of_real_paths_alone(task):
    scenario = load_scenario("planar-array", user_count="poisson")
    envs = gymnasium.make_vec(env_id(task), 2, scenario=scenario)
    with torch.random.fork_rng():
        torch.manual_seed(0)
        network = sixdma_agents.GeometricNetwork(envs)
    seen = envs.step(legal_action(envs.reset(seed=0)[0], np.random.default_rng(0)))[0]

    def outputs(paths):
        return network(seen | {"paths": paths.reshape(2, -1)})[0].detach().numpy()

    before, (paths, is_real) = outputs(seen["paths"]), unflattened(seen)
    paths[~is_real] = 0.3
    paths[:, 0, :, 4:6] *= -1  # one phase for all of a user's paths changes no rate
    assert outputs(paths) == pytest.approx(before, abs=1e-6)
    paths[:, 0, 0, 4:6] *= -1
    assert outputs(paths) != pytest.approx(before, abs=1e-6)


def test_an_agent_for_the_statistics_plays_a_known_channel_by_its_map():
    cell = load_scenario(csi="instantaneous").cell(0)
    with pytest.warns(match="csi is instantaneous, not statistical"):
        found = sixdma_agents.load("ppo-placement")(cell)
    assert capacity(cell, found).mean > 1.1 * capacity(cell, solve("random", cell)).mean


def test_a_users_own_paths_have_the_cells_slants_wherever_they_are_scored():
    def paths(rng):
        return Paths(rng.normal(size=(5, 2, 3)), 1e-4 * rng.normal(size=(5, 2, 2)) @ [1, 1j])

    slants = {"element_polarisation": "vertical", "user_polarisation": "random"}
    cell = load_scenario("tiny", users=paths, csi="instantaneous", **slants).cell(3)
    users = sample_users(cell, np.random.default_rng(0))
    assert sum_rate(cell, [0, 9, 20], users) == pytest.approx(capacity(cell, [0, 9, 20]).mean)
    fewer = Paths(users.directions[:4], users.gains[:4])
    assert sum_rate(cell, [0, 9, 20], fewer) != sum_rate(cell, [0, 9, 20], users)
