"""The agents that learn from rewards alone: `GeometricNetwork`, trained by stock PPO."""

from sixdma_agents.ppo.agent import agent_of
from sixdma_agents.ppo.model import make_ppo
from sixdma_agents.ppo.policy import GeometricPolicy

__all__ = ["GeometricPolicy", "agent_of", "make_ppo"]
