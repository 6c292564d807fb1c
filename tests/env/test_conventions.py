"""What other libraries expect of a Gymnasium environment, and the wrapper for their trainers."""

import copy
from functools import partial

import gymnasium
import numpy as np
import pytest
from gymnasium import spaces
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode

from helpers import EXAMPLE, MASKED_TASKS, TASKS, env_id, legal_action, make, short_episodes
from sixdma_env import FlatObservation, InputError

pytestmark = pytest.mark.usefixtures("example_environment")


@pytest.mark.parametrize("task", [*TASKS, EXAMPLE])
def test_an_unknown_keyword_is_pythons_usual_type_error(task):
    for maker in (gymnasium.make, gymnasium.make_vec):
        with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'") as raised:
            maker(env_id(task), frameskip=1)
        assert isinstance(raised.value, InputError)


@pytest.mark.parametrize("task", [*TASKS, EXAMPLE])
def test_a_spec_survives_json(task):
    users = {"kind": "positions", "table": np.array([[40.0, 3, 0], [-20, 60, 5]])}
    env = FlatObservation(make(task, users=users, link="mrc"), "obs")
    again = gymnasium.make(EnvSpec.from_json(env.spec.to_json()))
    assert again.unwrapped.scenario == env.unwrapped.scenario
    assert data_equivalence(again.reset(seed=0), env.reset(seed=0), exact=True)
    batch = gymnasium.make_vec(
        env_id(task), np.int64(2), autoreset_mode=AutoresetMode.SAME_STEP, **short_episodes(task)
    )
    assert gymnasium.make_vec(EnvSpec.from_json(batch.spec.to_json())).scenario == batch.scenario


def test_a_spec_with_a_lambda_still_makes_its_environment():
    env = make("Placement", link=lambda h: abs(h[0]))
    assert gymnasium.make(env.spec).unwrapped.scenario == env.unwrapped.scenario


@pytest.mark.parametrize("task", [*TASKS, EXAMPLE])
def test_batches_have_a_step_limit_and_attributes_like_gymnasiums_own(task):
    options = short_episodes(task) | {"max_episode_steps": 2}
    native, looped = (
        gymnasium.make_vec(env_id(task), 3, mode, **options) for mode in (None, "sync")
    )
    (observation, _), rng, truncations = native.reset(seed=0), np.random.default_rng(0), 0
    looped.reset(seed=0)
    for _ in range(6):
        actions = legal_action(observation, rng)
        observation, *_, truncated, _ = step = native.step(actions)
        assert data_equivalence(step[:4], looped.step(actions)[:4], exact=True)
        truncations += truncated.sum()
    assert truncations == 6
    for name in ("scenario", "action_space", "observation_space", "render_mode"):
        assert native.get_attr(name) == looped.get_attr(name)
    if task in MASKED_TASKS:
        assert np.array_equal(native.call("action_masks"), looped.call("action_masks"))
    native.set_attr("label", ["a"] * 3)
    assert native.get_attr("label") == ("a",) * 3
    with pytest.raises(InputError, match="share their attributes"):
        native.set_attr("label", ["a", "b", "c"])


@pytest.mark.parametrize("task", MASKED_TASKS)
def test_flat_observations_keep_every_number_and_the_mask(task):
    plain, flat = make(task), FlatObservation(make(task), "observations", "action_mask")
    seen, shown = plain.reset(seed=0)[0], flat.reset(seed=0)[0]
    assert flat.observation_space["action_mask"] == spaces.Box(
        0, 1, (plain.action_space.n,), np.float32
    )
    assert flat.observation_space.contains(shown)
    assert np.array_equal(shown["action_mask"], seen.pop("action_mask"))
    assert np.array_equal(
        shown["observations"], np.concatenate([seen[key] for key in sorted(seen)])
    )
    assert np.array_equal(copy.deepcopy(flat).action_masks(), shown["action_mask"])


def test_flat_batches_equal_batches_of_flat_copies():
    wrap = partial(FlatObservation, obs_key="obs", mask_key="mask")
    mode = {"autoreset_mode": AutoresetMode.SAME_STEP}
    ours = wrap(gymnasium.make_vec(env_id("Placement"), 2, scenario="tiny", **mode))
    theirs = gymnasium.make_vec(env_id("Placement"), 2, "sync", mode, [wrap], scenario="tiny")
    assert ours.observation_space == theirs.observation_space
    ours.reset(seed=0), theirs.reset(seed=0)
    for pose in (0, 2, 4):
        found, expected = ours.step([pose] * 2), theirs.step([pose] * 2)
        assert data_equivalence(found[:4], expected[:4], exact=True)
    assert data_equivalence(found[4]["final_obs"][1], expected[4]["final_obs"][1], exact=True)
    assert ours.action_masks().shape == (2, 24)


def test_a_mask_cannot_be_asked_of_an_environment_without_one():
    assert not hasattr(FlatObservation(make("Measurement")), "action_masks")
    with pytest.raises(InputError, match="has no mask"):
        FlatObservation(make("Measurement"), "obs", "mask")
