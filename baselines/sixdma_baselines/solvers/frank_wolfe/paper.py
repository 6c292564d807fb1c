"""`frank-wolfe-paper`: Algorithm 1 as printed. docs/methods.md lists the few changes it needs."""

from collections.abc import Iterator

import numpy as np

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
from sixdma_env import Objective, Scenario, round_scores
from sixdma_env.scenario import as_in_the_paper
from sixdma_env.support import Stream, generator, whole_number


def relaxed_scores(
    cell: Scenario,
    objective: Objective,
    rng: np.random.Generator,
    starts: int,
    iterations: int,
    working_set: bool = True,
) -> Iterator[np.ndarray]:
    """For each random start, the (P,) scores that its last iterate is rounded by."""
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
