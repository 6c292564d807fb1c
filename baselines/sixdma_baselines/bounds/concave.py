"""The concave relaxation on pose weights, and the upper bound that it gives.

Weights are in [0, 1] and add up to B, and a clique, a set of poses that all conflict with each
other, holds a weight of at most one. Every feasible layout is such a point.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sixdma_baselines.bounds.cliques import CliquePolytope
from sixdma_baselines.solution import DEFAULT_DROPS
from sixdma_env import InputError, Objective, Scenario
from sixdma_env.scenario import require_cell
from sixdma_env.support import whole_number

_CLOSE_ENOUGH = 1e-3


class Iterate(NamedTuple):
    weights: np.ndarray
    value: float
    bound: float


def iterates(objective: Objective, iterations: int) -> Iterator[Iterate]:
    """Frank-Wolfe with the steps 2 / (t + 2), which forget points that later cuts rule out.

    A concave function lies below each of its tangents, so every iterate gives a valid bound.
    """
    book = objective.book
    surfaces = objective.surfaces
    polytope = CliquePolytope(book, surfaces)
    poses = polytope.poses
    weights = np.zeros(len(book))
    weights[poses] = surfaces / len(poses)
    for count in range(whole_number("iterations", iterations, 1, 10**6)):
        margins = objective.relaxed(weights)
        slopes = margins.slopes(poses)
        current = weights[poses]
        vertex, most = polytope.best_point(slopes, current)
        bound = margins.value + most - slopes @ current
        yield Iterate(weights.copy(), margins.value, float(bound))
        if abs(bound - margins.value) <= _CLOSE_ENOUGH * margins.value:
            return
        weights[poses] += 2 / (count + 2) * (vertex - current)


def upper_bound(
    cell: Scenario, drops: int = DEFAULT_DROPS, seed: int = 0, iterations: int = 50
) -> float:
    """A number that `capacity(cell, layout, drops, seed).mean` exceeds for no feasible layout.

    Args:
        cell: a scenario with nothing left open. Its link must be `joint`, with no interferers.
        drops: how many the mean is over.
        seed: which drops they are.
        iterations: the bound holds after any number of them, and more tighten it.

    Returns:
        bit/s/Hz. It bounds layouts from the cell's codebook, and not free poses.
    """
    if require_cell(cell).link != "joint":
        raise InputError(
            "link: the upper bound needs a rate that is concave in the poses' weights, "
            "and only the joint link's is"
        )
    if cell.has_interferers:
        raise InputError(
            "others and neighbour_distance_m: the upper bound needs a rate that is concave in the "
            "poses' weights, and among interferers it is not"
        )
    bound = min(step.bound for step in iterates(Objective(cell, drops, seed), iterations))
    return bound * (1 + 1e-9)  # a tight bound must not lose to rounding
