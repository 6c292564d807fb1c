"""Agents for Placement-v0."""

from sixdma_agents.placement.agent import plan
from sixdma_agents.placement.network import PoseScorer

__all__ = ["PoseScorer", "plan"]
