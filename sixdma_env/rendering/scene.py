"""What a picture shows, as plain data that needs no Matplotlib."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np

from sixdma_env.hardware import Hardware, Layout, Poses
from sixdma_env.scenario import Scenario, constraints_of, hardware_of
from sixdma_env.users import CellBatch, Drops, DropSampler


def role_style(role: str, count: int) -> dict[str, Any]:
    """How so many sources of a role are plotted. A crowd is faint, so that it hides nothing."""
    marker = {"interferer": "x", "eavesdropper": "v", "target": "*"}[role]
    size, alpha = (8, 1.0) if count <= 10 else (4, 0.5)
    return {
        "marker": marker,
        "ms": size,
        "alpha": alpha,
        "color": "#b2182b",
        "ls": "",
        "label": role,
    }


class Move(NamedTuple):
    """A surface that has just moved, and the position and normal that it left."""

    surface: int
    position: np.ndarray
    normal: np.ndarray


@dataclass(frozen=True)
class Scene:
    hardware: Hardware
    poses: Poses
    cell: CellBatch
    users: np.ndarray
    title: str
    sides_m: tuple[float, ...] | None = None  # of the site, if the poses are free
    trails: np.ndarray | None = None  # (steps, hotspots, 3): where the hotspots have been
    move: Move | None = None
    others: dict[str, np.ndarray] = field(default_factory=dict)  # each role's positions

    def showing(self, drops: Drops, drop: int) -> Self:
        others = {role: sources.users(drop) for role, sources in drops.others.items()}
        return replace(self, users=drops.users(drop), others=others)

    @classmethod
    def of(cls, cell: Scenario, layout: Layout, title: str, seed: int = 0) -> Self:
        """A layout among one drop of a cell's users."""
        sampler = DropSampler(cell)
        landmarks = sampler.cells.landmarks_of(sampler.cells.fixed)
        around = landmarks, np.zeros((0, 3)), title
        if isinstance(layout, Poses):
            scene = cls(hardware_of(cell), layout, *around, constraints_of(cell).sides_m)
        else:
            scene = cls(hardware_of(cell), cell.codebook.take(layout), *around)
        return scene.showing(sampler.seeded(1, seed), 0)
