"""A live model is played through its wrappers, or they are named."""

import gc
import threading
import warnings
from functools import partial

import gymnasium
import numpy as np
import pytest
from gymnasium.wrappers import RescaleAction, TimeLimit, TransformObservation
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import (
    DummyVecEnv,
    SubprocVecEnv,
    VecEnvWrapper,
    VecFrameStack,
    VecMonitor,
    VecNormalize,
)

from helpers import env_id, make
from sixdma_agents import from_sb3
from sixdma_env import FlatObservation, InputError, SixdmaWarning, load_scenario

CELL = load_scenario("tiny")
SHORT = {"n_steps": 16, "batch_size": 16, "n_epochs": 1, "seed": 0}


def flat(task="Placement", **options):
    return FlatObservation(gymnasium.make(env_id(task), scenario=CELL, **options))


def last_info(model, env):
    seen, ended = env.reset(), [False]
    while not ended[0]:
        seen, _, ended, infos = env.step(model.predict(seen, deterministic=True)[0])
    return infos[0]


class Smoothed(gymnasium.Wrapper):
    """Its actions depend on its state and on the latest observation, and each is taken twice."""

    def reset(self, **options):
        self.seen, info = self.env.reset(**options)
        self.mean = 0
        return self.seen, info

    def step(self, action):
        self.mean = 0.5 * self.mean + action + self.seen[: len(action)]
        self.env.step(self.mean)
        self.seen, *rest = self.env.step(self.mean)
        return self.seen, *rest


WRAPPERS = {
    "RescaleAction": lambda env: RescaleAction(FlatObservation(env), np.float32(0), np.float32(9)),
    "Smoothed": lambda env: Smoothed(FlatObservation(env)),
}


@pytest.mark.parametrize("name", WRAPPERS)
def test_action_wrappers_are_played_through_or_named(name):
    env = DummyVecEnv([lambda: WRAPPERS[name](make("Steering"))])
    model = PPO("MlpPolicy", env, **SHORT).learn(16)
    with warnings.catch_warnings(action="error"):
        found = from_sb3(model, wrapper=WRAPPERS[name])(CELL).layout
        with pytest.raises((InputError, SixdmaWarning), match=f"trained behind {name}"):
            from_sb3(model)
    assert found.positions == pytest.approx(last_info(model, env)["positions"], abs=1e-6)


def test_a_saved_model_needs_the_bounds_of_its_actions():
    PPO("MlpPolicy", WRAPPERS["RescaleAction"](make("Steering")), **SHORT).save("model.zip")
    with pytest.raises(InputError, match="actions with other bounds"):
        from_sb3("model.zip", trust_code=True)(CELL)


def test_harmless_wrappers_are_left_out_in_silence_and_a_forgotten_one_is_named():
    def watched():
        paid = gymnasium.wrappers.TransformReward(flat("Steering", horizon=4), abs)
        return gymnasium.wrappers.NormalizeReward(paid)

    with warnings.catch_warnings(action="error", category=SixdmaWarning):
        from_sb3(PPO("MlpPolicy", VecMonitor(DummyVecEnv([watched])), **SHORT))(CELL)
    model = MaskablePPO("MlpPolicy", TimeLimit(flat(), 2), **SHORT)
    with pytest.raises(InputError, match="trained behind TimeLimit"):
        from_sb3(model, wrapper=FlatObservation)(CELL)
    assert len(from_sb3(model, wrapper=FlatObservation, ignore_wrappers=True)(CELL).layout) == 3
    with pytest.raises(InputError, match="ends the episode early"):
        from_sb3(model, wrapper=lambda env: TimeLimit(FlatObservation(env), 2))(CELL)


class Halved(VecEnvWrapper):
    def reset(self):
        return self.venv.reset() / 2

    def step_wait(self):
        seen, *rest = self.venv.step_wait()
        return seen / 2, *rest


def test_a_users_vector_wrapper_is_played_through_or_named():
    model = PPO("MlpPolicy", env := Halved(DummyVecEnv([partial(flat, "Steering")])), **SHORT)
    with pytest.raises(InputError, match=r"trained behind Halved.*vec_wrapper"):
        from_sb3(model)
    with warnings.catch_warnings(action="error"):
        found = from_sb3(model, vec_wrapper=Halved)(CELL).layout
    assert found.positions == pytest.approx(last_info(model, env)["positions"], abs=1e-6)


@pytest.mark.slow
def test_a_wrapper_in_another_process_is_seen():
    def halved():
        import gymnasium

        from sixdma_env import FlatObservation

        env = FlatObservation(gymnasium.make("SixDMA/Placement-v0", scenario="tiny"))
        return TransformObservation(env, lambda seen: seen / 2, env.observation_space)

    env = SubprocVecEnv([halved], "spawn")
    try:
        with pytest.raises(InputError, match="trained behind TransformObservation"):
            from_sb3(MaskablePPO("MlpPolicy", env, **SHORT))
    finally:
        env.close()


def test_a_model_that_was_normalised_and_then_stacked_plays():
    stack = partial(VecFrameStack, n_stack=3)
    normalised = VecNormalize(DummyVecEnv([partial(flat, "Steering")]))
    model = PPO("MlpPolicy", env := stack(normalised), **SHORT).learn(32)
    model.save("model.zip"), normalised.save("stats.pkl")
    methods = [
        from_sb3(model),
        from_sb3(model, vec_wrapper=stack),
        from_sb3("model.zip", trust_code=True, vec_wrapper=stack, vec_normalize="stats.pkl"),
        from_sb3(
            "model.zip",
            trust_code=True,
            vec_wrapper=lambda env: stack(VecNormalize.load("stats.pkl", env)),
        ),
    ]
    normalised.training = False
    expected = last_info(model, env)["positions"]
    assert all(one(CELL).layout.positions == pytest.approx(expected, abs=1e-6) for one in methods)
    with pytest.raises(InputError, match="needs those statistics"):
        from_sb3("model.zip", trust_code=True, vec_wrapper=stack)(CELL)


def test_playing_leaves_no_thread_behind():
    method = from_sb3(MaskablePPO("MlpPolicy", flat(), **SHORT))
    before = set(threading.enumerate())
    method(CELL)
    gc.collect()
    for thread in set(threading.enumerate()) - before:
        if not thread.name.startswith("sixdma"):
            thread.join(10)
            assert not thread.is_alive()
