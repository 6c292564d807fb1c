"""The rules that are each task's own."""

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import oracle
from helpers import FIRST_TASKS, SMALL_GRID, env_id, legal_action, make, play
from sixdma_env import InputError, capacity, evaluate, load_scenario, round_scores, sum_rate
from sixdma_env.envs.codebook_rules import decode_layout
from sixdma_env.users.direction_map import DIRECTIONS, decode


def paid_users(env):
    return env.unwrapped.rules.scene(0).users


@given(
    st.integers(0, 2**32),
    st.sampled_from(["paper-online", "multipath"]),
    st.sampled_from([-120, -50, -20]),
    st.sampled_from([0, 1, 12, 40, 100]),
)
def test_placement_rewards_are_rises_in_the_sum_rate(seed, preset, noise_dbm, mean_users):
    env = make("Placement", preset, noise_dbm=noise_dbm, mean_users=mean_users)
    steps, cell = play(env, seed, seed), env.unwrapped.scenario
    layout, users = steps[-1][4]["layout"], paid_users(env)
    expected = [sum_rate(cell, layout[:placed], users) for placed in range(1, 17)]
    assert np.cumsum([step[1] for step in steps]) == pytest.approx(expected, rel=1e-7, abs=0)
    assert steps[-1][4]["sum_rate"] == pytest.approx(expected[-1], rel=1e-7)
    assert [step[2] for step in steps] == [False] * 15 + [True]
    assert np.array_equal(decode_layout(steps[-1][0]["layout"], 200), layout)


def test_placement_with_many_drops_pays_the_capacity():
    env = gymnasium.make(env_id("Placement"), scenario="tiny", drops=3000)
    info = play(env, 0)[-1][4]
    expected = capacity(load_scenario("tiny"), info["layout"], 3000)
    assert info["sum_rate"] == pytest.approx(expected.mean, abs=2.5 * expected.half_width)


def test_placement_shows_the_cell_and_not_the_drops():
    fixed, opened = make("Placement"), make("Placement", "random-cells")
    assert np.array_equal(fixed.reset(seed=0)[0]["users"], fixed.reset(seed=1)[0]["users"])
    first, second = opened.reset(seed=0)[0], opened.reset()[0]
    assert not np.array_equal(first["users"], second["users"])
    busiest = DIRECTIONS[decode(second["users"], second["snr"])[0].argmax()]
    toward = paid_users(opened) / np.linalg.norm(paid_users(opened), axis=1, keepdims=True)
    assert (toward @ busiest > 0.92).sum() >= 6


def test_placement_ends_at_a_dead_end_and_at_the_step_limit():
    env = make("Placement", poses=SMALL_GRID, surfaces=12)
    episodes = (play(env, 0, seed) for seed in range(50))
    observation, _, terminated, _, info = next(e[-1] for e in episodes if e[-1][4]["dead_end"])
    placed = info["layout"][info["layout"] >= 0]
    assert terminated and len(placed) < 12 and observation["action_mask"].any()
    assert not env.unwrapped.scenario.codebook.mask(placed).any()
    env = gymnasium.make(env_id("Placement"), scenario="tiny", max_steps=4)
    env.reset(seed=0)
    assert [env.step(0)[2:4] for _ in range(4)] == [(False, False)] * 3 + [(False, True)]


def test_measurement_reports_what_it_measured_and_nothing_else():
    env = make("Measurement")
    steps, cell = play(env, 0), env.unwrapped.scenario
    observation, reward, terminated, _, info = steps[-1]
    assert terminated and len(steps) == 4 and set(info) == {"layout", "sum_rate", "utility"}
    assert reward == pytest.approx(oracle.sum_rate(cell, info["layout"], paid_users(env)))
    assert [step[0]["budget_left"][0] for step in steps] == [0.75, 0.5, 0.25, 0]
    assert set(np.flatnonzero(observation["layout"])) == set(info["layout"])
    for pose in range(24):
        rates = [step[1] for step in steps if pose in step[4]["layout"]]
        assert observation["counts"][pose] == len(rates) / 4
        assert observation["means"][pose] == pytest.approx(np.mean(rates or [0]))
    hidden = make("Measurement", "random-cells")
    first, second = hidden.reset(seed=0), hidden.reset(seed=1)
    assert data_equivalence(first, second, exact=True)


def test_measurement_draws_fresh_users_and_refuses_bad_scores():
    env = make("Measurement")
    env.reset(seed=0)
    assert env.step(np.arange(24))[1] != env.step(np.arange(24))[1]
    for scores, message in [(np.zeros(23), "shape"), (np.full(24, np.nan), "NaN")]:
        with pytest.raises(InputError, match=message):
            env.step(scores)


@given(st.integers(0, 2**32), st.sampled_from([SMALL_GRID, {"kind": "sphere"}]))
def test_tracking_pays_the_rate_less_the_move_and_stays_feasible(seed, poses):
    env, rng = make("Tracking", poses=poses), np.random.default_rng(seed)
    cell, (observation, info) = env.unwrapped.scenario, env.reset(seed=seed)
    book, costs = cell.codebook, cell.tracking
    for step in range(5):
        before, mover, pose = info["layout"], step % 3, legal_action(observation, rng)
        assert observation["turn"].argmax() == mover and observation["action_mask"][before[mover]]
        assert np.array_equal(observation["action_mask"], book.mask(np.delete(before, mover)))
        observation, reward, terminated, truncated, info = env.step(pose)
        assert info["layout"].tolist() == [pose if b == mover else before[b] for b in range(3)]
        assert oracle.is_feasible(cell, info["layout"])
        metres = np.linalg.norm(book.positions[pose] - book.positions[before[mover]])
        turn = Rotation.from_matrix(book.rotations[pose] @ book.rotations[before[mover]].T)
        cost = costs.cost_per_m * metres + costs.cost_per_rad * turn.magnitude()
        assert reward == pytest.approx(
            sum_rate(cell, info["layout"], paid_users(env)) - cost, abs=1e-5
        )
        assert (terminated, truncated) == (False, step == 4)


def test_every_tracking_policy_meets_the_same_users():
    moving, erring = make("Tracking", "random-cells"), make("Tracking", "random-cells")
    last = play(moving, 7)[-1][0]
    erring.reset(seed=7)
    for _ in range(5):
        seen = erring.step(0)[0]
    assert np.array_equal(paid_users(moving), paid_users(erring))
    assert np.array_equal(last["users"], seen["users"])


def test_hotspots_keep_their_speed_and_heading_while_loads_vary():
    env = gymnasium.make_vec(env_id("Tracking"), 200, scenario="tiny")
    observation, _ = env.reset(seed=0)
    track, rng = [], np.random.default_rng(0)
    for _ in range(3):
        observation = env.step(legal_action(observation, rng))[0]
        track.append(env.rules.cells.regions[:, 1:, :3].copy())
    assert np.allclose(np.linalg.norm(track, axis=-1), [40, 60, 100])
    first, second = np.diff(track, axis=0) / np.array([40, 60, 100])[:, None]
    speed = np.radians(env.scenario.tracking.speed_deg_per_step)
    assert np.allclose(np.linalg.norm(first, axis=-1), speed, rtol=1e-3)
    assert 0.99 < (first * second).sum(axis=-1).mean() / speed**2 < 0.9999
    assert env.rules.loads.mean() == pytest.approx(1, abs=0.08) and env.rules.loads.std() > 0.2


def test_observation_noise_blurs_the_map_but_not_the_reward():
    def run(noise):
        tracking = {"direction_noise_deg": noise, "speed_deg_per_step": 0, "horizon": 2}
        return play(
            gymnasium.make(env_id("Tracking"), scenario=load_scenario(tracking=tracking)), 0
        )[-1]

    sharp, blurred = run(0), run(30)
    assert sharp[1] == blurred[1]
    assert sharp[0]["users"].max() > blurred[0]["users"].max() + 0.1


GOALS = [
    {"wavefront": "spherical"},
    {"link": "mmse", "utility": "fair"},
    {"link": "zf", "utility": "min", "wavefront": "spherical"},
    {"link": "downlink-rzf"},
    {"link": lambda h: abs(h[0]), "utility": lambda rates: np.log(rates).sum()},
]


def utility_of(cell, layout, users):
    return evaluate(load_scenario(cell, users=lambda rng: users), layout, 2).mean


@pytest.mark.parametrize("goal", GOALS)
@pytest.mark.parametrize("task", FIRST_TASKS)
def test_every_task_pays_the_utility_and_reports_the_sum_rate(task, goal):
    env = make(task, mean_users=6, **goal)
    steps, cell = play(env, 1), env.unwrapped.scenario
    observation, reward, *_, info = steps[-1]
    paid = (
        sum(step[1] for step in steps) if task == "Placement" else reward + info.get("move_cost", 0)
    )
    expected = utility_of(cell, info["layout"], paid_users(env))
    assert expected != 0 and [paid, info["utility"]] == pytest.approx([expected] * 2)
    assert info["sum_rate"] == pytest.approx(sum_rate(cell, info["layout"], paid_users(env)))
    assert env.observation_space.contains(observation)


def test_measurement_breaks_ties_evenly_by_the_seed_and_meets_the_same_users():
    def run(seed, clip):
        env, rng = gymnasium.make(env_id("Measurement")), np.random.default_rng(0)
        env.reset(seed=seed)
        steps = [env.step(rng.standard_normal(200).clip(-clip, clip)) for _ in range(400)]
        return np.array([step[4]["layout"] for step in steps]), paid_users(env)

    (layouts, users), again, other, untied = run(0, 1), run(0, 1), run(1, 1), run(0, 99)
    assert np.bincount(layouts.ravel() // 50) / layouts.size == pytest.approx([0.25] * 4, abs=0.015)
    assert np.array_equal(layouts, again[0]) and not np.array_equal(layouts, other[0])
    assert np.array_equal(users, untied[1])


def test_ties_are_broken_evenly_where_a_dead_end_is_mended_too():
    cell = load_scenario(poses={"kind": "circle", "positions": 3, "rotations": 12}, surfaces=3)
    rng = np.random.default_rng(0)
    layouts = {tuple(round_scores(cell.codebook, np.zeros(36), 3, rng)) for _ in range(20)}
    assert len(layouts) > 15 and all(oracle.is_feasible(cell, one) for one in layouts)


def test_a_truncated_episode_shows_the_mask_of_its_last_state():
    env = gymnasium.make(env_id("Placement"), scenario="tiny", max_steps=2)
    env.reset(seed=0)
    env.step(0)
    observation, _, _, truncated, _ = env.step(0)
    assert truncated and np.flatnonzero(observation["action_mask"] == 0).tolist() == [0, 1]
    observation, _, _, truncated, info = play(make("Tracking"), 0)[-1]
    others = np.delete(info["layout"], observation["turn"].argmax())
    assert truncated and np.array_equal(
        observation["action_mask"], load_scenario("tiny").codebook.mask(others)
    )
