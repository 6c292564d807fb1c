"""Polarised elements and users, by hand and in every environment and solver."""

import gymnasium
import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import sixdma_agents
from helpers import TASKS, env_id, layout_in, legal_action, make, play, short_episodes
from sixdma_baselines import benchmark, solve, upper_bound
from sixdma_env import (
    InputError,
    Objective,
    Paths,
    Poses,
    capacity,
    channel_matrix,
    load_scenario,
    physics,
    sum_rate,
    violations,
)
from sixdma_env.scenario import scenario_record, to_toml
from sixdma_env.support import unit

ISOTROPIC = {"peak_gain_dbi": 0, "front_back_db": 0}
ROLLED_GRID = {"kind": "grid", "shape": (3, 3, 3), "angle_steps": 4}


def round_beam(local):
    return 0.1 + local[:, 0].clip(0) ** 2


def one_element(element, user="vertical", **more):
    fields = {"element_pattern": ISOTROPIC, "array": (1, 1), "surfaces": 1} | more
    return load_scenario(element_polarisation=element, user_polarisation=user, **fields)


def rolled(degrees):
    return Poses([[0, 0, 0]], [Rotation.from_euler("x", degrees, degrees=True).as_matrix()])


@pytest.mark.parametrize("wavefront", ["plane", "spherical"])
@pytest.mark.parametrize("roll", [0, 30, 90, 135])
def test_a_rolled_element_follows_the_law_of_malus(roll, wavefront):
    def power(*polarisations):
        cell = one_element(*polarisations, wavefront=wavefront)
        return 2 ** sum_rate(cell, rolled(roll), [[50, 0, 0]]) - 1

    share, whole = np.cos(np.radians(roll)) ** 2, power(None)
    assert power("vertical") == pytest.approx(share * whole, abs=1e-9)
    assert power("vertical", "horizontal") == pytest.approx((1 - share) * whole, abs=1e-9)
    assert power("horizontal", "horizontal") == pytest.approx(share * whole, abs=1e-9)
    assert power("cross", "random") == pytest.approx(whole)


@pytest.mark.parametrize("user", [[0, 0, -30], [0, 0, 30], [0, 30, 0], [0, -30, 0]])
@pytest.mark.parametrize("roll", [0, 90])
def test_on_either_axis_the_azimuth_is_zero(user, roll):
    quarter = np.array([[1, 0, 0], [0, 0, -1], [0, 1, 0]])
    layout = Poses([[0, 0, 0]], [quarter if roll else np.eye(3)])
    cell = one_element("vertical")
    h = channel_matrix(cell, layout, [user])
    is_parallel = not roll  # or else one field lies along x, and the other across it
    assert abs(h.item()) == pytest.approx(is_parallel * 0.125 / (4 * np.pi * 30) * 6e6**0.5)
    assert sum_rate(cell, layout, [user]) == pytest.approx(physics.joint(h), abs=1e-9)


@given(st.integers(0, 2**32), st.sampled_from(["plane", "spherical"]))
def test_with_one_round_beamed_cross_the_joint_rate_does_not_depend_on_the_roll(seed, wavefront):
    """For one user. A roll turns the fields toward two users by slightly different angles."""
    rng = np.random.default_rng(seed)
    cell = one_element("cross", "random", element_pattern=round_beam, wavefront=wavefront)
    positions, turns = rng.uniform(-0.5, 0.5, (4, 3)), Rotation.random(4, rng)
    rolls = Rotation.from_rotvec(rng.uniform(0.3, 1.2, (4, 1)) * [1, 0, 0])
    layouts = [Poses(positions, one.as_matrix()) for one in (turns, turns * rolls)]
    users = rng.normal(0, 40, (1, 3))
    before, after = (sum_rate(cell, one, users, seed, allow_infeasible=True) for one in layouts)
    assert before == pytest.approx(after, rel=1e-9)
    single = load_scenario(cell, element_polarisation="vertical")
    before, after = (sum_rate(single, one, users, seed, allow_infeasible=True) for one in layouts)
    assert before != pytest.approx(after, rel=1e-6)


def test_users_with_random_slants_lose_half_their_power_and_keep_it_on_every_path():
    cell, user = one_element("vertical", "random"), [[50, 0, 0]]
    powers = abs(channel_matrix(cell, rolled(20), user * 4000, seed=1)) ** 2
    whole = abs(channel_matrix(one_element(None), rolled(20), user).item()) ** 2
    assert powers.mean() / whole == pytest.approx(0.5, abs=0.02)
    assert np.mean(powers < whole / 4) == pytest.approx(1 / 3, abs=0.03)

    fading = {"k_factor_db": 0}
    upright = load_scenario(cell, user_polarisation="horizontal", fading=fading)
    assert abs(channel_matrix(upright, rolled(0), user * 50)).max() < 1e-9


def polarised_paths(rng, users=5):
    gains = 1e-4 * (rng.normal(size=(users, 3, 2)) + 1j * rng.normal(size=(users, 3, 2)))
    return Paths(unit(rng.normal(size=(users, 3, 3))), gains)


@pytest.mark.parametrize("element", ["vertical", "horizontal", "cross"])
def test_paths_with_two_gains_give_one_channel_from_a_pair_a_table_and_torch(element, tmp_path):
    directions, gains = paths = polarised_paths(np.random.default_rng(0))
    cell, layout = load_scenario("tiny", element_polarisation=element), [1, 9, 20]
    poses, offsets = cell.codebook.take(layout), physics.element_offsets((2, 2), 0.125)
    slants = {"vertical": [0], "horizontal": [90], "cross": [-45, 45]}[element]
    on_torch = map(torch.tensor, (poses.positions, poses.rotations, offsets, directions, gains))
    *surfaces, toward, two_gains = on_torch
    h = physics.channel(*surfaces, Paths(toward, two_gains), 0.125, slants_deg=slants).numpy()
    assert channel_matrix(cell, layout, paths) == pytest.approx(h * 6e6**0.5)
    assert sum_rate(cell, layout, paths) == pytest.approx(physics.joint(h * 6e6**0.5))

    x, y, z = directions.reshape(-1, 3).T
    table = {
        "user": np.arange(5).repeat(3),
        "azimuth_rad": np.arctan2(y, x),
        "elevation_rad": np.arcsin(z),
        "gain_theta": gains[..., 0].ravel(),
        "gain_phi": gains[..., 1].ravel(),
    }
    traced = load_scenario(cell, users={"kind": "paths", "table": table})
    (tmp_path / "cell.toml").write_text(to_toml(traced))
    for one in (traced, load_scenario(scenario_record(traced)), load_scenario("cell.toml")):
        found = sum_rate(one, layout, one.users.table.positions)
        assert found == pytest.approx(sum_rate(cell, layout, paths))
    for wrong in ({"element_polarisation": None}, {"user_polarisation": "random"}):
        with pytest.raises(InputError, match=next(iter(wrong))):
            load_scenario(traced, **wrong)


@pytest.mark.parametrize("task", TASKS)
@pytest.mark.parametrize(
    "fields",
    [
        {"element_polarisation": "cross", "user_polarisation": "random"},
        {"element_polarisation": "vertical", "users": polarised_paths},
        {"fading": {"k_factor_db": 3}, "link": "downlink-wmmse", "station_power_mw": 500},
    ],
)
def test_a_batch_plays_as_single_copies_do(task, fields):
    options = short_episodes(task, **fields, **{} if "users" in fields else {"mean_users": 6})
    batch, rng = gymnasium.make_vec(env_id(task), 2, **options), np.random.default_rng(0)
    single = gymnasium.make(env_id(task), **options)
    seen, _ = batch.reset(seed=[3, 4])
    single.reset(seed=4)
    for _ in range(3):
        actions = legal_action(seen, rng)
        seen, rewards, *_ = batch.step(actions)
        assert single.step(actions[1])[1] == pytest.approx(rewards[1], rel=1e-9)
    assert rewards.any() or task == "Stepper"


@pytest.mark.parametrize("task", ["Placement", "Measurement", "Steering", "Stepper"])
@pytest.mark.parametrize("element", ["vertical", "cross"])
def test_environments_pay_the_polarised_rate(task, element):
    users = np.random.default_rng(0).normal(0, 40, (9, 3))
    env = make(task, element_polarisation=element, users=lambda _: users)
    info = play(env, 0)[-1][4]
    h = channel_matrix(env.unwrapped.rules.scenario, layout_in(info), users)
    assert h.shape == (24 if element == "cross" else 12, 9)
    assert info["sum_rate"] == pytest.approx(physics.joint(h))


@pytest.mark.parametrize("element", ["horizontal", "cross"])
def test_margins_slopes_and_the_bound_hold_on_a_grid(element):
    fields = {"element_polarisation": element, "user_polarisation": "random", "mean_users": 6}
    cell = load_scenario(surfaces=3, poses=ROLLED_GRID, **fields)
    objective, layout = Objective(cell, 4), solve("greedy", cell, drops=4).layout
    expected = [objective.value([*layout[:2], pose]) for pose in (5, 700)]
    gains = objective.gains(layout[:2], [5, 700])
    assert objective.value(layout[:2]) + gains == pytest.approx(expected)
    margins, poses = objective.around(layout), np.arange(len(cell.codebook))
    assert margins.slopes(poses)[::100] == pytest.approx(margins.slopes(poses[::100]))
    assert objective.value(layout) <= upper_bound(cell, 4, iterations=5)


@pytest.mark.parametrize("user", ["vertical", "horizontal"])
@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("formula", {}),
        ("least-squares-greedy", {"budget": 300}),
        ("planes", {}),
        ("gradient", {"iterations": 60, "drops": 20}),
    ],
)
def test_solvers_roll_their_surfaces_to_match_the_users(method, options, user):
    plain = load_scenario(surfaces=4, poses=ROLLED_GRID, mast_m=10, mean_users=10)
    cell = load_scenario(plain, element_polarisation="vertical", user_polarisation=user)
    layout = solve(method, cell, **options).layout
    assert not violations(cell, layout)
    assert capacity(cell, layout).mean > 0.9 * capacity(plain, layout).mean


def test_sector_schemes_get_as_many_crosses_as_the_cell_has():
    cell = load_scenario(element_polarization="cross")
    assert cell.antennas == 128 and solve("fpa", cell).cell.antennas == 132


def test_an_agent_that_ignores_polarisation_is_marked_and_warns():
    cell = load_scenario(element_polarisation="vertical")
    methods = {"agent": sixdma_agents.load("placement"), "fpa": lambda one, _: solve("fpa", one)}
    with pytest.warns(match="element_polarisation is vertical, not none"):
        methods["agent"].check_fit(cell)
    results = benchmark(methods, cell, drops=10, bound=False, out=None)
    assert not results.failures and str(results).count("no polarisation") == 1


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"user_polarisation": "random"}, "no effect without element_polarisation"),
        ({"element_polarisation": "cross", "element_polarization": "cross"}, "twice"),
        ({"element_polarisation": "circular"}, "'vertical', 'horizontal' or 'cross'"),
    ],
)
def test_settings_that_do_not_go_together(fields, reason):
    with pytest.raises(InputError, match=reason):
        load_scenario(**fields)
