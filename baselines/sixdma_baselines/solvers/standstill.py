"""Telling the user when a solver for free poses ends where it began."""

import numpy as np

from sixdma_baselines.solution import STATISTICS, Solution
from sixdma_env import Poses
from sixdma_env.hardware import as_rows
from sixdma_env.support import warn


def free_solution(method: str, start: Poses, layout: Poses, freedom: str) -> Solution:
    if np.allclose(as_rows(start), as_rows(layout), rtol=0, atol=1e-9):
        warn(
            f"{method} could not move: it found no feasible layout better than its start, and "
            "returns that. See whether the site, max_tilt_deg and constraints leave room"
        )
    return Solution(layout, STATISTICS, freedom=freedom)
