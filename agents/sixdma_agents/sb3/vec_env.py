"""Batched environments, and their shaped rewards, as a Stable-Baselines3 `VecEnv`."""

import os
import time
from collections.abc import Callable, Sequence
from functools import partial
from itertools import compress, repeat
from typing import Any

import gymnasium
import numpy as np
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode, SyncVectorEnv, VectorEnv
from stable_baselines3.common.monitor import Monitor, ResultsWriter
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices

from sixdma_env import FlatObservation, InputError
from sixdma_env.envs import BatchedEnv

VectorWrap = Callable[[VectorEnv], VectorEnv]


def _by_copy(info: dict[str, Any], copies: int) -> list[dict[str, Any]]:
    """A `Monitor`'s "episode" is left out, as the batch keeps its own."""
    infos: list[dict[str, Any]] = [{} for _ in range(copies)]
    for key, values in info.items():
        if not key.startswith(("_", "final_")) and key != "episode":
            column = _by_copy(values, copies) if isinstance(values, dict) else values
            present = info[f"_{key}"].tolist() if f"_{key}" in info else repeat(True)
            for own_info, value in compress(zip(infos, column, strict=True), present):
                own_info[key] = value
    return infos


class _VectorSteps(VecEnv):
    """Resets and steps a Gymnasium vector environment, and monitors its episodes."""

    def set_up(self, played: VectorEnv, writers: list[ResultsWriter]) -> None:
        self.played = played
        self.writers = writers
        self._started = time.time()
        self._returns = np.zeros(played.num_envs)
        self._lengths = np.zeros(played.num_envs, int)

    def _episode(self, copy: int) -> dict[str, float]:
        seconds = time.time() - self._started
        episode = {
            "r": round(self._returns[copy].item(), 6),
            "l": self._lengths[copy].item(),
            "t": round(seconds, 6),
        }
        if self.writers:
            self.writers[copy].write_row(episode)
        return episode

    def reset(self) -> Any:
        inner = self.unwrapped
        options, *others = inner._options
        if not all(data_equivalence(other, options, exact=True) for other in others):
            raise InputError("options: these copies are reset together, so give all the same")
        seeds: Any = inner._seeds
        observation, info = self.played.reset(seed=seeds, options=options or None)
        self.reset_infos = _by_copy(info, self.num_envs)
        self._returns[:] = self._lengths[:] = 0
        inner._reset_seeds()
        inner._reset_options()
        return observation

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[Any, np.ndarray, np.ndarray, list[dict]]:
        observation, rewards, terminated, truncated, info = self.played.step(self._actions)
        ended = terminated | truncated
        self._returns += info.get("paid", rewards)  # the monitor reports unshaped returns
        self._lengths += 1
        infos = _by_copy(info, self.num_envs)
        final_infos = _by_copy(info["final_info"], self.num_envs) if ended.any() else []
        for copy in np.flatnonzero(ended).tolist():
            self.reset_infos[copy] = infos[copy]
            infos[copy] = final_infos[copy]
            infos[copy]["terminal_observation"] = info["final_obs"][copy]
            if not infos[copy].get("is_partial"):  # `shape_rewards` has cut it short
                infos[copy]["episode"] = self._episode(copy)
        self._returns[ended] = self._lengths[ended] = 0
        for own_info, cut_short in zip(infos, (truncated & ~terminated).tolist(), strict=True):
            own_info["TimeLimit.truncated"] = cut_short
        return observation, rewards.astype(np.float32), ended, infos


class BatchedVecEnv(_VectorSteps):
    """Observations are flat if it is given `flatten`, a `FlatObservation` with its arguments."""

    def __init__(
        self, env_id: str, num_envs: int, flatten: VectorWrap | None = None, /, **options: Any
    ) -> None:
        if "device" in options:
            raise InputError(
                "device: Stable-Baselines3 needs environments on NumPy, so give it to the model"
            )
        mode = AutoresetMode.SAME_STEP
        batched = gymnasium.make_vec(env_id, num_envs, autoreset_mode=mode, **options)
        if not isinstance(batched, BatchedEnv):
            raise InputError(f"env_id must be one of the SixDMA environments, not {env_id!r}")
        self.batched = batched
        self.set_up(played := flatten(batched) if flatten else batched, [])
        self._wrappers = (Monitor, FlatObservation) if flatten else (Monitor,)
        spaces = played.single_observation_space, played.single_action_space
        super().__init__(batched.num_envs, *spaces)
        self.metadata = self.metadata | {"render_fps": batched.metadata["render_fps"]}
        self._env_id = env_id.rpartition(":")[2]

    def log_episodes(self, folder: str, first_index: int) -> None:
        """Write a file for each copy, as Stable-Baselines3's `Monitor` does."""
        header: dict[str, Any] = {"t_start": self._started, "env_id": self._env_id}
        names = (os.path.join(folder, str(first_index + copy)) for copy in range(self.num_envs))
        self.writers[:] = [ResultsWriter(name, header) for name in names]

    def close(self) -> None:
        self.batched.close()
        for writer in self.writers:
            writer.close()

    def get_images(self) -> Sequence[np.ndarray | None]:
        return self.batched.render() or [None] * self.num_envs

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        if attr_name == "observation_space":
            return [self.observation_space for _ in self._get_indices(indices)]
        values = self.batched.call("get_wrapper_attr", attr_name)
        return [values[copy] for copy in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        if len(set(self._get_indices(indices))) != self.num_envs:
            raise InputError("batched copies share their attributes, so set them for all at once")
        self.batched.set_attr(attr_name, [value] * self.num_envs)

    def env_method(
        self,
        method_name: str,
        *method_args: Any,
        indices: VecEnvIndices = None,
        **method_kwargs: Any,
    ) -> list[Any]:
        if method_name == "get_wrapper_attr":
            return self.get_attr(method_args[0], indices)
        if method_name == "set_wrapper_attr":
            self.set_attr(method_args[0], method_args[1], indices)
            return [True for _ in self._get_indices(indices)]
        results = self.batched.call(method_name, *method_args, **method_kwargs)
        return [results[copy] for copy in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [wrapper_class in self._wrappers for _ in self._get_indices(indices)]


def set_through_wrappers(
    venv: VecEnv, attr_name: str, value: Any, indices: VecEnvIndices = None
) -> None:
    """`set_attr` for separate copies. Stable-Baselines3's own stops at their outermost wrapper."""
    venv.env_method("set_wrapper_attr", attr_name, value, indices=indices)


class _Borrowed(gymnasium.Wrapper):
    """A copy of the user's own, for a second vector environment that must leave it as it is."""

    def __init__(self, env: gymnasium.Env) -> None:
        super().__init__(env)
        self.metadata = dict(env.metadata)
        self._left_outside = vars(env).get("scenario")

    def reset(self, **options: Any) -> Any:  # type: ignore[override]
        # `DummyVecEnv.set_attr` leaves a scenario on the outermost wrapper, where nothing reads it.
        if (scenario := vars(self.env).get("scenario")) is not self._left_outside:
            self.env.unwrapped.scenario = self._left_outside = scenario  # type: ignore[attr-defined]
        return self.env.reset(**options)

    def close(self) -> None:
        """Gymnasium below 1.3 closes its copies when a vector environment is collected."""


class ShapedVecEnv(_VectorSteps, VecEnvWrapper):
    """The copies of `venv` behind a vector wrapper that shapes their rewards."""

    def __init__(self, venv: VecEnv, shape: VectorWrap) -> None:
        super().__init__(venv)
        if isinstance(venv, BatchedVecEnv):
            self.set_up(shape(venv.played), venv.writers)
        elif isinstance(venv, DummyVecEnv):
            copies = [partial(_Borrowed, env) for env in venv.envs]
            self.set_up(shape(SyncVectorEnv(copies, autoreset_mode=AutoresetMode.SAME_STEP)), [])
        else:
            raise InputError(
                f"envs: shaping chooses each copy's seed, which it cannot do behind "
                f"{type(venv).__name__}. Shape a batch from sixdma_agents.make_vec_env or a "
                "DummyVecEnv, and then put any vector wrapper around that"
            )

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        if attr_name == "scenario" and len(set(self._get_indices(indices))) != self.num_envs:
            raise InputError("scenario: shaping compares the copies, so set it for all at once")
        set_through_wrappers(self.venv, attr_name, value, indices)
