"""The rewards for training."""

import gymnasium
import numpy as np
import pytest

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
