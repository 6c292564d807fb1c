"""Our batched environments as a Stable-Baselines3 `VecEnv`."""

import copy as copying
import inspect
import os
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Self

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from stable_baselines3.common.monitor import Monitor, ResultsWriter
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices

from sixdma_env import InputError
from sixdma_env.envs import BatchedEnv


def _by_copy(info: dict[str, Any]) -> list[dict[str, Any]]:
    keys = [key for key in info if not key.startswith(("_", "final_"))]
    rows = zip(*(info[key] for key in keys), strict=True)
    return [dict(zip(keys, row, strict=True)) for row in rows]


class BatchedVecEnv(VecEnv):
    def __init__(self, env_id: str, num_envs: int, **options: Any) -> None:
        mode = AutoresetMode.SAME_STEP
        batched = gymnasium.make_vec(env_id, num_envs, autoreset_mode=mode, **options)
        if not isinstance(batched, BatchedEnv):
            raise InputError(f"env_id must be one of the SixDMA environments, not {env_id!r}")
        self.batched = batched
        self._played: VectorEnv = batched
        spaces = batched.single_observation_space, batched.single_action_space
        super().__init__(batched.num_envs, *spaces)
        self.metadata = self.metadata | {"render_fps": batched.metadata["render_fps"]}
        self._env_id = env_id.rpartition(":")[2]
        self._started = time.time()
        self._returns = np.zeros(self.num_envs)
        self._lengths = np.zeros(self.num_envs, int)
        self._writers: list[ResultsWriter] = []

    def through(self, wrapper: Callable[[VectorEnv], VectorEnv]) -> Self:
        """The same copies behind a Gymnasium vector wrapper. This object stays as it is."""
        view = copying.copy(self)
        view._played = wrapper(self.batched)
        return view

    def log_episodes(self, folder: str, first_index: int) -> None:
        """Write a file for each copy, as Stable-Baselines3's `Monitor` does."""
        header: dict[str, Any] = {"t_start": self._started, "env_id": self._env_id}
        names = (os.path.join(folder, str(first_index + copy)) for copy in range(self.num_envs))
        self._writers = [ResultsWriter(name, header) for name in names]

    def _episode(self, copy: int) -> dict[str, float]:
        seconds = time.time() - self._started
        episode = {
            "r": round(self._returns[copy].item(), 6),
            "l": self._lengths[copy].item(),
            "t": round(seconds, 6),
        }
        if self._writers:
            self._writers[copy].write_row(episode)
        return episode

    def reset(self) -> dict[str, np.ndarray]:
        observation, info = self._played.reset(seed=self._seeds)  # type: ignore[arg-type]
        self.reset_infos = _by_copy(info)
        self._returns[:] = self._lengths[:] = 0
        self._reset_seeds()
        self._reset_options()
        return observation

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[dict[str, np.ndarray], np.ndarray, np.ndarray, list[dict]]:
        observation, rewards, terminated, truncated, info = self._played.step(self._actions)
        ended = terminated | truncated
        self._returns += info.get("paid", rewards)  # the monitor reports unshaped returns
        self._lengths += 1
        infos = _by_copy(info)
        final_infos = _by_copy(info["final_info"]) if ended.any() else []
        for copy in np.flatnonzero(ended).tolist():
            self.reset_infos[copy] = infos[copy]
            infos[copy] = final_infos[copy]
            infos[copy]["terminal_observation"] = info["final_obs"][copy]
            if not infos[copy].get("is_partial"):  # `shape_rewards` has cut it short
                infos[copy]["episode"] = self._episode(copy)
        self._returns[ended] = self._lengths[ended] = 0
        for one, cut_short in zip(infos, (truncated & ~terminated).tolist(), strict=True):
            one["TimeLimit.truncated"] = cut_short
        return observation, rewards.astype(np.float32), ended, infos

    def close(self) -> None:
        self.batched.close()
        for writer in self._writers:
            writer.close()

    def get_images(self) -> Sequence[np.ndarray | None]:
        return self.batched.render() or [None] * self.num_envs

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        if inspect.ismethod(getattr(self.batched, attr_name)):
            return [partial(self._call_one, copy, attr_name) for copy in self._get_indices(indices)]
        values = self.batched.get_attr(attr_name)
        return [values[copy] for copy in self._get_indices(indices)]

    def _call_one(self, copy: int, name: str, *arguments: Any, **keywords: Any) -> Any:
        return self.batched.call(name, *arguments, **keywords)[copy]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        if len(set(self._get_indices(indices))) != self.num_envs:
            raise InputError("batched copies share their attributes, so set them for all at once")
        setattr(self.batched, attr_name, value)

    def env_method(
        self,
        method_name: str,
        *method_args: Any,
        indices: VecEnvIndices = None,
        **method_kwargs: Any,
    ) -> list[Any]:
        if method_name == "get_wrapper_attr":
            return self.get_attr(method_args[0], indices)
        results = self.batched.call(method_name, *method_args, **method_kwargs)
        return [results[copy] for copy in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [wrapper_class is Monitor for _ in self._get_indices(indices)]
