"""A scenario that is set holds from each copy's next reset on, however the batch is built."""

import gc
import warnings

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv

from helpers import TASKS, env_id, legal_action, make, play, short_episodes
from sixdma_agents import from_sb3, make_ppo, make_vec_env, shape_rewards
from sixdma_env import InputError, SixdmaWarning, load_scenario

WEAK = {"tx_power_mw": 0.6, "site_size_m": 1.2}


def weak(task):
    return short_episodes(task, **WEAK)["scenario"]


@pytest.mark.parametrize("way", ["attribute", "option"])
@pytest.mark.parametrize("task", TASKS)
def test_a_single_environment_plays_as_one_made_with_the_new_scenario(task, way):
    env = make(task)
    strong = play(env, seed=0)
    if way == "attribute":
        env.set_wrapper_attr("scenario", weak(task))
    else:
        env.reset(options={"scenario": weak(task)})
    expected = play(make(task, **WEAK), seed=0)
    assert data_equivalence(play(env, seed=0), expected, exact=True)
    assert expected[-1][4]["sum_rate"] < strong[-1][4]["sum_rate"] / 2
    assert gymnasium.make(env.unwrapped.spec).unwrapped.scenario == weak(task)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize("task", TASKS)
def test_each_copy_of_a_batch_finishes_its_episode_first(task, mode):
    options = short_episodes(task)
    native = gymnasium.make_vec(env_id(task), 3, autoreset_mode=mode, **options)
    looped = gymnasium.make_vec(env_id(task), 3, "sync", {"autoreset_mode": mode}, **options)
    rng = np.random.default_rng(0)
    seen, _ = (env.reset(seed=0)[0] for env in (native, looped))
    for step in range(20):
        for env in (native, looped):
            if step == 1:  # so that the copies are out of step
                seen = env.reset(options={"reset_mask": np.array([True, False, False])})[0]
            if step in (2, 3):
                env.set_attr("scenario", load_scenario(weak(task), mean_users=step))
        actions = legal_action(seen, rng)
        ours, theirs = (env.step(actions) for env in (native, looped))
        assert data_equivalence(ours[:4], theirs[:4], exact=True)
        assert np.array_equal(ours[4]["sum_rate"], theirs[4]["sum_rate"])
        seen = ours[0]
    assert native.rules.scenario.mean_users == 3


@pytest.mark.parametrize(
    ("fields", "part"),
    [
        ({"surfaces": 2}, "layout"),
        ({"others": [{"role": "target", "distance_m": 50}]}, "target_snr"),
    ],
)
def test_a_scenario_that_changes_the_spaces_is_refused(fields, part):
    batch = gymnasium.make_vec(env_id("Placement"), 2, scenario="tiny")
    for env in (make("Placement"), batch):
        with pytest.raises(InputError, match=f"would change the spaces of .*{part}"):
            env.reset(options={"scenario": load_scenario("tiny", **fields)})
        assert env.unwrapped.scenario.surfaces == 3 and not env.unwrapped.scenario.others


@pytest.mark.parametrize("name", ["budget", "mean_users"])
def test_any_other_option_or_attribute_is_refused(name):
    single = make("Measurement")
    batch = gymnasium.make_vec(env_id("Measurement"), 2, scenario="tiny")
    attempts = [
        *(lambda env=env: env.reset(options={name: 3}) for env in (single, batch)),
        lambda: single.set_wrapper_attr(name, 3),
        lambda: batch.set_attr(name, 3),
        lambda: make_vec_env(env_id("Measurement"), 2, scenario="tiny").set_attr(name, 3),
    ]
    for attempt in attempts:
        with pytest.raises(InputError, match=f"{name}: it is read only when"):
            attempt()


BATCHES = {
    "native": lambda task: make_vec_env(env_id(task), 4, **short_episodes(task)),
    "separate": lambda task: make_vec_env(
        env_id(task), 4, vec_env_cls=DummyVecEnv, **short_episodes(task)
    ),
    "by hand": lambda task: DummyVecEnv([lambda: Monitor(make(task))] * 4),
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("task", "batch", "way"),
    [
        *((task, "native", "own") for task in TASKS),
        *(("Tracking", batch, way) for batch in BATCHES for way in ("own", "model's", "options")),
        ("FreeTracking", "by hand", "own"),
    ],
)
def test_make_ppo_trains_on_the_new_scenario_and_says_so(task, batch, way):
    model = make_ppo(env := BATCHES[batch](task), 0, n_steps=16).learn(64)
    before = max(abs(one["r"]) for one in model.ep_info_buffer)
    free = {"horizon": 5, "cost_per_m": 0, "cost_per_rad": 0}
    feeble = load_scenario(weak(task), tx_power_mw=1e-3, tracking=free)
    if way == "options":
        model.get_env().set_options({"scenario": feeble})
    else:
        (env if way == "own" else model.get_env()).set_attr("scenario", feeble)
    with warnings.catch_warnings(action="error", category=SixdmaWarning):
        model.learn(64)
    assert max(abs(one["r"]) for one in model.ep_info_buffer) < before / 100
    assert load_scenario(from_sb3(model).scenario) == feeble


def test_the_difference_reward_follows_the_new_scenario():
    def rewards(first, then):
        batch = gymnasium.make_vec(env_id("Tracking"), 4, autoreset_mode="SameStep", scenario=first)
        (shaped := shape_rewards(batch)).set_attr("scenario", then)
        seen, _ = shaped.reset(seed=0)
        return shaped.step(legal_action(seen, np.random.default_rng(0)))[1].tolist()

    strong = load_scenario("tiny", tracking={"horizon": 5})
    assert rewards(strong, weak("Tracking")) == rewards(*[weak("Tracking")] * 2)
    assert rewards(strong, strong) != rewards(*[weak("Tracking")] * 2)


def test_shaping_leaves_the_users_environments_open_and_their_metadata_alone():
    other = gymnasium.make_vec(env_id("Placement"), 2, "sync", scenario="tiny")
    mode = other.metadata["autoreset_mode"]
    env = DummyVecEnv([lambda n=n: Monitor(make("Placement"), f"monitor-{n}") for n in range(4)])
    shaped = shape_rewards(env)
    shaped.played.close()  # as Gymnasium below 1.3 does when it is collected
    del shaped
    gc.collect()
    assert not any(one.results_writer.file_handler.closed for one in env.envs)
    assert other.metadata["autoreset_mode"] == mode and "autoreset_mode" not in env.envs[0].metadata
