"""The solvers by name."""

import inspect
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

from sixdma_baselines.names import method_named, with_options
from sixdma_baselines.progress import shown_in_notebook
from sixdma_baselines.solution import Solution, declared, is_ours, knowledge, without_options
from sixdma_baselines.solvers.csm import csm, random_layout
from sixdma_baselines.solvers.exhaustive import exhaustive
from sixdma_baselines.solvers.fixed import fixed, fixed_free
from sixdma_baselines.solvers.formula import formula
from sixdma_baselines.solvers.frank_wolfe.variants import (
    frank_wolfe,
    frank_wolfe_concave,
    frank_wolfe_paper,
)
from sixdma_baselines.solvers.genetic import genetic
from sixdma_baselines.solvers.gradient.solver import gradient
from sixdma_baselines.solvers.greedy import greedy
from sixdma_baselines.solvers.hill_climbing import hill_climbing
from sixdma_baselines.solvers.least_squares import (
    least_squares,
    least_squares_beams,
    least_squares_greedy,
)
from sixdma_baselines.solvers.local_search import local_search
from sixdma_baselines.solvers.mixture_greedy import mixture_greedy
from sixdma_baselines.solvers.particle_swarm import particle_swarm
from sixdma_baselines.solvers.planes import planes
from sixdma_baselines.solvers.quick_greedy import levelled_greedy, roomy_greedy, whitened_greedy
from sixdma_baselines.solvers.sectors import circular, fluid, fpa, rotation_only
from sixdma_baselines.solvers.thompson import thompson
from sixdma_env import Scenario, SixdmaWarning, load_scenario
from sixdma_env.scenario import Meter, require_cell

FIXED_STATIONS: dict[str, Callable[..., Solution]] = {"fixed": fixed, "fixed-free": fixed_free}
BASELINES: dict[str, Callable[..., Solution]] = {
    "random": random_layout,
    "csm": csm,
    "frank-wolfe-paper": frank_wolfe_paper,
    "frank-wolfe": frank_wolfe,
    "frank-wolfe-concave": frank_wolfe_concave,
    "formula": formula,
    "least-squares": least_squares,
    "least-squares-greedy": least_squares_greedy,
    "least-squares-beams": least_squares_beams,
    "thompson": thompson,
    "greedy": greedy,
    "mixture-greedy": mixture_greedy,
    "whitened-greedy": whitened_greedy,
    "levelled-greedy": levelled_greedy,
    "roomy-greedy": roomy_greedy,
    "local-search": local_search,
    "genetic": genetic,
    "exhaustive": exhaustive,
    "gradient": gradient,
    "particle-swarm": particle_swarm,
    "planes": planes,
    "hill-climbing": hill_climbing,
    "fpa": fpa,
    "circular": circular,
    "rotation-only": rotation_only,
    "fluid": fluid,
    **FIXED_STATIONS,
}


def solve(method: str, cell: Scenario, seed: int = 0, **options: Any) -> Solution:
    """Run a baseline, or an agent, on one cell.

    Args:
        method: its name, as the command takes it. docs/methods.md describes those listed below.
        cell: a scenario with nothing left open. For "fixed" and "fixed-free", a family of cells.
            If it has a survey, the method is handed `cell.believed()`.
        seed: decides the drops that the method works on, and its own random choices.
        **options: of that method, such as `drops=400`.

    Returns:
        Its answer, which `evaluate` and the other scoring functions take as it is.

    Examples:
        >>> solve("greedy", load_scenario("tiny"), drops=20).layout.shape
        (3,)
    """
    found = with_options(str(method), method_named(method, "layout", BASELINES), options)
    with shown_in_notebook("solving"):
        if declared(found).fits_a_family or not require_cell(cell).has_hidden_users:
            return found(cell, seed)
        with Meter(cell, seed) as meter:
            solution = found(meter.handed, seed)
    if not isinstance(solution, Solution):
        return solution
    own = solution.cell and meter.revealed(solution.cell)
    return replace(solution, knows=knowledge(solution.knows, cell), cell=own)


def _with_its_options(name: str) -> str:
    _cell, _seed, *options = inspect.signature(BASELINES[name]).parameters.values()
    listed = ", ".join(f"{option.name}={option.default!r}" for option in options)
    return f"        {name}: {listed or 'none'}"


solve.__doc__ = "\n".join(
    [f"{solve.__doc__}\n    The baselines, with their options:", *map(_with_its_options, BASELINES)]
)


def warm_up(method: Any) -> None:
    """Let one of our methods load torch and its weights, which the benchmark must not time."""
    plain = without_options(method)
    if is_ours(plain) and hasattr(plain, "warm_up"):
        plain.warm_up()
    elif plain is gradient or plain is fixed_free:
        load_torch()


@cache
def load_torch() -> None:
    """Torch imports much of itself only when it first takes a gradient step."""
    with warnings.catch_warnings(action="ignore", category=SixdmaWarning):
        gradient(load_scenario("tiny", mean_users=2), start="spread", starts=1, iterations=5)
