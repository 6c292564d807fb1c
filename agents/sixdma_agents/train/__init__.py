"""The training loop, and what it needs from a learner."""

from sixdma_agents.train.learner import (
    Learner,
    NetworkLearner,
    optimiser_state,
    restore_optimiser,
    validation_seed,
)
from sixdma_agents.train.seeds import train_seeds
