"""What a picture shows, as plain data that needs no Matplotlib."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from sixdma_env.hardware import Hardware, Layout, Poses
from sixdma_env.scenario import Scenario, constraints_of, hardware_of
from sixdma_env.users import CellBatch, DropSampler


class Move(NamedTuple):
    """A surface that has just moved, and the position and normal that it left."""

    surface: int
    position: np.ndarray
    normal: np.ndarray


@dataclass(frozen=True)
class Scene:
    hardware: Hardware
    poses: Poses
    site: CellBatch
    users: np.ndarray
    title: str
    sides_m: tuple[float, ...] | None = None  # of the site, if the poses are free
    trails: np.ndarray | None = None  # (steps, hotspots, 3): where the hotspots have been
    move: Move | None = None

    @classmethod
    def of(cls, cell: Scenario, layout: Layout, title: str, seed: int = 0) -> Self:
        """A layout among one drop of a cell's users."""
        sampler = DropSampler(cell)
        site = sampler.sites.landmarks_of(sampler.sites.fixed)
        around = site, sampler.seeded(1, seed).users(0), title
        if isinstance(layout, Poses):
            return cls(hardware_of(cell), layout, *around, constraints_of(cell).sides_m)
        return cls(hardware_of(cell), cell.codebook.take(layout), *around)
