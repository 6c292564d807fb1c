"""The loop of Algorithm 1, which the paper's solver and the strengthened one share."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from sixdma_baselines.solvers.csm import random_scores
from sixdma_baselines.solvers.frank_wolfe.relaxation import Relaxation
from sixdma_env import Scenario, round_scores
from sixdma_env.support import whole_number

_WORKING_POSES = 1200  # above these sizes, iterations run on the most promising positions
_WORKING_POSITIONS = 300
_ITERATIONS_PER_WORKING_SET = 8
_LP_TOLERANCE = 0.02
_LP_ROUNDS = 4
_SMALLEST_STEP = 1e-3


def ascend(
    relaxation: Relaxation, point: np.ndarray, iterations: int
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Lines 3 to 8 of Algorithm 1, with backtracking steps. Yields each point and its slopes."""
    polytope = relaxation.polytope()
    margins = relaxation.at(point)
    step = 1.0
    slopes = relaxation.slopes(margins)
    for _ in range(iterations):
        gradient = relaxation.gradient(point, slopes)
        heading = polytope.best_point(gradient, point, _LP_TOLERANCE, _LP_ROUNDS)[0] - point
        if (promise := np.vdot(gradient, heading)) <= 1e-7 * margins.value:
            return
        step = min(1.0, 1.5 * step)
        while True:
            trial = relaxation.at(point + step * heading)
            if trial.value >= margins.value + 0.1 * step * promise:
                break
            if (step := step / 2) < _SMALLEST_STEP:
                return
        point = point + step * heading
        margins = trial
        slopes = relaxation.slopes(margins)
        yield point, slopes


def _working_set(gradient: np.ndarray, in_use: np.ndarray, size: int) -> np.ndarray:
    """The positions in use, and for each surface in turn those with the steepest gradient."""
    rank = np.argsort(np.argsort(-gradient, axis=1, kind="stable"), axis=1).min(axis=0)
    ranked = np.argsort(rank, kind="stable")
    newcomers = ranked[~in_use[ranked]][: max(size - in_use.sum(), size // 4)]
    return np.union1d(np.flatnonzero(in_use), newcomers)


def iterates_from(
    whole: Relaxation, start: np.ndarray, iterations: int, working_set: bool = True
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each point of one run from a feasible layout, and its slopes. Both arrays are reused."""
    positions, rotations = whole.table.shape
    point = whole.point_of(start)
    size = max(min(_WORKING_POSES // rotations, _WORKING_POSITIONS), 2 * len(start))
    size = size if working_set else positions
    stretch = iterations if size >= positions else _ITERATIONS_PER_WORKING_SET
    for done in range(0, iterations, stretch):
        slopes = whole.slopes(whole.at(point))
        gradient = whole.gradient(point, slopes)[:, :positions]
        working = _working_set(gradient, point[:, :positions].sum(axis=0) > 0, size)
        columns = np.concatenate([working, positions + np.arange(rotations)])
        steps = min(stretch, iterations - done)
        for moved, new_slopes in ascend(whole.on_positions(working), point[:, columns], steps):
            point[:, columns] = moved
            slopes[working] = new_slopes
            yield point, slopes


def random_starts(cell: Scenario, rng: np.random.Generator, starts: int) -> Iterator[np.ndarray]:
    blind = islice(random_scores(cell.codebook, rng), whole_number("starts", starts, 1, 10**6))
    return (round_scores(cell.codebook, scores, cell.surfaces) for scores in blind)
