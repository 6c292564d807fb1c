"""`frank-wolfe-concave`: round the iterates of the concave relaxation on pose weights."""

from sixdma_baselines.bounds import iterates
from sixdma_baselines.progress import counted
from sixdma_baselines.solution import (
    DEFAULT_DROPS,
    JOINT_SUM,
    STATISTICS,
    Solution,
    ignores_interferers,
)
from sixdma_env import Objective, Scenario, round_scores
from sixdma_env.scenario import as_in_the_paper


@ignores_interferers
def frank_wolfe_concave(
    cell: Scenario, seed: int = 0, drops: int = DEFAULT_DROPS, iterations: int = 50
) -> Solution:
    objective = Objective(as_in_the_paper(cell), drops, seed)
    steps = counted(iterates(objective, iterations), iterations)
    layouts = (round_scores(cell.codebook, step.weights, cell.surfaces) for step in steps)
    return Solution(max(layouts, key=objective.value), STATISTICS, aims_at=JOINT_SUM)
