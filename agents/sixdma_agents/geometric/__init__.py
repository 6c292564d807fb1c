"""`GeometricNetwork`: policies with physics-informed features, and no formula for the rate.

Inside, features come first: a tensor is (features, batch, items), where the items are directions,
poses or surfaces. A layer that all items share is then one wide matrix product, which on a CPU is
about three times as fast as the usual order.
"""

from sixdma_agents.geometric.distributions import (
    Categorical,
    Distribution,
    Gaussian,
    GaussianWithRest,
    PlackettLuce,
    scores_from_logits,
)
from sixdma_agents.geometric.layers import MASKED
from sixdma_agents.geometric.network import GeometricNetwork
