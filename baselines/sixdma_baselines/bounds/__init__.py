"""The upper bound on what any layout of a codebook can score."""

from sixdma_baselines.bounds.concave import iterates, upper_bound
