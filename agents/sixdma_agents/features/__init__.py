"""What each pose would add, estimated from an observed map."""

from sixdma_agents.features.poses import (
    CROWDING,
    FEATURES,
    SUMMARIES,
    PoseFeatures,
    PoseTables,
    tables_of,
)
from sixdma_agents.features.reward_model import fit_reward_model

__all__ = [
    "CROWDING",
    "FEATURES",
    "SUMMARIES",
    "PoseFeatures",
    "PoseTables",
    "fit_reward_model",
    "tables_of",
]
