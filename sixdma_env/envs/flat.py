"""Flat observations, with the mask where each trainer looks for it."""

from typing import Any

import gymnasium
import numpy as np
from array_api_compat import array_namespace
from gymnasium import spaces
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from sixdma_env.envs.rules import Arrays, box
from sixdma_env.support import InputError


class Flattener:
    """Turns one observation, or a batch of them, into the flat form."""

    def __init__(
        self, observed: gymnasium.Space, obs_key: str | None, mask_key: str | None
    ) -> None:
        if not isinstance(observed, spaces.Dict):
            raise InputError(
                "FlatObservation needs dict observations, so apply it before other wrappers"
            )
        if mask_key is not None and "action_mask" not in observed.spaces:
            raise InputError(f"mask_key is {mask_key!r}, but this environment has no mask")
        if mask_key is not None and obs_key in (None, mask_key):
            raise InputError("with a mask_key, give another name as obs_key")
        self._obs_key = obs_key
        self._mask_key = mask_key
        self._keys = sorted(set(observed.spaces) - {"action_mask"})
        flat = spaces.flatten_space(spaces.Dict({key: observed[key] for key in self._keys}))
        self.space: gymnasium.Space = flat
        if obs_key is not None:
            mask = (
                {mask_key: box(0, 1, spaces.flatdim(observed["action_mask"]))} if mask_key else {}
            )
            self.space = spaces.Dict({obs_key: flat, **mask})

    def __call__(self, seen: Arrays) -> Any:
        xp = array_namespace(seen[self._keys[0]])
        flat = xp.concat([seen[key] for key in self._keys], axis=-1)
        if self._obs_key is None:
            return flat
        mask = (
            {self._mask_key: xp.astype(seen["action_mask"], xp.float32)} if self._mask_key else {}
        )
        return {self._obs_key: flat, **mask}


class FlatObservation(gymnasium.ObservationWrapper, RecordConstructorArgs):
    """Joins all of an observation but its mask into one float32 `Box`.

    The mask stays in `info["action_mask"]` and `action_masks()`, and can be put in the observation.

    Args:
        env: a SixDMA environment, single or batched.
        obs_key: if given, observations are dicts that hold the flat array under this key.
        mask_key: if given, they also hold the mask under this key, as a float32 `Box` of 0 and 1.
            Tianshou wants "obs" and "mask", and RLlib "observations" and "action_mask".

    Examples:
        >>> env = FlatObservation(gymnasium.make("SixDMA/Placement-v0", scenario="tiny"))
        >>> env.reset(seed=0)[0].shape
        (277,)
    """

    def __new__(
        cls, env: Any = None, obs_key: str | None = None, mask_key: str | None = None
    ) -> Any:
        if isinstance(env, VectorEnv):
            return _FlatBatch(env, Flattener(env.single_observation_space, obs_key, mask_key))
        return super().__new__(cls)

    def __init__(self, env: Any, obs_key: str | None = None, mask_key: str | None = None) -> None:
        RecordConstructorArgs.__init__(self, obs_key=obs_key, mask_key=mask_key)
        gymnasium.ObservationWrapper.__init__(self, env)
        self._flatten = Flattener(env.observation_space, obs_key, mask_key)
        self.observation_space = self._flatten.space

    def observation(self, observation: Arrays) -> Any:
        """The flat form of one of the environment's own observations."""
        return self._flatten(observation)

    def __getattr__(self, name: str) -> Any:
        if name == "action_masks":  # only where the environment has one
            return self.env.get_wrapper_attr(name)
        raise AttributeError(name)


class _FlatBatch(VectorWrapper):
    def __init__(self, env: VectorEnv, flatten: Flattener) -> None:
        super().__init__(env)
        self._flatten = flatten
        self.single_observation_space = flatten.space
        self.observation_space = batch_space(flatten.space, env.num_envs)
        self.autoreset_mode = env.metadata.get("autoreset_mode")  # TorchRL asks the wrapper for it.

    def reset(self, **options: Any) -> tuple[Any, dict[str, Any]]:  # type: ignore[override]
        observations, info = self.env.reset(**options)
        return self._flatten(observations), info

    def step(self, actions: Any) -> Any:
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        if isinstance(info, list):  # from DictInfoToList
            places = [(own_info, "final_obs") for own_info in info if "final_obs" in own_info]
        else:
            places = [(info["final_obs"], n) for n in range(len(info.get("final_obs", ())))]
        for holder, key in places:
            if holder[key] is not None:
                holder[key] = self._flatten(holder[key])
        return self._flatten(observations), rewards, terminated, truncated, info

    def set_attr(self, name: str, values: Any) -> None:
        batch: Any = self.env.unwrapped
        batch.set_attr(name, values)

    def action_masks(self) -> np.ndarray:
        batch: Any = self.env.unwrapped
        masks = batch.call("action_masks")
        return array_namespace(masks[0]).stack(masks)
