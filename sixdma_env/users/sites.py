"""Where the hotspots and scatterers of a batch of cells are, as the arrays that kernels read."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sixdma_env.scenario import Landmark, Scenario
from sixdma_env.support import direction, unit

CENTRE, INNER_RADIUS, OUTER_RADIUS, SHARE = slice(0, 3), 3, 4, 5


class Sites(NamedTuple):
    """One row for each cell; see `kernels.users`. Region 0 is the background."""

    regions: np.ndarray
    scatterers: np.ndarray

    def take(self, cells: Sequence[int] | np.ndarray) -> "Sites":
        return Sites(self.regions.take(cells, axis=0), self.scatterers.take(cells, axis=0))

    def put(self, cells: np.ndarray, new: "Sites") -> None:
        self.regions[cells], self.scatterers[cells] = new


def _place(mark: Landmark) -> np.ndarray:
    return mark.distance_m * direction(mark.azimuth_deg or 0.0, mark.elevation_deg or 0.0)


class SiteDrawer:
    """Draws the directions that a scenario leaves open.

    Attributes:
        fixed: the scenario's one site; an open direction points along x there.
    """

    def __init__(self, scenario: Scenario) -> None:
        hotspots = scenario.hotspots if scenario.users.kind == "hotspots" else ()
        per_weight = (1 - scenario.background_fraction) / (sum(h.weight for h in hotspots) or 1)
        regions = [[0, 0, 0, *scenario.cell_radii_m, scenario.background_fraction]]
        regions += [[*_place(h), 0, h.radius_m, h.weight * per_weight] for h in hotspots]
        scatterers = [[*_place(s), 10 ** (-s.loss_db / 20)] for s in scenario.scatterers]
        self.fixed = Sites(np.array([regions], float), np.reshape(scatterers, (1, -1, 4)))
        self._open_regions = [1 + index for index, h in enumerate(hotspots) if h.is_open]
        self.open_scatterers = [index for index, s in enumerate(scenario.scatterers) if s.is_open]
        marks: list[Landmark] = [*hotspots, *scenario.scatterers]
        self._distances = np.array([[mark.distance_m] for mark in marks if mark.is_open])

    def draw(self, rngs: Sequence[np.random.Generator]) -> Sites:
        """A new site from each generator."""
        sites = self.fixed.take(np.zeros(len(rngs), int))
        if count := len(self._distances):
            places = self._distances * unit(np.array([r.standard_normal((count, 3)) for r in rngs]))
            split = len(self._open_regions)
            sites.regions[:, self._open_regions, CENTRE] = places[:, :split]
            if self.open_scatterers:
                sites.scatterers[:, self.open_scatterers, CENTRE] = places[:, split:]
        return sites
