"""The training loop, and what it needs from a learner."""

from sixdma_agents.train.learner import Learner, NetworkLearner, Sb3Learner, validation_seed
from sixdma_agents.train.seeds import train_seeds

__all__ = ["Learner", "NetworkLearner", "Sb3Learner", "train_seeds", "validation_seed"]
