"""The agent for Placement-v0."""

from sixdma_agents.planners.placement.planner import PlacementNetwork, Planner
