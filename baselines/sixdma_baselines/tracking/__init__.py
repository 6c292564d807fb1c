"""The rivals for the two tracking environments, and how an episode is run and scored."""

from sixdma_baselines.tracking.free_rivals import FREE_RIVALS
from sixdma_baselines.tracking.protocol import (
    Policy,
    Privileged,
    Station,
    TrackingMethod,
    play_episode,
    stand_still,
)
from sixdma_baselines.tracking.rivals import RIVALS
