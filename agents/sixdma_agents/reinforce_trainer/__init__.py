"""REINFORCE on the tensor simulator. `update.py` has the algorithm."""

from sixdma_agents.reinforce_trainer.settings import settings_for
