"""A Stable-Baselines3 model, behind the wrappers of its training, as a policy for one episode."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext, suppress
from functools import partial
from itertools import permutations
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.wrappers import FlattenObservation
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.utils import get_action_masks
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv

from sixdma_agents.adapters.sb3_training import Relay, VecWrapper
from sixdma_agents.core import seeded_globals, torch_defaults
from sixdma_env import FlatObservation, InputError

Wrapper = Callable[[gymnasium.Env], gymnasium.Env]


class MisfitError(InputError):
    """A model's spaces are not those of an environment."""


def size_of(space: gymnasium.Space) -> Any:
    if isinstance(space, spaces.Dict):
        return {key: size_of(part) for key, part in sorted(space.items())}
    return int(space.n) if isinstance(space, spaces.Discrete) else space.shape


def _has_same_bounds(ours: gymnasium.Space, trained: Any) -> bool:
    """Sizes can agree by chance. Bounds that follow a setting, as a reward's do, may differ."""
    if isinstance(ours, spaces.Dict):
        return all(_has_same_bounds(part, trained[key]) for key, part in ours.items())
    if not isinstance(ours, spaces.Box):
        return True
    fixed = abs(ours.high) <= 1
    return np.allclose(
        [ours.low[fixed], ours.high[fixed]], [trained.low[fixed], trained.high[fixed]]
    )


def _usual_wrappers(trained: gymnasium.Space) -> Iterator[Wrapper]:
    """Those that change only the form of an observation, so that its space tells them apart."""
    keys = list(trained.spaces) if isinstance(trained, spaces.Dict) else []
    if len(keys) <= 2:
        for obs_key, mask_key in permutations([*keys, None, None][:2]):
            yield partial(FlatObservation, obs_key=obs_key, mask_key=mask_key)
    yield (lambda env: env) if keys else FlattenObservation


class Player:
    """`rng` seeds each action that it draws, for a caller who cannot seed the whole episode."""

    def __init__(
        self,
        model: Any,
        relay: Relay,
        wrapper: Wrapper | None,
        vec_wrappers: Sequence[VecWrapper],
        deterministic: bool,
        rng: np.random.Generator | None,
    ) -> None:
        self._model = model
        self._relay = relay
        self._deterministic = deterministic
        self._rng = rng
        self._action: Any = None
        self._memory: Any = None
        trained = model.action_space
        if size_of(trained) != size_of(relay.action_space):
            raise MisfitError(_sizes("actions", trained, relay.action_space))
        self._wrapped = self._fitted(wrapper, vec_wrappers)

    def _fitted(self, wrapper: Wrapper | None, vec_wrappers: Sequence[VecWrapper]) -> VecEnv:
        trained = self._model.observation_space
        offered = self._relay.observation_space
        for one in [wrapper] if wrapper else _usual_wrappers(trained):
            # A form that this environment cannot offer, or that the statistics do not fit.
            with suppress(InputError, AssertionError):
                env: VecEnv = DummyVecEnv([partial(one, self._relay)])
                for vec_wrapper in vec_wrappers:
                    env = vec_wrapper(env)
                if size_of(offered) != size_of(trained):  # else it is the nearest miss so far
                    offered = env.observation_space
                if size_of(env.observation_space) != size_of(trained):
                    continue
                if _has_same_bounds(env.observation_space, trained):
                    return env
        raise MisfitError(_sizes("observations", trained, offered))

    def __call__(self, seen: Any) -> Any:
        self._relay.observation = seen
        if self._action is None:
            observation = self._wrapped.reset()
        else:
            observation = self._wrapped.step(self._action)[0]
            if not np.array_equal(self._relay.last_action, self._action[0]):
                raise InputError("wrapper: it changes actions, so write a method that plays it")
        parts = observation.values() if isinstance(observation, dict) else [observation]
        if any(np.isnan(part).any() for part in parts):
            raise InputError("wrapper: it needs the rewards, so write a method that plays it")
        is_masked = isinstance(self._model, MaskablePPO)
        masks = {"action_masks": get_action_masks(self._wrapped)} if is_masked else {}
        seeded = seeded_globals(int(self._rng.integers(2**53))) if self._rng else nullcontext()
        with torch_defaults(), seeded:
            self._action, self._memory = self._model.predict(
                observation, state=self._memory, deterministic=self._deterministic, **masks
            )
        return self._action[0]


def _sizes(what: str, trained: gymnasium.Space, given: gymnasium.Space) -> str:
    if size_of(trained) == size_of(given):
        return f"it was trained on {what} with other bounds than these have"
    then, now = size_of(trained), size_of(given)
    return f"it was trained on {what} of size {then}, and here they have size {now}"
