"""`GeometricNetwork`: policies that know the geometry and the hardware, and no physics.

Inside, features come first: a tensor is (features, batch, items), where the items are directions,
poses or surfaces. A layer that all items share is then one wide matrix product, which on a CPU is
about three times as fast as the usual order.
"""

from sixdma_agents.geometric.distributions import Distribution
from sixdma_agents.geometric.network import GeometricNetwork

__all__ = ["Distribution", "GeometricNetwork"]
