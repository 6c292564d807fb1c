"""The environments' ids."""

import sys
from typing import Any, cast

import gymnasium

from sixdma_env.envs.free_tracking import FreeTrackingEnv, FreeTrackingVectorEnv
from sixdma_env.envs.masking import MaskedRules
from sixdma_env.envs.measurement import MeasurementEnv, MeasurementVectorEnv
from sixdma_env.envs.placement import PlacementEnv, PlacementVectorEnv
from sixdma_env.envs.rules import Rules
from sixdma_env.envs.single import MaskedEnv, SingleEnv
from sixdma_env.envs.steering import SteeringEnv, SteeringVectorEnv
from sixdma_env.envs.stepper import StepperEnv, StepperVectorEnv
from sixdma_env.envs.tracking import TrackingEnv, TrackingVectorEnv
from sixdma_env.envs.vector import BatchedEnv, MaskedBatchedEnv
from sixdma_env.support import InputError

ENVIRONMENTS: dict[str, type[SingleEnv]] = {}  # by id: ours, and any that a user has added


def _class_for(rules: type[Rules], base: type, kind: str) -> Any:
    """Gymnasium and pickle find a class by its name, so it is kept beside the rules."""
    name = f"{rules.__name__}{kind}"
    made = type(name, (base,), {"rules_class": rules, "__module__": rules.__module__})
    setattr(sys.modules[rules.__module__], name, made)
    return made


def register(
    env_id: str, single: type[Rules] | type[SingleEnv], batched: type[BatchedEnv] | None = None
) -> None:
    """Make an environment known to Gymnasium, `make_vec_env`, `from_sb3` and `sixdma train`.

    Args:
        env_id: such as "SixDMA/Relocation-v0".
        single: your subclass of `Rules`, from which both environments are made; or a single one.
        batched: the batched environment, if `single` is an environment.

    Examples:
        >>> class Idle(LayoutRules):
        ...     def step(self, actions, active, rngs):
        ...         return 0.0 * active, active, active & False
        >>> register("Idle-v0", Idle)
        >>> gymnasium.make("Idle-v0", scenario="tiny").action_space
        Discrete(24)
    """
    if issubclass(single, Rules) != (batched is None):
        raise InputError("register: give a class of rules alone, or two environments")
    if issubclass(single, Rules):
        is_masked = issubclass(single, MaskedRules)
        batched = _class_for(single, MaskedBatchedEnv if is_masked else BatchedEnv, "VectorEnv")
        single = _class_for(single, MaskedEnv if is_masked else SingleEnv, "Env")
    ENVIRONMENTS[env_id] = cast("type[SingleEnv]", single)
    paths = [
        f"{env_class.__module__}:{env_class.__name__}"
        for env_class in (single, batched)
        if env_class
    ]
    gymnasium.register(env_id, paths[0], vector_entry_point=paths[1])


def register_environments() -> None:
    register("SixDMA/Placement-v0", PlacementEnv, PlacementVectorEnv)
    register("SixDMA/Measurement-v0", MeasurementEnv, MeasurementVectorEnv)
    register("SixDMA/Tracking-v0", TrackingEnv, TrackingVectorEnv)
    register("SixDMA/Steering-v0", SteeringEnv, SteeringVectorEnv)
    register("SixDMA/Stepper-v0", StepperEnv, StepperVectorEnv)
    register("SixDMA/FreeTracking-v0", FreeTrackingEnv, FreeTrackingVectorEnv)
