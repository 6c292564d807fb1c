"""The rewards for training."""

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from stable_baselines3 import SAC
from stable_baselines3.common import env_util
from stable_baselines3.common.vec_env import VecMonitor

from helpers import SMALL_GRID, TASKS, env_id, legal_action, short_episodes
from sixdma_agents import make_ppo, make_vec_env, shape_rewards
from sixdma_env import InputError, load_scenario
from sixdma_env.envs import TrackingEnv, decode_layout


def batch(task, copies=8, **options):
    options = options or short_episodes(task, "random-cells", surfaces=3)
    return gymnasium.make_vec(env_id(task), copies, autoreset_mode="SameStep", **options)


def rollout(envs, steps, seed=0):
    seen, rng = envs.reset(seed=seed)[0], np.random.default_rng(0)
    for _ in range(steps):
        yield (step := envs.step(legal_action(seen, rng)))
        seen = step[0]


@pytest.mark.parametrize("task", TASKS)
def test_a_seed_decides_the_shaped_rewards(task):
    first, again, other = (
        [step[1] for step in rollout(shape_rewards(batch(task)), 9, seed)] for seed in (0, 0, 1)
    )
    assert np.array_equal(first, again) and not np.array_equal(first, other)
    assert 0.5 < np.sqrt(np.mean(np.square(first))) < 2


def test_each_copy_is_paid_its_lead_over_a_group_that_shares_its_cell():
    for seen, leads, *_, info in rollout(shape_rewards(batch("Placement")), 7):
        maps, paid = seen["users"].reshape(2, 4, -1), info["paid"].reshape(2, 4)
        assert (maps == maps[:, :1]).all() and (maps[0] != maps[1]).any()
        ratios = leads.reshape(2, 4) / (paid - paid.mean(axis=1, keepdims=True))
        assert ratios == pytest.approx(abs(ratios[:, :1]).repeat(4, axis=1))


def test_copies_that_act_alike_are_paid_nothing():
    envs = shape_rewards(batch("Placement", 6), group=3)
    envs.reset(seed=0)
    assert envs.step(np.zeros(6, int))[1] == pytest.approx(0, abs=1e-6)


def test_a_dead_end_is_charged_for_the_rewards_that_it_misses():
    scenario = load_scenario("random-cells", poses=SMALL_GRID, surfaces=12, mean_users=5)
    envs, waiting, charged = shape_rewards(batch("Placement", scenario=scenario)), set(), []
    for seen, leads, terminated, _, info in rollout(envs, 80):
        ended, maps = terminated.reshape(2, 4), seen["users"].reshape(2, 4, -1)
        assert (ended == ended[:, :1]).all()
        assert (maps == maps[:, :1])[ended[:, 0]].all(), "a group starts again in step"
        assert all(info["final_obs"][copy] is not None for copy in np.flatnonzero(terminated))
        charged += [(info["paid"][copy], leads[copy]) for copy in waiting]
        waiting = set(np.flatnonzero(envs._waiting))
    paid, leads = np.transpose(charged)
    assert len(paid) > 5 and not paid.any() and (leads < 0).all()


def test_the_groups_of_a_blind_search_run_out_of_phase():
    envs = shape_rewards(batch("Measurement", scenario="tiny", budget=8), group=2)
    steps = list(rollout(envs, 16))
    for step in (2, 4, 6):  # each truncates the first episode of one group
        _, _, terminated, truncated, info = steps[step - 1]
        assert np.flatnonzero(truncated).tolist() == [step, step + 1] and not terminated.any()
        assert info["final_obs"][step]["budget_left"] == pytest.approx(1 - step / 8)
    assert not any(step[3].any() for step in steps[6:])
    assert steps[-1][0]["budget_left"][::2, 0] == pytest.approx([1, 0.25, 0.5, 0.75])


def test_the_monitor_reports_whole_episodes_alone():
    env = make_vec_env(env_id("Measurement"), 8, scenario="tiny", budget=8)
    model = make_ppo(env, seed=0, n_steps=16).learn(128)
    assert {episode["l"] for episode in model.ep_info_buffer} == {8}


def test_a_move_is_paid_what_holding_its_layout_would_earn_less_its_cost(monkeypatch):
    monkeypatch.setattr("sixdma_agents.shaping.hindsight._STRIDE", 1)
    scenario = load_scenario("random-cells", surfaces=3, poses={"positions": 12}, mean_users=6)
    envs = shape_rewards(batch("Tracking", 3, scenario=scenario))
    monkeypatch.setattr(envs, "fresh_seeds", np.arange)
    monkeypatch.setattr(envs, "_scaled", lambda rewards: rewards)

    def earned(seed, first_action=None):
        env, total = TrackingEnv(scenario), 0.0
        seen, _ = env.reset(seed=seed)
        for step in range(32):
            stay = decode_layout(seen["layout"], 24)[seen["turn"].argmax()]
            seen, reward, *_ = env.step(stay if step or first_action is None else first_action)
            total += reward
        return total

    actions = legal_action(envs.reset()[0], np.random.default_rng(0))
    expected = [earned(seed, action) - earned(seed) for seed, action in enumerate(actions)]
    assert np.all(expected) and envs.step(actions)[1] == pytest.approx(expected)


def test_what_cannot_be_shaped_is_refused_with_the_reason():
    with pytest.raises(InputError, match="multiple of 4"):
        shape_rewards(batch("Placement", 6))
    with pytest.raises(InputError, match='autoreset_mode="SameStep"'):
        shape_rewards(gymnasium.make_vec(env_id("Placement"), 4))
    with pytest.raises(InputError, match=r"a batch from gymnasium\.make_vec"):
        shape_rewards(gymnasium.make(env_id("Placement")))
    with pytest.raises(InputError, match="cannot do behind VecMonitor"):
        shape_rewards(VecMonitor(make_vec_env(env_id("Placement"), 4)))


def separate_copies(task, copies=8, **options):
    mode = {"vectorization_mode": "sync", "vector_kwargs": {"autoreset_mode": "SameStep"}}
    return gymnasium.make_vec(env_id(task), copies, **mode, **options)


CROWDED = {"scenario": load_scenario("random-cells", poses=SMALL_GRID, surfaces=12, mean_users=5)}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("task", "options"), [*((one, short_episodes(one)) for one in TASKS), ("Placement", CROWDED)]
)
def test_every_kind_of_batch_is_shaped_alike(task, options):
    ours = list(rollout(shape_rewards(batch(task, **options)), 26))
    separate = rollout(shape_rewards(separate_copies(task, **options)), 26)
    for one, other in zip(ours, separate, strict=True):
        assert one[1] == pytest.approx(other[1]) and np.array_equal(one[2:4], other[2:4])
        assert np.array_equal(one[4].get("action_mask"), other[4].get("action_mask"))
    for make in (make_vec_env, env_util.make_vec_env):
        envs = shape_rewards(make(env_id(task), 8, seed=0, env_kwargs=options))
        seen, rng = envs.reset(), np.random.default_rng(0)
        for step in ours:
            seen, rewards, ended, _ = envs.step(legal_action(seen, rng))
            assert rewards == pytest.approx(step[1], abs=1e-5)
            assert np.array_equal(ended, step[2] | step[3])


@pytest.mark.parametrize("make", [batch, separate_copies])
def test_a_dead_end_keeps_its_last_info_and_observation(make):
    envs, dead_ends = shape_rewards(make("Placement", **CROWDED)), 0
    plain_step, ends = envs.env.step, {}

    def watched_step(actions):
        *_, terminated, _, info = step = plain_step(actions)
        for copy in np.flatnonzero(terminated):
            layout = info["final_info"]["layout"][copy].copy()
            ends.setdefault(copy, (info["final_obs"][copy], layout))
        return step

    envs.env.step = watched_step
    for _, _, terminated, _, info in rollout(envs, 60):
        for copy in np.flatnonzero(terminated):
            seen, layout = ends.pop(copy)
            final = info["final_info"]
            assert data_equivalence(info["final_obs"][copy], seen) and final["_layout"][copy]
            assert np.array_equal(final["layout"][copy], layout)
            assert final["dead_end"][copy] == (-1 in layout)
            dead_ends += -1 in layout
    assert dead_ends > 5


def test_an_off_policy_learner_trains_on_shaped_rewards_and_reports_the_real_ones():
    env = shape_rewards(make_vec_env(env_id("Steering"), 4, **short_episodes("Steering")))
    model = SAC("MultiInputPolicy", env, buffer_size=64, learning_starts=8, batch_size=4, seed=0)
    rewards = model.learn(32).replay_buffer.rewards[:8]
    assert rewards.sum(axis=1) == pytest.approx(0, abs=1e-5) and rewards.std() > 0.5
    env.reset()
    infos = [env.step(np.ones((4, 18)) / step)[3][0] for step in range(1, 5)]
    assert abs(infos[-1]["episode"]["r"]) > 0.01, "though copies that act alike lead by nothing"
