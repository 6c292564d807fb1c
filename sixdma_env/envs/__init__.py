"""The environments: each task's rules, and the single and batched fronts that run them."""

from sixdma_env.envs.codebook_rules import NO_POSE, decode_layout
from sixdma_env.envs.flat import FlatObservation, Flattener
from sixdma_env.envs.measurement import DEFAULT_BUDGET, MeasurementEnv, MeasurementRules
from sixdma_env.envs.metering import measurements_of
from sixdma_env.envs.placement import PlacementEnv, PlacementRules, PlacementVectorEnv
from sixdma_env.envs.registration import register_environments
from sixdma_env.envs.rules import Arrays, Rules
from sixdma_env.envs.steering import SteeringEnv, SteeringRules, largest_moves
from sixdma_env.envs.stepper import DEFAULT_TURNS, StepperEnv, StepperRules
from sixdma_env.envs.tracking import (
    TrackingEnv,
    TrackingRules,
    TrackingVectorEnv,
    observation_space,
)
from sixdma_env.envs.vector import BatchedEnv

__all__ = [
    "DEFAULT_BUDGET",
    "DEFAULT_TURNS",
    "NO_POSE",
    "Arrays",
    "BatchedEnv",
    "FlatObservation",
    "Flattener",
    "MeasurementEnv",
    "MeasurementRules",
    "PlacementEnv",
    "PlacementRules",
    "PlacementVectorEnv",
    "Rules",
    "SteeringEnv",
    "SteeringRules",
    "StepperEnv",
    "StepperRules",
    "TrackingEnv",
    "TrackingRules",
    "TrackingVectorEnv",
    "decode_layout",
    "largest_moves",
    "measurements_of",
    "observation_space",
    "register_environments",
]
