"""The concave relaxation on pose weights, and the upper bound that it gives.

Weights are in [0, 1] and add up to B, and a clique, a set of poses that all conflict with each
other, holds a weight of at most one. Every feasible layout is such a point.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sixdma_baselines.linear_program import LinearProgram
from sixdma_baselines.solution import DEFAULT_DROPS
from sixdma_env import Codebook, InputError, Objective, Scenario
from sixdma_env.hardware import best_clique
from sixdma_env.scenario import require_cell
from sixdma_env.support import whole_number

_CUT_ROUNDS = 3
_CUTS_PER_ROUND = 30
_IDLE_SOLVES = 30
_CLOSE_ENOUGH = 1e-3


class CliquePolytope:
    """Starts with one pose to a position, and learns the other cliques as they are needed."""

    def __init__(self, book: Codebook, surfaces: int) -> None:
        self._book = book
        self._surfaces = surfaces
        self.poses = np.flatnonzero(book.unblocked)
        count = len(self.poses)
        self._program = LinearProgram(count)
        self._program.add_rows(np.ones((1, count)), surfaces, surfaces, permanent=True)
        at_position = np.ones(count), (book.position_index[self.poses], np.arange(count))
        self._program.add_rows(sparse.coo_array(at_position), upper=1, permanent=True)

    def best_point(self, slopes: np.ndarray, current: np.ndarray) -> tuple[np.ndarray, float]:
        """Weights that maximise `slopes`, and a number that no feasible layout's sum exceeds."""
        self._program.drop_idle_rows(_IDLE_SOLVES)
        self._cut_off(current, slopes)
        for rounds_left in reversed(range(_CUT_ROUNDS)):
            weights = self._program.maximise(slopes)
            if not rounds_left or not self._cut_off(weights, slopes, current):
                break
        # Weak duality holds for any prices that are not negative, whatever the solver's accuracy.
        prices = self._program.duals[1:].clip(0)
        reduced = slopes - prices @ self._program.rows[1:]
        return weights, float(prices.sum() + np.sort(reduced)[-self._surfaces :].sum())

    def _cut_off(
        self, weights: np.ndarray, slopes: np.ndarray, usual: np.ndarray | float = 0
    ) -> bool:
        """Add cliques that `weights` overfill, each grown greedily until no pose can join it."""
        scores = np.zeros(len(self._book))
        rows = []
        scores[self.poses] = weights + 1e-2 * usual + 1e-6 * slopes / (slopes.max() or 1.0)
        uncut = weights.copy()
        for _ in range(_CUTS_PER_ROUND):
            if uncut[seed := uncut.argmax()] == 0:
                break
            seeded = scores.copy()
            seeded[self.poses[seed]] = np.inf
            clique = np.isin(self.poses, best_clique(self._book, seeded))
            uncut[seed] = 0
            if weights[clique].sum() > 1 + 1e-3:
                rows.append(clique)
                uncut[clique] /= 2
        if rows:
            self._program.add_rows(np.array(rows), upper=1)
        return bool(rows)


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

    Examples:
        >>> cell = load_scenario("tiny")
        >>> upper_bound(cell, drops=20) > capacity(cell, [0, 9, 20], drops=20).mean
        True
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
