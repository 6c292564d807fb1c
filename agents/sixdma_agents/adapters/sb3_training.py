"""What a Stable-Baselines3 model was trained behind, and putting the same in front of it again."""

import copy
import os
import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
from cloudpickle import cloudpickle
from gymnasium import spaces, wrappers
from sb3_contrib.common.wrappers import ActionMasker
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.vec_env import (
    DummyVecEnv,
    VecEnv,
    VecEnvWrapper,
    VecFrameStack,
    VecNormalize,
)

from sixdma_env import FlatObservation, InputError
from sixdma_env.files import read_bytes

VecWrapper = Callable[[VecEnv], VecEnv]
_ONLY_RESHAPE = (
    FlatObservation,
    wrappers.FlattenObservation,
    wrappers.FilterObservation,
    wrappers.DtypeObservation,
)


class FrozenNormalisation:
    """A `VecNormalize`'s statistics as they are now, which playing does not change."""

    def __init__(self, source: VecNormalize | str | os.PathLike[str]) -> None:
        if not isinstance(source, VecNormalize):
            content = read_bytes(path := Path(source))
            try:
                source = pickle.loads(content)
            except Exception as error:
                raise InputError(f"{path}: not a saved VecNormalize ({error})") from None
            if not isinstance(source, VecNormalize):
                raise InputError(f"{path}: not a saved VecNormalize")
        # Its own __getstate__ and __getattr__ need an environment, which a loaded one lacks.
        lost = ("venv", "class_attributes", "returns")
        self._state = copy.deepcopy({k: v for k, v in vars(source).items() if k not in lost})
        self.changes_observations = self._state["norm_obs"]

    def __call__(self, env: VecEnv) -> VecNormalize:
        wrapper = VecNormalize.__new__(VecNormalize)
        wrapper.__setstate__(self._state | {"training": False, "norm_reward": False})
        wrapper.set_venv(env)
        return wrapper

    def __repr__(self) -> str:
        """All that decides what it does."""
        moments = self._state.get("obs_rms", {}) if self._state["norm_obs"] else {}
        parts = moments.items() if isinstance(moments, dict) else [("", moments)]
        statistics = [(key, one.mean.tolist(), one.var.tolist()) for key, one in parts]
        return repr([statistics, self._state["clip_obs"], self._state["epsilon"]])


def vec_wrappers_of(env: VecEnv | None) -> list[VecWrapper]:
    """Those around a live model's environment that change observations, the innermost first."""
    found: list[VecWrapper] = []
    while isinstance(env, VecEnvWrapper):
        if isinstance(env, VecNormalize):
            found.append(FrozenNormalisation(env))
        elif isinstance(env, VecFrameStack):
            found.append(partial(VecFrameStack, n_stack=env.stacked_obs.n_stack))
        env = env.venv
    return found[::-1]


def _wrappers_of(env: VecEnv | None) -> Iterator[gymnasium.Wrapper]:
    """Those on a live model's copies."""
    inner = env and env.unwrapped
    one = inner.envs[0] if isinstance(inner, DummyVecEnv) else None
    while isinstance(one, gymnasium.Wrapper):
        yield one
        one = one.env


def unknown_wrapper(env: VecEnv | None) -> str | None:
    """The name of a wrapper that changes the values that a live model observes."""
    for one in _wrappers_of(env):
        if isinstance(one, gymnasium.ObservationWrapper) and not isinstance(one, _ONLY_RESHAPE):
            return type(one).__name__
    return None


def narrows_masks(env: VecEnv | None) -> bool:
    return any(isinstance(one, ActionMasker) for one in _wrappers_of(env))


@contextmanager
def live_classes_kept() -> Iterator[None]:
    """Undoes what loading a model does to the classes of the script that saved it.

    Cloudpickle saves those whole. It loads them over the live ones, whose methods then see a frozen
    copy of the script's globals.
    """
    classes = {one: dict(vars(one)) for one in list(cloudpickle._DYNAMIC_CLASS_TRACKER_BY_CLASS)}
    try:
        yield
    finally:
        for one, attributes in classes.items():
            for name, value in attributes.items():
                if vars(one).get(name) is not value:
                    setattr(one, name, value)


def saw_normalised_observations(model: BaseAlgorithm) -> bool:
    """A saved model keeps its last observation. Normalised, that lies outside its own space."""
    last: Any = model._last_obs
    if last is None or model._last_original_obs is None:
        return False
    space = model.observation_space
    parts = (
        [(space[k], last[k]) for k in last] if isinstance(space, spaces.Dict) else [(space, last)]
    )
    return any(
        np.any((values < part.low - 1e-3) | (values > part.high + 1e-3))
        for part, values in parts
        if isinstance(part, spaces.Box)
    )


class Relay(gymnasium.Env):
    """Passes on the observations of another environment, so that wrappers can work on them."""

    def __init__(
        self, observation_space: gymnasium.Space, action_space: gymnasium.Space, source: Any = None
    ) -> None:
        self._source = source
        self.scenario = getattr(source and source.unwrapped, "scenario", None)  # for a mask's sake
        self.observation_space = observation_space
        self.action_space = action_space
        self.observation: Any = None
        self.last_action: Any = None

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        return self.observation, {}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        self.last_action = action
        return self.observation, np.nan, False, False, {}  # a policy is not told its rewards

    def action_masks(self) -> np.ndarray:
        if "action_mask" in self.observation:
            return self.observation["action_mask"].astype(bool)
        return self._source.get_wrapper_attr("action_masks")()
