"""The three Frank-Wolfe solvers, which docs/methods.md tells apart."""

import math
from collections.abc import Iterator
from itertools import cycle

import numpy as np

from sixdma_baselines.bounds import iterates
from sixdma_baselines.progress import counted
from sixdma_baselines.solution import (
    DEFAULT_DROPS,
    JOINT_SUM,
    STATISTICS,
    Solution,
    ignores_interferers,
)
from sixdma_baselines.solvers.frank_wolfe.ascent import iterates_from, random_starts
from sixdma_baselines.solvers.frank_wolfe.relaxation import Relaxation, pose_table
from sixdma_env import Codebook, Objective, Scenario, round_scores
from sixdma_env.scenario import as_in_the_paper
from sixdma_env.support import Stream, generator, whole_number

_STAGES = 5
_CAUTIONS = (0.0, 4.0)  # taken in turn by the starts; on the sphere they give the same order


def relaxed_scores(
    cell: Scenario,
    objective: Objective,
    rng: np.random.Generator,
    starts: int,
    iterations: int,
    working_set: bool = True,
) -> Iterator[np.ndarray]:
    """The (P,) scores that each random start's last iterate is rounded by."""
    whole_number("iterations", iterations, 1, 10**6)
    relaxation = Relaxation(objective, pose_table(cell.codebook), as_printed=True)
    for start in counted(list(random_starts(cell, rng, starts)), starts):
        points = [point for point, _ in iterates_from(relaxation, start, iterations, working_set)]
        yield relaxation.utilities(points[-1] if points else relaxation.point_of(start))


@ignores_interferers
def frank_wolfe_paper(
    cell: Scenario,
    seed: int = 0,
    drops: int = DEFAULT_DROPS,
    starts: int = 4,
    iterations: int = 24,
    working_set: bool = True,
) -> Solution:
    """Round the last iterate of each random start, and keep the best on the sampled drops."""
    objective = Objective(as_in_the_paper(cell), drops, seed)
    rng = generator(seed, Stream.METHOD)
    layouts = (
        round_scores(cell.codebook, scores, cell.surfaces, rng)
        for scores in relaxed_scores(cell, objective, rng, starts, iterations, working_set)
    )
    return Solution(max(layouts, key=objective.value), STATISTICS, aims_at=JOINT_SUM)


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
    book = objective.book
    table = pose_table(objective.book)
    surfaces = len(layout)
    stages = _STAGES if _mask_can_bite(book) else 1
    best = layout
    for fixed in range(0, surfaces, math.ceil(surfaces / stages)):
        whole = Relaxation(objective, table, layout[:fixed].tolist())
        whole = whole.on_positions(np.flatnonzero(whole.usable.any(axis=1)))
        steps = iterations if stages == 1 else math.ceil(iterations / 3)
        scores = (
            whole.scores(*iterate, caution)
            for iterate in iterates_from(whole, layout[fixed:], steps)
        )
        rounded = [round_scores(book, score, surfaces) for score in scores]
        layout = max(rounded, key=objective.value, default=layout)
        best = max(best, layout, key=objective.value)
    return best


@ignores_interferers
def frank_wolfe(
    cell: Scenario, seed: int = 0, drops: int = DEFAULT_DROPS, starts: int = 4, iterations: int = 24
) -> Solution:
    """Keep the best layout, on the sampled drops, from several random feasible starts."""
    objective = Objective(as_in_the_paper(cell), drops, seed)
    whole_number("iterations", iterations, 1, 10**6)
    runs = zip(random_starts(cell, generator(seed, Stream.METHOD), starts), cycle(_CAUTIONS))
    layouts = (
        _solve_from(objective, start, iterations, caution)
        for start, caution in counted(runs, starts)
    )
    return Solution(max(layouts, key=objective.value), STATISTICS, aims_at=JOINT_SUM)


@ignores_interferers
def frank_wolfe_concave(
    cell: Scenario, seed: int = 0, drops: int = DEFAULT_DROPS, iterations: int = 50
) -> Solution:
    objective = Objective(as_in_the_paper(cell), drops, seed)
    steps = counted(iterates(objective, iterations), iterations)
    layouts = (round_scores(cell.codebook, step.weights, cell.surfaces) for step in steps)
    return Solution(max(layouts, key=objective.value), STATISTICS, aims_at=JOINT_SUM)
