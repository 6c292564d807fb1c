"""The baselines that choose one layout for a cell."""

from sixdma_baselines.solvers.frank_wolfe.paper import relaxed_scores
from sixdma_baselines.solvers.greedy import greedy_layout
from sixdma_baselines.solvers.random_layout import random_layout
from sixdma_baselines.solvers.registry import BASELINES, FIXED_STATIONS, solve, warm_up
from sixdma_baselines.solvers.sectors import SECTORS, is_sector_scheme, sector_elements
from sixdma_baselines.solvers.shakes import shaken
from sixdma_baselines.solvers.swaps import swap_until_stable

__all__ = [
    "BASELINES",
    "FIXED_STATIONS",
    "SECTORS",
    "greedy_layout",
    "is_sector_scheme",
    "random_layout",
    "relaxed_scores",
    "sector_elements",
    "shaken",
    "solve",
    "swap_until_stable",
    "warm_up",
]
