"""The environments: each task's rules, and the single and batched fronts that run them."""

from sixdma_env.envs.flat import FlatObservation, Flattener
from sixdma_env.envs.measurement import DEFAULT_BUDGET, MeasurementEnv
from sixdma_env.envs.placement import PlacementEnv, PlacementVectorEnv
from sixdma_env.envs.registration import register_environments
from sixdma_env.envs.rules import NO_POSE, Arrays, decode_layout
from sixdma_env.envs.tracking import (
    TrackingEnv,
    TrackingRules,
    TrackingVectorEnv,
    observation_space,
)
from sixdma_env.envs.vector import BatchedEnv

__all__ = [
    "DEFAULT_BUDGET",
    "NO_POSE",
    "Arrays",
    "BatchedEnv",
    "FlatObservation",
    "Flattener",
    "MeasurementEnv",
    "PlacementEnv",
    "PlacementVectorEnv",
    "TrackingEnv",
    "TrackingRules",
    "TrackingVectorEnv",
    "decode_layout",
    "observation_space",
    "register_environments",
]
