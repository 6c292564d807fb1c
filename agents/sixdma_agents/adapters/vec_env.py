"""Our batched environments as a Stable-Baselines3 `VecEnv`."""

from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices

from sixdma_env import InputError
from sixdma_env.envs import BatchedEnv


def _by_copy(info: dict[str, Any], copy: int) -> dict[str, Any]:
    return {key: info[key][copy] for key in info if not key.startswith(("_", "final_"))}


class BatchedVecEnv(VecEnv):
    def __init__(self, env_id: str, num_envs: int, **options: Any) -> None:
        mode = AutoresetMode.SAME_STEP
        batched = gymnasium.make_vec(env_id, num_envs, autoreset_mode=mode, **options)
        if not isinstance(batched, BatchedEnv):
            raise InputError(f"env_id must be one of the SixDMA environments, not {env_id!r}")
        self.batched = batched
        spaces = batched.single_observation_space, batched.single_action_space
        super().__init__(batched.num_envs, *spaces)

    def reset(self) -> dict[str, np.ndarray]:
        observation, info = self.batched.reset(seed=self._seeds)
        self.reset_infos = [_by_copy(info, copy) for copy in range(self.num_envs)]
        self._reset_seeds()
        self._reset_options()
        return observation

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[dict[str, np.ndarray], np.ndarray, np.ndarray, list[dict]]:
        observation, rewards, terminated, truncated, info = self.batched.step(self._actions)
        ended = terminated | truncated
        infos = [_by_copy(info, copy) for copy in range(self.num_envs)]
        for copy in np.flatnonzero(ended).tolist():
            self.reset_infos[copy], infos[copy] = infos[copy], _by_copy(info["final_info"], copy)
            infos[copy]["terminal_observation"] = info["final_obs"][copy]
        for one, cut_short in zip(infos, (truncated & ~terminated).tolist(), strict=True):
            one["TimeLimit.truncated"] = cut_short
        return observation, rewards.astype(np.float32), ended, infos

    def close(self) -> None:
        self.batched.close()

    def get_images(self) -> Sequence[np.ndarray | None]:
        return self.batched.render() or [None] * self.num_envs

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        value = getattr(self.batched, attr_name)
        return [value for _ in self._get_indices(indices)]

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
        if method_name not in ("action_masks", "render"):
            raise InputError(f"batched copies offer action_masks and render, not {method_name!r}")
        results = getattr(self.batched, method_name)(*method_args, **method_kwargs)
        return [None if results is None else results[copy] for copy in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]
