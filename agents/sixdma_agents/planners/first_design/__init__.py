"""The `placement` and `measurement` of sixdma 0.1, so that the agents that it saved still act."""
