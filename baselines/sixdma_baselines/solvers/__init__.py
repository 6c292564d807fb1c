"""The baselines that choose one layout for a cell."""

from sixdma_baselines.solvers.greedy import LazyChooser, greedy_layout
from sixdma_baselines.solvers.local_search import swap_until_stable
from sixdma_baselines.solvers.random_layout import random_layout
from sixdma_baselines.solvers.registry import BASELINES, baseline, solve, split_budget, with_options

__all__ = [
    "BASELINES",
    "LazyChooser",
    "baseline",
    "greedy_layout",
    "random_layout",
    "solve",
    "split_budget",
    "swap_until_stable",
    "with_options",
]
