"""The environments: each environment's rules, and the single and batched fronts that run them."""

from sixdma_env.envs.codebook_rules import NO_POSE, PoseChoiceRules, decode_layout, layout_spaces
from sixdma_env.envs.flat import FlatObservation, Flattener
from sixdma_env.envs.masking import MaskedRules
from sixdma_env.envs.measurement import DEFAULT_BUDGET, MeasurementEnv, MeasurementRules
from sixdma_env.envs.metering import measurements_of
from sixdma_env.envs.placement import PlacementEnv, PlacementRules, PlacementVectorEnv
from sixdma_env.envs.registration import ENVIRONMENTS, register, register_environments
from sixdma_env.envs.rules import Arrays, Outcome, Profile, Rules, box, map_spaces, role_spaces
from sixdma_env.envs.single import MaskedEnv, SingleEnv
from sixdma_env.envs.steering import SteeringEnv, SteeringRules, largest_moves
from sixdma_env.envs.stepper import DEFAULT_TURNS, StepperEnv, StepperRules
from sixdma_env.envs.tracking import (
    TrackingEnv,
    TrackingRules,
    TrackingVectorEnv,
    observation_space,
)
from sixdma_env.envs.vector import BatchedEnv, MaskedBatchedEnv

__all__ = [
    "DEFAULT_BUDGET",
    "DEFAULT_TURNS",
    "ENVIRONMENTS",
    "NO_POSE",
    "Arrays",
    "BatchedEnv",
    "FlatObservation",
    "Flattener",
    "MaskedBatchedEnv",
    "MaskedEnv",
    "MaskedRules",
    "MeasurementEnv",
    "MeasurementRules",
    "Outcome",
    "PlacementEnv",
    "PlacementRules",
    "PlacementVectorEnv",
    "PoseChoiceRules",
    "Profile",
    "Rules",
    "SingleEnv",
    "SteeringEnv",
    "SteeringRules",
    "StepperEnv",
    "StepperRules",
    "TrackingEnv",
    "TrackingRules",
    "TrackingVectorEnv",
    "box",
    "decode_layout",
    "largest_moves",
    "layout_spaces",
    "map_spaces",
    "measurements_of",
    "observation_space",
    "register",
    "register_environments",
    "role_spaces",
]
