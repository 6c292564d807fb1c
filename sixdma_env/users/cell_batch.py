"""Where the users and scatterers of a batch of cells are, as the arrays that kernels read."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sixdma_env.physics import CENTRE, IS_FLAT
from sixdma_env.scenario import (
    Landmark,
    Scenario,
    drawn_from_ranges,
    ground_level_m,
    open_direction,
)
from sixdma_env.support import direction, unit

MEAN_USERS, POWER, DROP_SEED, MOMENT, SURVEY_SEED = range(5)
_ABSENT = [100.0, 0, 0, 0, 0, 0, 0]  # pads a cell that has fewer hotspots than the most


class CellBatch(NamedTuple):
    """One row for each cell; see `_kernels.users`. Region 0 is the background.

    `parameters` holds each cell's mean users, its power over the scenario's `tx_power_mw`, the seed
    of its known drop, the moment of a trace that it is at, or NaN for any, and its survey's seed.
    `others` holds the centre of each. `first_regions` are the regions before any drift, which the
    neighbours keep.
    """

    regions: np.ndarray
    scatterers: np.ndarray
    parameters: np.ndarray
    others: np.ndarray
    first_regions: np.ndarray

    def take(self, cells: Sequence[int] | np.ndarray) -> "CellBatch":
        return CellBatch(*(part.take(cells, axis=0) for part in self))

    def put(self, cells: np.ndarray, new: "CellBatch") -> None:
        for part, values in zip(self, new, strict=True):
            part[cells] = values


def _place(mark: Landmark) -> np.ndarray:
    return mark.distance_m * direction(mark.azimuth_deg or 0.0, mark.elevation_deg or 0.0)


class CellSampler:
    """Draws the ranges and the directions that a scenario leaves open.

    Attributes:
        fixed: the scenario's one cell, without its ranges. An open direction points along x there.
        changes_background: whether cells differ in more than their hotspots.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._has_ranges = scenario.ranges.any_given
        self._hotspots = (scenario.ranges.hotspots or [len(scenario.hotspots)])[-1]
        self._hotspots *= scenario.users.kind == "hotspots"
        self.are_in_front: bool = getattr(scenario.users, "in_front", False)
        self.fixed = self.batch_of(scenario)
        open_hotspots = [hotspot.is_open for hotspot in scenario.hotspots]
        if scenario.ranges.hotspots:
            open_hotspots = [True] * self._hotspots
        self._open_regions = 1 + np.flatnonzero(open_hotspots[: self._hotspots])
        self._open_scatterers = np.flatnonzero(
            [scatterer.is_open for scatterer in scenario.scatterers]
        )
        self._open_others = np.flatnonzero([other.is_open for other in scenario.others])
        self.changes_background = self._has_ranges or len(self._open_scatterers) > 0

    def batch_of(self, cell: Scenario) -> CellBatch:
        """One of the scenario's cells, as a batch of one."""
        hotspots = cell.hotspots[: self._hotspots]
        is_flat = cell.mast_m is not None
        per_weight = (1 - cell.background_fraction) / (
            sum(hotspot.weight for hotspot in hotspots) or 1
        )
        level = ground_level_m(cell.mast_m, cell.user_height_m) if cell.mast_m else 0.0
        regions = [[0, 0, level, *cell.cell_radii_m, cell.background_fraction, is_flat]]
        for hotspot in hotspots:
            centre = [hotspot.distance_m, 0, 0] if hotspot.is_open else _place(hotspot)
            if is_flat:
                azimuth = math.radians(hotspot.azimuth_deg or 0.0)
                centre = [
                    hotspot.distance_m * math.cos(azimuth),
                    hotspot.distance_m * math.sin(azimuth),
                    level,
                ]
            if self.are_in_front:
                centre[0] = abs(centre[0])
            regions.append([*centre, 0, hotspot.radius_m, hotspot.weight * per_weight, is_flat])
        regions += [_ABSENT] * (self._hotspots - len(hotspots))
        scatterers = [
            [*_place(scatterer), 10 ** (-scatterer.loss_db / 20)] for scatterer in cell.scatterers
        ]
        power = cell.tx_power_mw / self._scenario.tx_power_mw
        survey_seed = (cell.survey and cell.survey.seed) or 0
        parameters = [cell.mean_users, power, cell.drop_seed or 0, math.nan, survey_seed]
        return CellBatch(
            regions=np.array([regions], float),
            scatterers=np.reshape(scatterers, (1, -1, 4)),
            parameters=np.array([parameters]),
            others=np.reshape(list(map(_place, cell.others)), (1, -1, 3)),
            first_regions=np.array([regions], float),
        )

    def landmarks_of(self, cell: CellBatch) -> CellBatch:
        """What a picture may show of a cell. A pool has no hotspots or scatterers that stay."""
        if not self._scenario.pool:
            return cell
        return cell._replace(regions=cell.regions[:, :1], scatterers=cell.scatterers[:, :0])

    def draw(self, rngs: Sequence[np.random.Generator]) -> CellBatch:
        """A new cell from each generator."""
        if self._has_ranges:
            drawn = [self.batch_of(drawn_from_ranges(self._scenario, rng)) for rng in rngs]
            cells = CellBatch(*map(np.concatenate, zip(*drawn, strict=True)))
        else:
            cells = self.fixed.take(np.zeros(len(rngs), int))
        split = len(self._open_regions)
        count = len(self._open_regions) + len(self._open_scatterers)
        if count:
            # An open landmark lies along x so far, so its x is its distance.
            toward = np.array([rng.standard_normal((count, 3)) for rng in rngs])
            regions = cells.regions[:, self._open_regions]
            toward[:, :split, 2] *= 1 - regions[..., IS_FLAT]
            places = regions[..., :1] * unit(toward[:, :split])
            places[..., 2] += regions[..., 2]
            cells.regions[:, self._open_regions, CENTRE] = places
            if count > split:
                distances = cells.scatterers[:, self._open_scatterers, :1]
                cells.scatterers[:, self._open_scatterers, CENTRE] = distances * unit(
                    toward[:, split:]
                )
        if self._scenario.csi == "instantaneous" and self._scenario.drop_seed is None:
            cells.parameters[:, DROP_SEED] = [rng.integers(2**52, 2**53) for rng in rngs]
        if self.are_in_front:
            cells.regions[..., 0] = abs(cells.regions[..., 0])
        if len(self._open_others):
            self._place_others(cells, rngs)
        cells.first_regions[:] = cells.regions
        return cells

    def _place_others(self, cells: CellBatch, rngs: Sequence[np.random.Generator]) -> None:
        normals = np.array([rng.standard_normal((len(self._open_others), 3)) for rng in rngs])
        distances = cells.others[:, self._open_others, 0]
        background = cells.regions[:, :1]
        ground = np.where(background[..., IS_FLAT] > 0, background[..., 2], math.nan)
        toward = open_direction(normals, distances, ground)
        cells.others[:, self._open_others] = distances[..., None] * toward
