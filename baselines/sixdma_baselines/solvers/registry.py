"""The solvers by name."""

from collections.abc import Callable
from typing import Any

from sixdma_baselines.names import find_method
from sixdma_baselines.solution import Solution
from sixdma_baselines.solvers.csm import csm
from sixdma_baselines.solvers.exhaustive import exhaustive
from sixdma_baselines.solvers.formula import formula
from sixdma_baselines.solvers.frank_wolfe.concave import frank_wolfe_concave
from sixdma_baselines.solvers.frank_wolfe.paper import frank_wolfe_paper
from sixdma_baselines.solvers.frank_wolfe.strengthened import frank_wolfe
from sixdma_baselines.solvers.greedy import greedy
from sixdma_baselines.solvers.least_squares import least_squares
from sixdma_baselines.solvers.local_search import local_search
from sixdma_baselines.solvers.random_layout import random_layout
from sixdma_baselines.solvers.sectors import circular, fpa, rotation_only
from sixdma_env import Scenario
from sixdma_env.scenario import require_cell

BASELINES: dict[str, Callable[..., Solution]] = {
    "random": random_layout,
    "csm": csm,
    "frank-wolfe-paper": frank_wolfe_paper,
    "frank-wolfe": frank_wolfe,
    "frank-wolfe-concave": frank_wolfe_concave,
    "formula": formula,
    "least-squares": least_squares,
    "greedy": greedy,
    "local-search": local_search,
    "exhaustive": exhaustive,
    "fpa": fpa,
    "circular": circular,
    "rotation-only": rotation_only,
}


def solve(method: str, cell: Scenario, seed: int = 0, **options: Any) -> Solution:
    """Run a baseline on one cell.

    Args:
        method: its name. docs/methods.md lists the names and their options.
        cell: a scenario with nothing left open.
        seed: decides the drops that the method works on, and its own random choices.
        **options: of that method, such as `drops=400`.

    Returns:
        Its answer, which `evaluate` and the other scoring functions take as it is.
    """
    return find_method(method, BASELINES, options)(require_cell(cell), seed)
