"""The environments' ids."""

import gymnasium

from sixdma_env.envs.free_tracking import FreeTrackingEnv, FreeTrackingVectorEnv
from sixdma_env.envs.measurement import MeasurementEnv, MeasurementVectorEnv
from sixdma_env.envs.placement import PlacementEnv, PlacementVectorEnv
from sixdma_env.envs.single import SingleEnv
from sixdma_env.envs.steering import SteeringEnv, SteeringVectorEnv
from sixdma_env.envs.stepper import StepperEnv, StepperVectorEnv
from sixdma_env.envs.tracking import TrackingEnv, TrackingVectorEnv
from sixdma_env.envs.vector import BatchedEnv

ENVIRONMENTS: dict[str, type[SingleEnv]] = {}  # by id: ours, and any that a user has added


def register(env_id: str, single: type[SingleEnv], batched: type[BatchedEnv]) -> None:
    """From then on Gymnasium, `from_sb3` and the shared tests all know the environment."""
    ENVIRONMENTS[env_id] = single
    gymnasium.register(
        id=env_id,
        entry_point=f"{single.__module__}:{single.__name__}",
        vector_entry_point=f"{batched.__module__}:{batched.__name__}",
    )


def register_environments() -> None:
    register("SixDMA/Placement-v0", PlacementEnv, PlacementVectorEnv)
    register("SixDMA/Measurement-v0", MeasurementEnv, MeasurementVectorEnv)
    register("SixDMA/Tracking-v0", TrackingEnv, TrackingVectorEnv)
    register("SixDMA/Steering-v0", SteeringEnv, SteeringVectorEnv)
    register("SixDMA/Stepper-v0", StepperEnv, StepperVectorEnv)
    register("SixDMA/FreeTracking-v0", FreeTrackingEnv, FreeTrackingVectorEnv)
