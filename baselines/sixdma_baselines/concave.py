"""The concave relaxation on pose weights: `frank-wolfe-concave` and `upper_bound`.

Weights are in [0, 1] and add up to B, and a clique, a set of poses that all conflict with each
other, holds a weight of at most one. Every feasible layout is such a point.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sixdma_baselines.lp import LinearProgram
from sixdma_baselines.solution import DEFAULT_DROPS, STATISTICS, Solution
from sixdma_env import Scenario
from sixdma_env.hardware import Codebook, round_scores, take_best
from sixdma_env.radio import Objective
from sixdma_env.support import whole_number

_CUT_ROUNDS = 3
_CUTS_PER_ROUND = 30
_IDLE_SOLVES = 30
_CLOSE_ENOUGH = 1e-3


class CliquePolytope:
    """Starts with one pose to a position, and learns the other cliques as they are needed."""

    def __init__(self, book: Codebook, surfaces: int) -> None:
        self._book, self._surfaces = book, surfaces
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
        scores, rows = np.zeros(len(self._book)), []
        scores[self.poses] = weights + 1e-2 * usual + 1e-6 * slopes / (slopes.max() or 1.0)
        uncut = weights.copy()
        for _ in range(_CUTS_PER_ROUND):
            if uncut[seed := uncut.argmax()] == 0:
                break
            seeded = scores.copy()
            seeded[self.poses[seed]] = np.inf
            clique = np.isin(
                self.poses, take_best(self._book, seeded, len(scores), compatible=False)
            )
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
    book, surfaces = objective.book, objective.hardware.surfaces
    polytope = CliquePolytope(book, surfaces)
    poses, weights = polytope.poses, np.zeros(len(book))
    weights[poses] = surfaces / len(poses)
    for count in range(whole_number("iterations", iterations, 1, 10**6)):
        margins = objective.relaxed(weights)
        slopes, current = margins.slopes(poses), weights[poses]
        vertex, most = polytope.best_point(slopes, current)
        bound = margins.value + most - slopes @ current
        yield Iterate(weights.copy(), margins.value, float(bound))
        if abs(bound - margins.value) <= _CLOSE_ENOUGH * margins.value:
            return
        weights[poses] += 2 / (count + 2) * (vertex - current)


def frank_wolfe_concave(
    cell: Scenario, seed: int = 0, drops: int = DEFAULT_DROPS, iterations: int = 50
) -> Solution:
    objective = Objective.sampled(cell, drops, seed)
    steps = iterates(objective, iterations)
    layouts = (round_scores(cell.codebook, step.weights, cell.surfaces) for step in steps)
    return Solution(max(layouts, key=objective.value), STATISTICS)


def upper_bound(
    cell: Scenario, drops: int = DEFAULT_DROPS, seed: int = 0, iterations: int = 50
) -> float:
    """A number that `capacity(cell, layout, drops, seed).mean` exceeds for no feasible layout.

    It holds after any number of iterations, and more of them tighten it.
    """
    bound = min(step.bound for step in iterates(Objective.sampled(cell, drops, seed), iterations))
    return bound * (1 + 1e-9)  # a tight bound must not lose to rounding
