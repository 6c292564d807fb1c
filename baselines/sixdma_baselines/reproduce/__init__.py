"""The result figures and the claims of the paper's Section VI."""

from sixdma_baselines.reproduce.plan import QUICK, Plan
from sixdma_baselines.reproduce.reproduce import PARTS, reproduce_paper
