"""The baselines that choose one layout for a cell."""

from sixdma_baselines.solvers.csm import random_layout
from sixdma_baselines.solvers.frank_wolfe.variants import relaxed_scores
from sixdma_baselines.solvers.gradient.solver import slopes_for
from sixdma_baselines.solvers.greedy import greedy_layout
from sixdma_baselines.solvers.moves import shaken, swap_until_stable
from sixdma_baselines.solvers.registry import BASELINES, FIXED_STATIONS, load_torch, solve, warm_up
from sixdma_baselines.solvers.sectors import SECTORS, fpa, is_sector_scheme, sector_elements
