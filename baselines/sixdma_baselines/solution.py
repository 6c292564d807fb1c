"""What a method is, and what it returns."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sixdma_env import Scenario

HARDWARE_ONLY = "hardware"
STATISTICS = "statistics"
MEASUREMENTS = "measured rates"

DEFAULT_DROPS = 100  # the paper's Omega


@dataclass(frozen=True, eq=False)
class Solution:
    """A method's answer for one cell.

    Attributes:
        layout: the pose of each surface.
        knows: what the method was allowed to know, for the benchmark's table.
        measurements: how many sum-rates it measured in the cell.
        cell: the cell with the method's own hardware, if `layout` is not in the given codebook.
            Only the sector benchmarks set it.
    """

    layout: np.ndarray
    knows: str = "not stated"
    measurements: int = 0
    cell: Scenario | None = None


Method = Callable[[Scenario, int], Solution]
