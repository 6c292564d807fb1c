"""A user's model is played as it was trained, or not at all."""

import sys
from functools import partial

import gymnasium
import pytest
from gymnasium.wrappers import FrameStackObservation, NormalizeObservation
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.utils import get_action_masks
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize

from helpers import env_id
from sixdma_agents import from_sb3
from sixdma_agents.methods import resolve
from sixdma_baselines import benchmark
from sixdma_env import FlatObservation, InputError, load_scenario
from sixdma_env.envs import PlacementEnv

CELL = load_scenario("tiny", surfaces=6, tracking={"horizon": 6})
SHORT = {"n_steps": 16, "batch_size": 16, "n_epochs": 1, "seed": 0}


def flat(task="Placement", scenario=CELL):
    return FlatObservation(gymnasium.make(env_id(task), scenario=scenario))


def trained(env):
    return MaskablePPO("MlpPolicy", env, **SHORT).learn(32)


def own_layout(model):
    """What the model does in the environment of its training."""
    env = model.get_env()
    if normaliser := model.get_vec_normalize_env():
        normaliser.training = False
    seen = env.reset()
    for _ in range(CELL.surfaces):
        action, _ = model.predict(seen, deterministic=True, action_masks=get_action_masks(env))
        seen, *_, infos = env.step(action)
    return infos[0]["layout"].tolist()


def test_a_model_trained_under_vec_normalize_gets_its_statistics():
    model = trained(VecNormalize(DummyVecEnv([flat])))
    model.save("mine.zip")
    model.get_vec_normalize_env().save("stats.pkl")
    methods = [
        from_sb3(model),
        from_sb3("mine.zip", trust_code=True, vec_normalize="stats.pkl"),
        resolve("mine.zip,vec_normalize=stats.pkl,trust_code=true"),
    ]
    expected = own_layout(model)
    assert all(method(CELL).layout.tolist() == expected for method in methods)
    with pytest.raises(InputError, match="trained under VecNormalize, so it needs those"):
        from_sb3("mine.zip", trust_code=True)
    model.get_vec_normalize_env().obs_rms.mean += 1
    changed = from_sb3(model)
    assert changed(CELL).layout.tolist() != expected
    assert changed.fingerprint != methods[0].fingerprint


def test_normalised_rewards_alone_need_no_statistics():
    model = trained(VecNormalize(DummyVecEnv([flat]), norm_obs=False))
    model.save("mine.zip")
    assert from_sb3("mine.zip", trust_code=True)(CELL).layout.tolist() == own_layout(model)


def test_frame_stacks():
    stack = partial(VecFrameStack, n_stack=3)
    model = trained(VecNormalize(stack(DummyVecEnv([flat]))))
    model.save("mine.zip")
    saved = from_sb3(
        "mine.zip", trust_code=True, vec_wrapper=stack, vec_normalize=model.get_vec_normalize_env()
    )
    assert from_sb3(model)(CELL).layout.tolist() == saved(CELL).layout.tolist() == own_layout(model)

    def stacked(env):
        return FrameStackObservation(FlatObservation(env), 2)

    model = trained(stacked(gymnasium.make(env_id("Placement"), scenario=CELL)))
    assert from_sb3(model, wrapper=stacked)(CELL).layout.tolist() == own_layout(model)
    with pytest.raises(InputError, match="trained behind FrameStackObservation"):
        from_sb3(model)(CELL)
    tracker = from_sb3(trained(stacked(flat("Tracking").env)), wrapper=stacked)
    assert benchmark({"mine": tracker}, CELL, task="tracking", cells=1).failures == {}


def test_wrappers_that_cannot_be_followed_are_refused():
    model = trained(NormalizeObservation(flat()))
    with pytest.raises(InputError, match="trained behind NormalizeObservation"):
        from_sb3(model)
    model.save("mine.zip")
    with pytest.raises(InputError, match="other bounds"):
        from_sb3("mine.zip", trust_code=True)(CELL)


class Mirrored(gymnasium.Wrapper):
    """A new environment with the spaces of Placement-v0, but its poses in reverse."""

    def __init__(self, scenario):
        super().__init__(PlacementEnv(scenario))

    def _mirrored(self, seen, *rest):
        return seen | {"action_mask": seen["action_mask"][::-1].copy()}, *rest

    def reset(self, **options):
        return self._mirrored(*self.env.reset(**options))

    def step(self, action):
        return self._mirrored(*self.env.step(self.action_space.n - 1 - action))

    def action_masks(self):
        return self.env.action_masks()[::-1].copy()


def test_a_new_environment_can_be_named():
    model = trained(FlatObservation(Mirrored(CELL)))
    assert from_sb3(model, env=Mirrored)(CELL).layout.tolist() == own_layout(model)


def test_a_site_too_small_for_the_default_motor_steps_does_not_stop_the_guess():
    small = load_scenario("tiny", site_size_m=0.08, min_distance_m=0.01)
    trained(flat(scenario=small)).save("mine.zip")
    assert len(from_sb3("mine.zip", trust_code=True)(small).layout) == 3


def test_a_talkative_model_keeps_its_stream(capfd):
    model = MaskablePPO("MlpPolicy", flat(), verbose=1, **SHORT).learn(16)
    methods = {"mine": lambda cell, seed: from_sb3(model)(cell, seed)}
    assert benchmark(methods, CELL, drops=2, bound=False, out="out").failures == {}
    print("still here", file=sys.stdout)
    assert "still here" in capfd.readouterr().out
