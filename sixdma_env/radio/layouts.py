"""A layout in any of its forms: whose hardware it is on, what it breaks, and its repair."""

from __future__ import annotations  # so that help() shows Scorable by its name

from typing import Any, Protocol

import numpy as np

from sixdma_env.hardware import Layout, OwnLayout, Poses, Violation
from sixdma_env.scenario import (
    Scenario,
    free_space_of,
    require_scenario,
)
from sixdma_env.support import (
    InputError,
    limits,
    whole_number,
)


class Answer(Protocol):
    """A `Solution`, which this package cannot name."""

    @property
    def layout(self) -> Any: ...

    @property
    def knows(self) -> str: ...


Scorable = Layout | Answer


def resolved(cell: Scenario, layout: Any) -> tuple[Scenario, Layout]:
    """The cell with the hardware that a layout, or a `Solution`, belongs to; and that layout."""
    require_scenario(cell)
    poses = layout.layout if hasattr(layout, "knows") else layout
    if not isinstance(poses, OwnLayout):
        return cell, poses
    return cell.model_copy(update=poses.hardware_fields), np.asarray(poses)


def own_poses(cell: Scenario, start: Any, name: str = "start") -> Poses:
    """A start of any kind as `Poses`, if it has the cell's own surfaces."""
    own, layout = resolved(cell, start)
    poses = layout if isinstance(layout, Poses) else own.codebook.take(layout)
    if len(poses) != cell.surfaces or own.array != cell.array:
        raise InputError(f"{name} must be a layout of the cell's own {cell.surfaces} surfaces")
    return poses


def violations(cell: Scenario, layout: Scorable) -> list[Violation]:
    """Every constraint that a layout breaks.

    Args:
        cell: any scenario.
        layout: pose indices, `Poses`, or a `Solution`. Free poses must also lie in the site.

    Returns:
        An empty list if the layout is feasible. Each entry has `constraint`, which is "blockage",
        "reflection", "distance", "site", "tilt" or "count", and `surfaces`, the places in the
        layout that break it. "count" is for those beyond the cell's number of surfaces.

    Examples:
        >>> "distance" in dict(violations(load_scenario("tiny"), [0, 1, 9]))
        True
    """
    cell, layout = resolved(cell, layout)
    if isinstance(layout, Poses):
        poses, constraints = layout, free_space_of(cell).constraints
    else:
        poses, constraints = cell.codebook.take(layout), cell.codebook.constraints
    count = whole_number("the length of layout", len(poses), 0, limits.SURFACES)
    found = constraints.violations(poses.positions, poses.rotations)
    if count > cell.surfaces:
        found.insert(0, Violation("count", tuple(range(cell.surfaces, count))))
    return found


def repair(cell: Scenario, poses: Scorable) -> Poses:
    """A feasible layout near any other, so that a stock optimiser can search free poses.

    Args:
        cell: any scenario. Its site and its constraints are kept to, and its codebook is not.
        poses: `Poses` for all its surfaces, or pose indices, or a `Solution`.

    Returns:
        `Poses`, which are those given if they were feasible. Equal poses give equal results.

    Examples:
        >>> cell = load_scenario("tiny")
        >>> violations(cell, repair(cell, Poses(np.zeros((3, 3)), 3 * [np.eye(3)])))
        []
    """
    given = own_poses(require_scenario(cell), poses, "poses")
    return free_space_of(cell).nearest_feasible(given)
