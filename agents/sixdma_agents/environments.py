"""Finding the rules behind an environment, and making it again."""

from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.vector import VectorEnv

from sixdma_baselines.tracking import Station
from sixdma_env import InputError, Scenario
from sixdma_env.envs import (
    ENVIRONMENTS,
    Arrays,
    MaskedEnv,
    MaskedRules,
    Rules,
    SingleEnv,
    map_spaces,
)
from sixdma_env.scenario import ROLES, ScenarioSource
from sixdma_env.users import direction_map

Environment = str | Callable[..., Any]  # an id, a class that takes `scenario`, or a class of rules
Shapes = Mapping[str, Sequence[int]]  # of each part of an observation


def rules_of(env: Any) -> Rules:
    """The rules behind an environment, whether it is single, batched or wrapped."""
    if isinstance(env, Station):
        return env.blank_rules
    inner = getattr(env, "unwrapped", env)
    if hasattr(inner, "rules"):
        return inner.rules
    # Asking a worker process for what it lacks would end that process.
    if isinstance(inner, VectorEnv) and hasattr(inner, "call"):
        has_rules = inner.call("has_wrapper_attr", "rules")[0]
    else:
        has_rules = hasattr(inner, "has_attr") and inner.has_attr("rules")
    if not has_rules:
        raise InputError(f"env must be a SixDMA environment, not {env!r}")
    return inner.get_attr("rules")[0]  # type: ignore[attr-defined]


def registered_id(rules_class: type[Rules]) -> str | None:
    """A parent's id does not count: it may have the same spaces and yet be another environment."""
    return next(
        (env_id for env_id, env in ENVIRONMENTS.items() if env.rules_class is rules_class), None
    )


def environment_of(rules_class: type[Rules]) -> Environment:
    """One of our ids; or else the class itself, which another process can import."""
    is_ours = rules_class.__module__.startswith("sixdma_env.")
    return str(registered_id(rules_class)) if is_ours else rules_class


def rules_class_of(env: Environment) -> type[Rules] | None:
    """An environment has none if it is not built on `Rules`, or if its id is not registered."""
    found = ENVIRONMENTS.get(env.rpartition(":")[2]) if isinstance(env, str) else env
    found = getattr(found, "rules_class", found)
    return found if isinstance(found, type) and issubclass(found, Rules) else None


def make_env(env: Environment, scenario: ScenarioSource, **options: Any) -> Any:
    """Ours are made without Gymnasium's checking wrappers, for speed."""
    if isinstance(env, str):
        env = ENVIRONMENTS.get(env, env)
    if isinstance(env, type) and issubclass(env, Rules):
        base = MaskedEnv if issubclass(env, MaskedRules) else SingleEnv
        env = type(base.__name__, (base,), {"rules_class": env})
    if callable(env):
        return env(scenario=scenario, **options)
    try:
        return gymnasium.make(env, scenario=scenario, **options)
    except gymnasium.error.Error as error:
        raise InputError(f"env: {error}") from None


def shapes_of(space: spaces.Dict) -> dict[str, list[int]]:
    return {key: list(part.shape or ()) for key, part in space.items()}


def blank_env(
    env: Environment, hardware: Scenario, options: Mapping[str, Any], shapes: Shapes | None
) -> SingleEnv:
    """What a network is built from. `shapes` set the spaces that the hardware does not decide."""
    blank = make_env(env, hardware, **options)
    if shapes:
        usual = blank.observation_space
        parts = {
            key: usual[key]
            if shapes_of(usual).get(key) == list(shape)
            else spaces.Box(-1, 1, shape, np.float32)
            for key, shape in shapes.items()
        }
        blank.observation_space = blank.rules.observation_space = spaces.Dict(parts)
    return blank


def with_mask(env: Any, seen: Arrays) -> Arrays:
    """A user's own environment may keep its mask out of the observation."""
    is_hidden = isinstance(env, MaskedEnv) and "action_mask" not in seen
    return seen | {"action_mask": env.action_masks()} if is_hidden else seen


def empty_maps(trained_on: Iterable[str], offered: Container[str]) -> Arrays:
    """An empty map for each role that the agent was trained among, and that this cell lacks."""
    users, snr = direction_map.encode(np.zeros((2, direction_map.BINS)))
    maps = {
        f"{role}_{name}": values
        for role in ROLES
        for name, values in (("users", users), ("snr", snr))
    }
    return {key: maps[key] for key in trained_on if key in maps and key not in offered}


def with_maps(space: Any, maps: Arrays) -> Any:
    """An observation space with room for these maps of others."""
    if not maps:
        return space
    of_roles = {key: part for role in ROLES for key, part in map_spaces(f"{role}_").items()}
    return spaces.Dict(dict(space) | {key: of_roles[key] for key in maps})
