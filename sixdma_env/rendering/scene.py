"""What a picture shows, as plain data that needs no Matplotlib."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from sixdma_env.hardware import Hardware
from sixdma_env.scenario import Scenario, hardware_of
from sixdma_env.users import DropSampler, Sites


@dataclass(frozen=True)
class Scene:
    hardware: Hardware
    layout: np.ndarray
    site: Sites
    users: np.ndarray
    title: str
    trails: np.ndarray | None = None  # (steps, hotspots, 3): where the hotspots have been
    move: tuple[int, int] | None = None  # the poses that a surface has just left and taken

    @classmethod
    def of(cls, cell: Scenario, layout: ArrayLike, title: str, seed: int = 0) -> Self:
        """A layout among one drop of a cell's users."""
        sampler = DropSampler(cell)
        users = sampler.seeded(1, seed).users(0)
        return cls(
            hardware_of(cell), cell.codebook.checked(layout), sampler.sites.fixed, users, title
        )
