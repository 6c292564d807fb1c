"""The environments: each task's rules, and the single and batched fronts that run them."""

from sixdma_env.envs.codebook_rules import NO_POSE, decode_layout
from sixdma_env.envs.flat import FlatObservation, Flattener
from sixdma_env.envs.measurement import DEFAULT_BUDGET, MeasurementEnv, rewards_paid_in
from sixdma_env.envs.placement import PlacementEnv, PlacementVectorEnv
from sixdma_env.envs.registration import register_environments
from sixdma_env.envs.rules import Arrays
from sixdma_env.envs.steering import SteeringEnv, largest_moves
from sixdma_env.envs.stepper import DEFAULT_TURNS, StepperEnv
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
    "PlacementEnv",
    "PlacementVectorEnv",
    "SteeringEnv",
    "StepperEnv",
    "TrackingEnv",
    "TrackingRules",
    "TrackingVectorEnv",
    "decode_layout",
    "largest_moves",
    "observation_space",
    "register_environments",
    "rewards_paid_in",
]
