"""What a Stable-Baselines3 model was trained behind, and putting the same in front of it again."""

import copy
import os
import pickle
import re
from abc import ABC
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces, wrappers
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import (
    VecCheckNan,
    VecEnv,
    VecEnvWrapper,
    VecFrameStack,
    VecMonitor,
    VecNormalize,
    VecVideoRecorder,
)

from sixdma_agents.sb3.vec_env import BatchedVecEnv, ShapedVecEnv
from sixdma_env import FlatObservation, InputError
from sixdma_env.files import read_bytes

VecWrapper = Callable[[VecEnv], VecEnv]
# These only watch, or change rewards, or are put back because a model's spaces call for them.
_HARMLESS = (
    *(FlatObservation, wrappers.FlattenObservation, wrappers.FilterObservation),
    *(wrappers.DtypeObservation, wrappers.NormalizeReward),
    *(Monitor, wrappers.OrderEnforcing, wrappers.PassiveEnvChecker, wrappers.RenderCollection),
    *(wrappers.RecordEpisodeStatistics, wrappers.RecordVideo, wrappers.HumanRendering),
)
_HARMLESS_AROUND_A_BATCH = (ShapedVecEnv, VecMonitor, VecCheckNan, VecVideoRecorder)
_FOLLOWED_AROUND_A_BATCH = (VecNormalize, VecFrameStack)


class UnknownWrapper(ABC):  # noqa: B024
    """Any wrapper that is not known to be harmless.

    Copies in other processes can only be asked whether they are wrapped in a class, so this is one.
    """

    @classmethod
    def __subclasshook__(cls, other: type) -> bool:
        is_harmless = other in _HARMLESS or issubclass(other, gymnasium.RewardWrapper)
        return issubclass(other, gymnasium.Wrapper) and not is_harmless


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
        statistics = [(key, moment.mean.tolist(), moment.var.tolist()) for key, moment in parts]
        return repr([statistics, self._state["clip_obs"], self._state["epsilon"]])


def vec_layers(env: VecEnv | None) -> Iterator[VecEnvWrapper]:
    """The wrappers around a batch, the outermost first."""
    while isinstance(env, VecEnvWrapper):
        yield env
        env = env.venv


def vec_wrappers_of(env: VecEnv | None) -> list[VecWrapper]:
    """The wrappers of a live model's environment that can be put back, the innermost first."""
    found: list[VecWrapper] = []
    for layer in vec_layers(env):
        if isinstance(layer, VecNormalize):
            found.append(FrozenNormalisation(layer))
        elif isinstance(layer, VecFrameStack):
            found.append(partial(VecFrameStack, n_stack=layer.stacked_obs.n_stack))
    return found[::-1]


def unknown_vec_wrappers(env: VecEnv | None) -> list[str]:
    """The names of the wrappers around a batch that are neither harmless nor put back."""
    known = (*_HARMLESS_AROUND_A_BATCH, *_FOLLOWED_AROUND_A_BATCH)
    return [type(layer).__name__ for layer in vec_layers(env) if type(layer) not in known]


def wrapper_names(described: str) -> list[str]:
    """They are in an environment's `str`, such as "<Monitor<Mine<PlacementEnv instance>>>"."""
    return re.findall(r"<([^<>]+)", re.sub(r"<[^<>]*-v\d+>", "", described))[:-1]


def unknown_wrappers(env: VecEnv | None) -> list[str]:
    """The names of the unknown wrappers on a batch's copies."""
    if env is None or isinstance(env.unwrapped, BatchedVecEnv):
        return []
    if not any(env.env_is_wrapped(UnknownWrapper)):  # type: ignore[arg-type]
        return []
    harmless = {wrapper.__name__ for wrapper in _HARMLESS}
    names = (name for text in env.env_method("__str__") for name in wrapper_names(text))
    return [name for name in dict.fromkeys(names) if name not in harmless]


def wrappers_of(env: VecEnv | None) -> list[str]:
    """The names of all that a model must be given again in order to play as it was trained."""
    return [*unknown_wrappers(env), *unknown_vec_wrappers(env)]


def saw_other_observations(model: BaseAlgorithm) -> bool:
    """A saved model keeps its last observation. Once changed, that often lies outside its space."""
    last: Any = model._last_obs
    if last is None:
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
