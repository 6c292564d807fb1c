"""The paper's three-sector benchmarks: `fpa`, `circular`, `rotation-only` and `fluid`."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from sixdma_baselines.solution import (
    DEFAULT_DROPS,
    HARDWARE_ONLY,
    STATISTICS,
    Solution,
    without_options,
)
from sixdma_baselines.solvers.exhaustive import TooManyLayoutsError, exhaustive
from sixdma_baselines.solvers.greedy import exact_chooser, greedy_layout
from sixdma_baselines.solvers.local_search import local_search
from sixdma_baselines.solvers.moves import swap_until_stable
from sixdma_env import NoLayoutError, Objective, Scenario
from sixdma_env.hardware import CirclePoses
from sixdma_env.scenario import constraints_of, load_unchecked
from sixdma_env.support import whole_number

SECTORS = 3
_MOST_DEFAULT_POINTS = 33
_SHORTLISTS = ((10, 40), (40, 8))  # drops, and the places that go on from them


def sector_elements(cell: Scenario) -> int:
    return math.ceil(cell.surfaces * math.prod(cell.array) / SECTORS)


def _on_circle(cell: Scenario, circle: dict[str, Any], **hardware: Any) -> Scenario:
    if not constraints_of(cell).is_open_cube:
        raise NoLayoutError("three sectors face all round, so they need a cube and no max_tilt_deg")
    poses = CirclePoses(**circle).model_dump()
    return load_unchecked(cell, poses=poses, **hardware)


def sector_cell(cell: Scenario, positions: int, rotations: int) -> Scenario:
    """A cell with the same users, and three vertical arrays with about as many antennas in all."""
    return _on_circle(
        cell,
        {"positions": positions, "rotations": rotations},
        min_distance_m=float(cell.min_distance_m),  # not "auto", as the columns stand side by side
        surfaces=SECTORS,
        array=(1, sector_elements(cell)),
    )


def _solved(sectors: Scenario, seed: int, drops: int) -> Solution:
    try:
        return replace(exhaustive(sectors, seed, drops), cell=sectors)
    except TooManyLayoutsError:
        return replace(local_search(sectors, seed, drops), cell=sectors)


def fpa(cell: Scenario, seed: int = 0) -> Solution:
    """Fixed sectors at 0, 120 and 240 degrees."""
    sectors = sector_cell(cell, SECTORS, 1)
    layout = np.arange(SECTORS)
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


def fluid(
    cell: Scenario, seed: int = 0, drops: int = DEFAULT_DROPS, points: int | None = None
) -> Solution:
    """The sectors are fixed square panels, on which single antennas choose their places.

    A panel has `points` places along each side. By default they are half a wavelength apart.
    """
    spacing = cell.wavelength_m / 2
    each = sector_elements(cell)
    if points is None:
        points = min(1 + int(constraints_of(cell).size_m / spacing + 1e-9), _MOST_DEFAULT_POINTS)
    if whole_number("points", points, 1, 500) ** 2 < each:
        raise NoLayoutError(f"site_size_m: too small a panel for {each} antennas")
    circle = {"positions": SECTORS, "panel_points": points}
    panels = _on_circle(cell, circle, min_distance_m=spacing, surfaces=SECTORS * each, array=(1, 1))
    objective = Objective(panels, drops, seed)
    panel_of = np.arange(len(objective.book)) // points**2
    choose = exact_chooser(objective)

    def with_room(layout: list[int], mask: np.ndarray) -> int:
        has_room = np.bincount(panel_of[layout], minlength=SECTORS) < each
        if not (allowed := mask & has_room[panel_of]).any():
            raise NoLayoutError(f"site_size_m: too small a panel for {each} antennas")
        return choose(layout, allowed)

    layout = greedy_layout(objective, with_room)
    elsewhere = np.where(panel_of[layout][:, None] == panel_of, 0, np.inf)
    shortlists = [(objective.part(0, count), places) for count, places in _SHORTLISTS]
    return Solution(
        swap_until_stable(objective, layout, elsewhere, shortlists), STATISTICS, cell=panels
    )


def is_sector_scheme(method: Any) -> bool:
    return without_options(method) in (fpa, circular, rotation_only, fluid)
