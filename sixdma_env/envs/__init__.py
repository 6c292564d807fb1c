"""Each environment's rules, and the single and batched environments that run them."""

from sixdma_env.envs.codebook_rules import (
    NO_POSE,
    PoseChoiceRules,
    decode_layout,
    layout_spaces,
    pose_encodings,
)
from sixdma_env.envs.flat import FlatObservation, Flattener
from sixdma_env.envs.following import FollowingRules, following_spaces
from sixdma_env.envs.free_tracking import FreeTrackingEnv, FreeTrackingRules
from sixdma_env.envs.masking import MaskedRules
from sixdma_env.envs.measurement import DEFAULT_BUDGET, MeasurementEnv, MeasurementRules
from sixdma_env.envs.own_rules import LayoutRules
from sixdma_env.envs.placement import PlacementEnv, PlacementRules, PlacementVectorEnv
from sixdma_env.envs.registration import ENVIRONMENTS, register, register_environments
from sixdma_env.envs.rules import Arrays, Outcome, Profile, Rules, box, map_spaces, role_spaces
from sixdma_env.envs.single import MaskedEnv, SingleEnv
from sixdma_env.envs.steering import SteeringEnv, SteeringRules, largest_moves
from sixdma_env.envs.stepper import DEFAULT_TURNS, StepperEnv, StepperRules
from sixdma_env.envs.tracking import TrackingEnv, TrackingRules, TrackingVectorEnv
from sixdma_env.envs.vector import BatchedEnv, MaskedBatchedEnv
