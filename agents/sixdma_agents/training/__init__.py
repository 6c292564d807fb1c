"""The training loop, and what it needs from a learner."""

from sixdma_agents.training.learner import (
    Learner,
    optimiser_state,
    restore_optimiser,
    validation_seed,
)
from sixdma_agents.training.reward_model import fit_reward_model
from sixdma_agents.training.seeds import train_seeds

__all__ = [
    "Learner",
    "fit_reward_model",
    "optimiser_state",
    "restore_optimiser",
    "train_seeds",
    "validation_seed",
]
