"""The training loop, and what it needs from a learner."""

from sixdma_agents.train.learner import (
    Learner,
    NetworkLearner,
    optimiser_state,
    restore_optimiser,
)
from sixdma_agents.train.loop import BEST, CHECKPOINT, Curve, curve_in
from sixdma_agents.train.scoring import validation_scores, validation_seed
from sixdma_agents.train.seeds import train_seeds
