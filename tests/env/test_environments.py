"""What all the environments promise."""

import copy
import inspect
import pickle
import random
import re
import warnings

import gymnasium
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env, data_equivalence
from hypothesis import given
from hypothesis import strategies as st
from stable_baselines3.common.env_checker import check_env as check_for_sb3

from helpers import (
    EXAMPLE,
    MASKED_TASKS,
    SMALL_GRID,
    TASKS,
    env_id,
    layout_in,
    legal_action,
    make,
    play,
    short_episodes,
)
from sixdma_env import InputError
from sixdma_env.scenario.presets import PRESETS

pytestmark = pytest.mark.usefixtures("example_environment")


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("task", [*TASKS, EXAMPLE])
def test_passes_both_checkers_without_a_warning(task, preset):
    if task.endswith("Tracking") and preset == "planar-array":
        pytest.skip("tracking refuses a known channel")
    env = gymnasium.make(env_id(task), scenario=preset).unwrapped
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(env, skip_render_check=True)
        check_for_sb3(env)


@given(st.sampled_from(TASKS), st.integers(0, 2**32))
def test_the_seed_alone_decides_the_run(task, seed):
    env, states = make(task, "random-cells", surfaces=4), (random.getstate(), np.random.get_state())  # noqa: NPY002
    first, other, again = play(env, seed), play(env, seed + 1), play(env, seed)
    assert data_equivalence(first, again, exact=True)
    assert first[-1][4]["utility"] != other[-1][4]["utility"]
    assert all(env.observation_space.contains(step[0]) for step in first)
    assert data_equivalence(states, (random.getstate(), np.random.get_state()))  # noqa: NPY002


@pytest.mark.parametrize("task", [*TASKS, EXAMPLE])
def test_returned_arrays_are_the_callers_own(task):
    env, rng = make(task), np.random.default_rng(0)
    first = env.reset(seed=0)
    kept = copy.deepcopy(first)
    observation, *_, info = env.step(legal_action(first[0], rng))
    assert data_equivalence(first, kept, exact=True)
    action, twin = legal_action(observation, rng), copy.deepcopy(env)
    for array in [*observation.values(), *info.values()]:
        if isinstance(array, np.ndarray):
            array[...] = 0
    assert data_equivalence(env.step(action), twin.step(action), exact=True)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("task", [*TASKS, EXAMPLE])
def test_a_copy_made_in_mid_episode_carries_on_alike(task, clone):
    env, rng = make(task, "random-cells"), np.random.default_rng(0)
    observation = env.step(legal_action(env.reset(seed=0)[0], rng))[0]
    twin = clone(env)
    for _ in range(3):
        action = legal_action(observation, rng)
        step = env.step(action)
        assert data_equivalence(step, twin.step(action), exact=True)
        observation = step[0]
    assert data_equivalence(env.reset(), twin.reset(), exact=True)


@pytest.mark.parametrize("task", MASKED_TASKS)
def test_the_three_masks_agree_and_are_fresh_after_termination_alone(task):
    env = make(task, poses=SMALL_GRID)
    observation, info = env.reset(seed=0)
    fresh, rng, ended = observation["action_mask"], np.random.default_rng(1), False
    while not ended:
        observation, _, terminated, truncated, info = env.step(legal_action(observation, rng))
        mask, ended = env.get_wrapper_attr("action_masks")(), terminated or truncated
        assert mask.dtype == bool and info["action_mask"].dtype == np.int8
        assert np.array_equal(mask, observation["action_mask"])
        assert np.array_equal(mask, info["action_mask"])
        assert mask[env.action_space.sample(mask=info["action_mask"])]
    assert np.array_equal(mask, fresh) == terminated
    with pytest.raises(ResetNeeded):
        env.step(0)


@pytest.mark.parametrize("task", MASKED_TASKS)
def test_masked_actions_change_nothing_or_raise(task):
    options = short_episodes(task, poses=SMALL_GRID) | (
        {"step_m": 0.5} if task == "Stepper" else {}
    )
    env = gymnasium.make(env_id(task), **options)
    observation, before = env.reset(seed=0)
    masked = observation["action_mask"].argmin()
    _, reward, terminated, _, info = env.step(masked)
    assert (reward, terminated, info["invalid_action"]) == (0, False, True)
    assert np.all(layout_in(info) == layout_in(before))
    strict = gymnasium.make(env_id(task), on_invalid="raise", **options)
    strict.reset(seed=0)
    with pytest.raises(InputError, match="is masked"):
        strict.step(masked)
    assert not strict.step(observation["action_mask"].argmax())[4]["invalid_action"]


@pytest.mark.parametrize("task", MASKED_TASKS)
def test_actions_may_be_any_whole_number_type_but_nothing_else(task):
    env = make(task)
    pose = int(env.reset(seed=0)[0]["action_mask"].argmax())
    rewards = set()
    for action in (pose, np.uint8(pose), np.int32(pose), np.array(pose), np.array([pose])):
        env.reset(seed=0)
        rewards.add(env.step(action)[1])
    assert len(rewards) == 1
    for action in (-1, env.action_space.n, 10**30, 1.0, True, None, "1", [1, 2]):
        with pytest.raises(InputError, match=f"from 0 to {env.action_space.n - 1}"):
            env.step(action)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"drop": 2}, "Did you mean 'drops'"),
        ({"drops": 0}, "drops must be a whole number"),
        ({"drops": 10**7}, "the limit is 8 GB"),
        ({"on_invalid": "skip"}, "Allowed: ignore, raise"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(InputError, match=message):
        gymnasium.make(env_id("Placement"), **options)


@pytest.mark.parametrize("task", [*TASKS, EXAMPLE])
def test_frames_follow_the_episode(task):
    env = gymnasium.make(env_id(task), render_mode="rgb_array", **short_episodes(task, "multipath"))
    observation, _ = env.reset(seed=0)
    before = env.render()
    env.step(legal_action(observation, np.random.default_rng(0)))
    after = env.render()
    assert after.dtype == np.uint8 and after.shape == before.shape == (440, 1040, 3)
    assert not np.array_equal(before, after)


@pytest.mark.filterwarnings("ignore:.*non-interactive")
def test_a_window_opens_only_in_human_mode_and_closes():
    from matplotlib import pyplot

    play(make("Placement"), 0)
    assert not pyplot.get_fignums()
    env = gymnasium.make(env_id("Placement"), scenario="tiny", render_mode="human")
    play(env, 0)
    assert len(pyplot.get_fignums()) == 1
    env.close()
    assert not pyplot.get_fignums()


@pytest.mark.parametrize("task", TASKS)
def test_the_docstring_names_every_observation_info_and_option(task):
    env = make(task).unwrapped
    observation, info = env.reset(seed=0)
    options = set(inspect.signature(type(env.rules)).parameters) - {"copies", "scenario"}
    named = set(re.findall(r"`(?:info\[\")?(\w+)", type(env).__doc__))
    assert {*observation, *info, *options} - {"dead_end"} <= named
