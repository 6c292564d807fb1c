"""The result figures and the claims of the paper's Section VI."""

from sixdma_baselines.paper.plan import QUICK, Plan
from sixdma_baselines.paper.reproduce import reproduce_paper

__all__ = ["QUICK", "Plan", "reproduce_paper"]
