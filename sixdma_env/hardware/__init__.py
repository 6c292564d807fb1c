"""What a base station knows about itself: poses, constraints, patterns and motors."""

from sixdma_env.hardware.codebook import Codebook
from sixdma_env.hardware.motors import Motors
from sixdma_env.hardware.pose_sets import build_codebook
from sixdma_env.hardware.rounding import best_allowed, build_layout, mend, round_scores, take_best
from sixdma_env.hardware.settings import (
    CustomPattern,
    Pattern,
    PoseSet,
    SpherePoses,
    StandardPattern,
)
from sixdma_env.hardware.station import Hardware

__all__ = [
    "Codebook",
    "CustomPattern",
    "Hardware",
    "Motors",
    "Pattern",
    "PoseSet",
    "SpherePoses",
    "StandardPattern",
    "best_allowed",
    "build_codebook",
    "build_layout",
    "mend",
    "round_scores",
    "take_best",
]
