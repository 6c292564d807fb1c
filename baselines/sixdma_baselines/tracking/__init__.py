"""The rivals for the two tracking environments, and how an episode is run and scored."""

from typing import Any

from sixdma_baselines.tracking import free_rivals
from sixdma_baselines.tracking.protocol import (
    Policy,
    Privileged,
    Station,
    TrackingMethod,
    play_episode,
    stand_still,
)
from sixdma_baselines.tracking.rivals import RIVALS
from sixdma_baselines.tracking.spreading import SpreadingTracker

FREE_RIVALS: dict[str, Any] = {
    "parked": free_rivals.parked,
    "gradient": free_rivals.GradientTracker(),
    "spreading": SpreadingTracker(),
    "oracle": free_rivals.GradientOracle(),
}
