"""`whitened-greedy`: a quick `greedy` among interferers.

Each surface is taken to cancel what it can by its own antennas, and with no help from the others.
Its rows of the channel are whitened once for that, and the joint rate of those rows is submodular.
"""

import numpy as np

from sixdma_baselines.solution import JOINT_SUM, STATISTICS, Solution
from sixdma_env import Objective, Scenario
from sixdma_env.hardware import best_allowed, build_layout
from sixdma_env.radio import Scorer
from sixdma_env.support import limits, real_number, whole_number
from sixdma_env.users import Drops


def _rows_by_pose(scorer: Scorer, drops: Drops) -> np.ndarray:
    """(drops, P, a surface's antennas, sources): the channel at every pose."""
    poses = len(scorer.hardware.codebook)
    shape = len(drops.counts), poses, scorer.hardware.surface_rows, int(drops.counts.max())
    limits.check_memory(6.0 * np.prod(shape, dtype=float), "a table of these drops and poses")
    return scorer.channels(drops, np.arange(poses)[None]).reshape(shape)


def _gram(rows: np.ndarray) -> np.ndarray:
    return rows @ rows.conj().mT


def _less_what_is_known(rows: np.ndarray, pose: int) -> np.ndarray:
    """Every pose's rows, times (I + G^H G)^(-1/2), where G are the rows of the pose just placed."""
    _, strengths, beams = np.linalg.svd(rows[:, pose], full_matrices=False)
    lost = (1 - (1 + strengths**2) ** -0.5)[..., None] * beams
    stacked = rows.reshape(len(rows), rows.shape[1] * rows.shape[2], rows.shape[3])
    return (stacked - stacked @ beams.conj().mT @ lost).reshape(rows.shape)


def whitened_greedy(
    cell: Scenario, seed: int = 0, drops: int = 6, interference_drops: int = 2, weight: float = 0.3
) -> Solution:
    """A pose's rows are whitened by I plus `weight` times its own mean interference covariance.

    That mean is over `interference_drops`. scripts/tune_rivals.py chose `weight`.
    """
    whole_number("drops", drops, 1, limits.DROPS)
    whole_number("interference_drops", interference_drops, 1, limits.DROPS)
    weight = real_number("weight", weight, 0, 1e6)
    objective = Objective(cell, max(drops, interference_drops), seed)
    first_rows = _rows_by_pose(objective.scorer, objective.part(0, drops).drops)
    identity = np.eye(first_rows.shape[2])
    if (interferers := objective.part(0, interference_drops).drops.interferers) is not None:
        covariances = _gram(_rows_by_pose(objective.scorer, interferers)).mean(axis=0)
        whiteners = np.linalg.inv(np.linalg.cholesky(identity + weight * covariances))
        first_rows = whiteners @ first_rows
    rows = first_rows
    placed: list[int] = []

    def choose(layout: list[int], mask: np.ndarray) -> int:
        nonlocal rows, placed
        if layout[: len(placed)] != placed:  # it has backed out of a dead end
            rows = first_rows
            placed = []
        for pose in layout[len(placed) :]:
            rows = _less_what_is_known(rows, pose)
        placed = list(layout)
        gains = np.zeros(len(mask))
        gains[mask] = np.linalg.slogdet(identity + _gram(rows[:, mask]))[1].sum(axis=0)
        return best_allowed(gains, mask)

    layout = build_layout(cell.codebook, cell.surfaces, choose)
    return Solution(layout, STATISTICS, aims_at=JOINT_SUM)
