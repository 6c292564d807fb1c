"""Finding out which environment something is, and making it again."""

from collections.abc import Callable
from typing import Any

import gymnasium

from sixdma_baselines.benchmarks import stored_layout
from sixdma_env import InputError
from sixdma_env.envs import (
    DEFAULT_TURNS,
    ENVIRONMENTS,
    MeasurementRules,
    Rules,
    SteeringRules,
    StepperRules,
)
from sixdma_env.scenario import ScenarioSource


def rules_of(env: Any) -> Rules:
    """The rules behind an environment, whether it is single, batched or wrapped."""
    inner = getattr(env, "unwrapped", env)
    if hasattr(inner, "rules"):
        return inner.rules
    try:
        if not hasattr(inner, "has_attr") or inner.has_attr("rules"):
            return inner.get_attr("rules")[0]
    except AttributeError:
        pass
    raise InputError(f"env must be a SixDMA environment, not {env!r}")


def _start(rules: SteeringRules | StepperRules) -> dict[str, Any]:
    return {} if rules.start is None else {"start": stored_layout(rules.start)}


def describe(rules: Rules) -> tuple[str, dict[str, Any]]:
    """The environment's id, and those of its options that a policy depends on."""
    # Not a subclass, which may have the same spaces and yet be another environment.
    env_id = next(
        (one for one, kind in ENVIRONMENTS.items() if type(rules) is kind.rules_class), None
    )
    if env_id is None:
        raise InputError(f"env: {type(rules).__name__} is none of {', '.join(ENVIRONMENTS)}")
    if isinstance(rules, MeasurementRules):
        return env_id, {"budget": rules.budget}
    if isinstance(rules, SteeringRules):
        return env_id, {"mode": rules.space.mode, "horizon": rules.horizon} | _start(rules)
    if isinstance(rules, StepperRules):
        steps = {"step_m": rules.motors.step_m, "step_deg": rules.motors.step_deg}
        is_usual = rules.horizon == DEFAULT_TURNS * rules.scenario.surfaces
        return env_id, steps | ({} if is_usual else {"horizon": rules.horizon}) | _start(rules)
    return env_id, {}


def make_env(env: str | Callable[..., Any], scenario: ScenarioSource, **options: Any) -> Any:
    """From an id or a class. Ours are made without Gymnasium's checking wrappers, for speed."""
    if isinstance(env, str):
        env = ENVIRONMENTS.get(env, env)
    if callable(env):
        return env(scenario=scenario, **options)
    try:
        return gymnasium.make(env, scenario=scenario, **options)
    except gymnasium.error.Error as error:
        raise InputError(f"env: {error}") from None
