"""What a base station knows about itself: poses, constraints, patterns and motors."""

from sixdma_env.hardware.codebook import Codebook, OwnLayout, move_costs
from sixdma_env.hardware.constraints import CONSTRAINTS, ConstraintName, Constraints, Violation
from sixdma_env.hardware.free import (
    ANY_REACH,
    FreeSpace,
    as_poses,
    as_rows,
    joined_rows,
    moves_between,
    split_rows,
)
from sixdma_env.hardware.motor_steps import (
    DEFAULT_STEP_DEG,
    DEFAULT_STEP_M,
    SINGLE_STEPS,
    MotorSteps,
)
from sixdma_env.hardware.polarisation import Polarisation
from sixdma_env.hardware.pose_sets import build_codebook
from sixdma_env.hardware.poses import Poses, pose_arguments, pose_rows
from sixdma_env.hardware.rounding import (
    Chooser,
    best_allowed,
    best_clique,
    build_layout,
    mend,
    round_scores,
)
from sixdma_env.hardware.settings import (
    CirclePoses,
    CustomPattern,
    FilePattern,
    GridPoses,
    Pattern,
    PoseSet,
    SpherePoses,
    StandardPattern,
    derived_peak_dbi,
    tabulated_gains,
)
from sixdma_env.hardware.station import Hardware, Layout
