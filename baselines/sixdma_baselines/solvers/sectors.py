"""The paper's three-sector benchmarks: `fpa`, `circular` and `rotation-only`."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from sixdma_baselines.solution import DEFAULT_DROPS, HARDWARE_ONLY, Solution, without_options
from sixdma_baselines.solvers.exhaustive import TooManyLayoutsError, exhaustive
from sixdma_baselines.solvers.local_search import local_search
from sixdma_env import NoLayoutError, Scenario
from sixdma_env.scenario import load_without_warnings

SECTORS = 3


def sector_elements(cell: Scenario) -> int:
    return math.ceil(cell.surfaces * math.prod(cell.array) / SECTORS)


def sector_cell(cell: Scenario, positions: int, rotations: int) -> Scenario:
    """The same users, served by three vertical arrays with about as many antennas in all."""
    return load_without_warnings(
        cell,
        min_distance_m=float(cell.min_distance_m),  # not "auto", as the columns stand side by side
        surfaces=SECTORS,
        array=(1, sector_elements(cell)),
        poses={
            "kind": "circle",
            "positions": positions,
            "rotations": rotations,
            "downtilt_deg": 15,
        },
    )


def _solved(sectors: Scenario, seed: int, drops: int) -> Solution:
    try:
        return replace(exhaustive(sectors, seed, drops), cell=sectors)
    except TooManyLayoutsError:
        return replace(local_search(sectors, seed, drops), cell=sectors)


def fpa(cell: Scenario, seed: int = 0) -> Solution:
    """Fixed sectors at 0, 120 and 240 degrees."""
    sectors, layout = sector_cell(cell, SECTORS, 1), np.arange(SECTORS)
    if sectors.codebook.violations(layout):
        raise NoLayoutError("site_size_m: too small to keep three sectors min_distance_m apart")
    return Solution(layout, HARDWARE_ONLY, cell=sectors)


def circular(
    cell: Scenario, seed: int = 0, drops: int = DEFAULT_DROPS, positions: int = 600
) -> Solution:
    """The sectors slide over a circle. The default M is that of the paper's offline comparison."""
    return _solved(sector_cell(cell, positions, 1), seed, drops)


def rotation_only(
    cell: Scenario, seed: int = 0, drops: int = DEFAULT_DROPS, rotations: int = 27
) -> Solution:
    """The sectors turn in place. The default L is that of the paper's offline comparison."""
    return _solved(sector_cell(cell, SECTORS, rotations), seed, drops)


def is_sector_scheme(method: Any) -> bool:
    return without_options(method) in (fpa, circular, rotation_only)
