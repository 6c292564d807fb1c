"""`frank-wolfe`: Algorithm 1 of the paper, in its own variables s and g."""

import math
from collections.abc import Iterator
from itertools import cycle, islice

import numpy as np

from sixdma_baselines.solution import DEFAULT_DROPS, JOINT_SUM, STATISTICS, Solution
from sixdma_baselines.solvers.frank_wolfe.relaxation import Relaxation, pose_table
from sixdma_baselines.solvers.random_layout import random_scores
from sixdma_env import Codebook, Objective, Scenario, round_scores
from sixdma_env.scenario import with_joint_rate
from sixdma_env.support import Stream, generator, whole_number

_WORKING_POSES = 1200  # above these sizes, iterations run on the most promising positions
_WORKING_POSITIONS = 300
_ITERATIONS_PER_WORKING_SET = 8
_LP_TOLERANCE = 0.02
_LP_ROUNDS = 4
_SMALLEST_STEP = 1e-3
_STAGES = 5
_CAUTIONS = (0.0, 4.0)  # taken in turn by the starts; on the sphere they give the same order


def ascend(
    relaxation: Relaxation, point: np.ndarray, iterations: int
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Lines 3 to 8 of Algorithm 1, with backtracking steps. Yields each point and its slopes."""
    polytope, margins, step = relaxation.polytope(), relaxation.at(point), 1.0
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
        point, margins = point + step * heading, trial
        slopes = relaxation.slopes(margins)
        yield point, slopes


def _working_set(gradient: np.ndarray, in_use: np.ndarray, size: int) -> np.ndarray:
    """The positions in use, and for each surface in turn those with the steepest gradient."""
    rank = np.argsort(np.argsort(-gradient, axis=1, kind="stable"), axis=1).min(axis=0)
    ranked = np.argsort(rank, kind="stable")
    newcomers = ranked[~in_use[ranked]][: max(size - in_use.sum(), size // 4)]
    return np.union1d(np.flatnonzero(in_use), newcomers)


def _run(
    whole: Relaxation, start: np.ndarray, iterations: int, caution: float
) -> Iterator[np.ndarray]:
    """The scores at every iterate of one run from a feasible layout."""
    (positions, rotations), point = whole.table.shape, whole.point_of(start)
    size = max(min(_WORKING_POSES // rotations, _WORKING_POSITIONS), 2 * len(start))
    stretch = iterations if size >= positions else _ITERATIONS_PER_WORKING_SET
    for done in range(0, iterations, stretch):
        slopes = whole.slopes(whole.at(point))
        gradient = whole.gradient(point, slopes)[:, :positions]
        working = _working_set(gradient, point[:, :positions].sum(axis=0) > 0, size)
        columns = np.concatenate([working, positions + np.arange(rotations)])
        steps = min(stretch, iterations - done)
        for moved, new_slopes in ascend(whole.on_positions(working), point[:, columns], steps):
            point[:, columns], slopes[working] = moved, new_slopes
            yield whole.scores(point, slopes, caution)


def _mask_can_bite(book: Codebook) -> bool:
    """Whether any pose rules out more than the other rotations at its own position."""
    crowding = book.crowding[book.unblocked].mean()
    return bool(crowding * (book.position_index.max() + 1) > 1.5)


def _solve_from(
    objective: Objective, layout: np.ndarray, iterations: int, caution: float
) -> np.ndarray:
    """The best rounding of any iterate.

    The relaxed constraints are so loose that where the mask bites it throws most of the utilities
    away. There the first few rounded poses are fixed, and the run is repeated for the others.
    """
    book, table, surfaces = objective.book, pose_table(objective.book), len(layout)
    stages = _STAGES if _mask_can_bite(book) else 1
    best = layout
    for fixed in range(0, surfaces, math.ceil(surfaces / stages)):
        whole = Relaxation(objective, table, layout[:fixed].tolist())
        whole = whole.on_positions(np.flatnonzero(whole.usable.any(axis=1)))
        steps = iterations if stages == 1 else math.ceil(iterations / 3)
        scores = _run(whole, layout[fixed:], steps, caution)
        rounded = [round_scores(book, one, surfaces) for one in scores]
        layout = max(rounded, key=objective.value, default=layout)
        best = max(best, layout, key=objective.value)
    return best


def frank_wolfe(
    cell: Scenario, seed: int = 0, drops: int = DEFAULT_DROPS, starts: int = 4, iterations: int = 24
) -> Solution:
    """Keep the best layout, on the sampled drops, from several random feasible starts."""
    objective, book = Objective(with_joint_rate(cell), drops, seed), cell.codebook
    whole_number("iterations", iterations, 1, 10**6)
    blind = random_scores(book, generator(seed, Stream.METHOD))
    layouts = (
        _solve_from(objective, round_scores(book, next(blind), cell.surfaces), iterations, caution)
        for caution in islice(cycle(_CAUTIONS), whole_number("starts", starts, 1, 10**6))
    )
    return Solution(max(layouts, key=objective.value), STATISTICS, aims_at=JOINT_SUM)
