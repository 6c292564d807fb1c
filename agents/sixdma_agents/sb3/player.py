"""A Stable-Baselines3 model, behind the wrappers of its training, as a policy for one episode."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from functools import partial
from itertools import permutations, product
from typing import Any, NoReturn

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.wrappers import FlattenObservation
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.utils import get_action_masks
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv, VecNormalize

from sixdma_agents.sb3.relay import Relay
from sixdma_agents.sb3.wrappers import VecWrapper, vec_layers, wrapper_names
from sixdma_agents.storage import seeded_globals, torch_defaults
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
    """The wrappers that change only the form of an observation, so its space tells them apart."""
    keys = list(trained.spaces) if isinstance(trained, spaces.Dict) else []
    if len(keys) <= 2:
        for obs_key, mask_key in permutations([*keys, None, None][:2]):
            yield partial(FlatObservation, obs_key=obs_key, mask_key=mask_key)
    yield (lambda env: env) if keys else FlattenObservation


def _has_same_actions(ours: Any, trained: Any) -> bool:
    if isinstance(ours, spaces.Box) and isinstance(trained, spaces.Box):
        bounds = [ours.low, ours.high], [trained.low, trained.high]
        return ours.shape == trained.shape and np.allclose(*bounds)
    return ours == trained


def behind_wrappers(
    model: Any, relay: Relay, wrapper: Wrapper | None, orders: Sequence[Sequence[VecWrapper]]
) -> VecEnv:
    """The relay as the model knows it, behind the first order of vector wrappers that fits."""
    trained = model.observation_space
    offered = relay.observation_space
    for put_back, vec_wrappers in product(
        [wrapper] if wrapper else _usual_wrappers(trained), orders
    ):
        try:
            env: VecEnv = DummyVecEnv([partial(put_back, relay)])
            for vec_wrapper in vec_wrappers:
                env = vec_wrapper(env)
        except (InputError, AssertionError):  # a form that is not on offer, or misfit statistics
            continue
        normalisers = [layer for layer in vec_layers(env) if isinstance(layer, VecNormalize)]
        # A loaded VecNormalize keeps the spaces of its training, whatever it is put around.
        misplaced = [
            normaliser.venv
            for normaliser in normalisers
            if normaliser.action_space != normaliser.venv.action_space
        ]
        actions = (misplaced or [env])[0].action_space
        if not _has_same_actions(actions, model.action_space):
            raise MisfitError(_sizes("actions", model.action_space, actions))
        if size_of(offered) != size_of(trained):  # else it is the nearest miss so far
            offered = env.observation_space
        has_the_size = size_of(env.observation_space) == size_of(trained)
        if has_the_size and _has_same_bounds(env.observation_space, trained):
            for layer in normalisers:  # a user's function may have made it
                layer.training = layer.norm_reward = False
            return env
    raise MisfitError(_sizes("observations", trained, offered))


def names_of_wrappers(env: VecEnv, relay: Relay) -> set[str]:
    """Name every wrapper that stands between a model and the real environment."""
    around_one = [*env.env_method("__str__"), str(relay.source)]
    around_the_batch = {type(layer).__name__ for layer in vec_layers(env)}
    return around_the_batch.union(*map(wrapper_names, around_one))


def play_for_ever(
    model: Any, env: VecEnv, deterministic: bool, rng: np.random.Generator
) -> NoReturn:
    """`rng` seeds the wrappers, and each action that the model draws."""
    env.seed(int(rng.integers(2**31)))
    observation = env.reset()
    memory = None
    while True:
        parts = observation.values() if isinstance(observation, dict) else [observation]
        if any(np.isnan(part).any() for part in parts):
            raise InputError("wrapper: it needs the rewards, so write a method that plays it")
        masks = {"action_masks": get_action_masks(env)} if isinstance(model, MaskablePPO) else {}
        seeded = nullcontext() if deterministic else seeded_globals(int(rng.integers(2**53)))
        with torch_defaults(), seeded:
            action, memory = model.predict(
                observation, state=memory, deterministic=deterministic, **masks
            )
        observation = env.step(action)[0]


def _sizes(what: str, trained: gymnasium.Space, given: gymnasium.Space) -> str:
    if size_of(trained) == size_of(given):
        return f"it was trained on {what} with other bounds than these have"
    then, now = size_of(trained), size_of(given)
    return f"it was trained on {what} of size {then}, and here they have size {now}"
