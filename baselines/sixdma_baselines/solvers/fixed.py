"""`fixed` and `fixed-free`: the best station that never moves, for a whole family of cells.

They are handed the family, and not a cell. So a benchmark fits each of them once. For a trace or a
single cell, they are the best layouts for that site's users over the long run.
"""

from dataclasses import replace

from sixdma_baselines.solution import THE_FAMILY, Solution, fits_a_family
from sixdma_baselines.solvers.gradient.solver import gradient
from sixdma_baselines.solvers.local_search import local_search
from sixdma_env import Scenario
from sixdma_env.scenario import require_scenario
from sixdma_env.support import Stream, derived_seed, whole_number


def _pool(family: Scenario, seed: int, run: int) -> tuple[Scenario, int]:
    """The pooled cell, and a seed whose drops no one would score it on."""
    return require_scenario(family).pooled(), derived_seed(
        seed, Stream.TRAINING, whole_number("run", run, 0, 2**32)
    )


@fits_a_family
def fixed(
    family: Scenario, seed: int = 0, drops: int = 1000, effort: int = 2, run: int = 0
) -> Solution:
    """`local-search` on the pool. Another `run` gives an independent fit."""
    return replace(local_search(*_pool(family, seed, run), drops, effort), knows=THE_FAMILY)


@fits_a_family
def fixed_free(
    family: Scenario,
    seed: int = 0,
    drops: int = 1000,
    iterations: int = 1500,
    step_m: float | None = None,
    step_deg: float | None = None,
    run: int = 0,
) -> Solution:
    """`gradient` on the pool. Another `run` gives an independent fit."""
    pool, seed = _pool(family, seed, run)
    found = gradient(pool, seed, "both", step_m, step_deg, iterations=iterations, drops=drops)
    return replace(found, knows=THE_FAMILY)
