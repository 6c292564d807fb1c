"""The result figures and the claims of the paper's Section VI."""

from sixdma_baselines.paper import plan, reproduce

__all__ = ["plan", "reproduce"]
