"""Drawing a family's cells on a device."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from sixdma_env.physics import CENTRE, pointing_vector
from sixdma_env.scenario import Landmark, Scenario, ground_level_m
from sixdma_env.tensor.backend import Backend, Batch
from sixdma_env.users import CellSampler


@dataclass(frozen=True, eq=False)
class Cells(Batch):
    """n cells, from `Simulator.cells`. Index it with a slice or a tensor for some of them.

    Attributes:
        regions: (n, 1 + hotspots, 7), as `physics.place_users` takes them. The background is first.
        scatterers: (n, S, 4): the position in metres, and the share of the amplitude that it keeps.
        others: (n, entries of `others`, 3) metres, the centre of each.
        mean_users: (n,).
        power: (n,), each user's power over the scenario's `tx_power_mw`.
        survey: (n, 2, 128), the map that each cell's survey suggests, or None.

    Examples:
        >>> Simulator("varied-cells").cells(8)[:3].mean_users.shape
        torch.Size([3])
    """

    regions: Tensor
    scatterers: Tensor
    others: Tensor
    mean_users: Tensor
    power: Tensor
    survey: Tensor | None = None


class Family:
    """Draws what a scenario leaves open, from the same distributions as `Scenario.cell`."""

    def __init__(self, scenario: Scenario, sampler: CellSampler, backend: Backend) -> None:
        self._scenario = scenario
        self._sampler = sampler
        self._backend = backend
        self._fixed = self.of(scenario)
        count = self._fixed.regions.shape[1] - 1
        given = () if scenario.ranges.hotspots else scenario.hotspots[:count]
        self._hotspots = self._landmarks(given or [Landmark(distance_m=1)] * count)
        self._radii = backend.tensor([float(hotspot.radius_m) for hotspot in given])
        self._weights = backend.tensor([float(hotspot.weight) for hotspot in given])
        self._scatterers = self._landmarks(scenario.scatterers)
        self._others = self._landmarks(scenario.others)

    def of(self, cell: Scenario) -> Cells:
        """One cell of the family, as a batch of one."""
        batch = self._sampler.batch_of(cell)
        parts = batch.regions, batch.scatterers, batch.others, *batch.parameters.T[:2]
        return Cells(*map(self._backend.tensor, parts))

    def _landmarks(self, marks: Sequence[Landmark]) -> Tensor:
        """Rows of distances, azimuths and elevations. An open direction's azimuth is NaN."""
        rows = [[mark.distance_m, mark.azimuth_deg, mark.elevation_deg or 0] for mark in marks]
        columns = np.array(rows, float).reshape(-1, 3) * [1, math.pi / 180, math.pi / 180]
        return self._backend.tensor(columns.T)

    def _angles(self, marks: Tensor, count: int) -> tuple[Tensor, Tensor]:
        turns, heights = self._backend.uniform((2, count, marks.shape[1]))
        is_open = marks[1].isnan()
        azimuths = torch.where(is_open, 2 * math.pi * turns, marks[1])
        return azimuths, torch.where(is_open, (2 * heights - 1).asin(), marks[2])

    def _value(self, name: str, *shape: int) -> Tensor:
        """Drawn from the range of this name, or else the scenario's own field."""
        uniforms = self._backend.uniform(shape)
        if getattr(self._scenario.ranges, name):
            return self._scenario.ranges.at(name, uniforms)
        return torch.full_like(uniforms, getattr(self._scenario, name) or 0)

    def _regions(self, is_flat: Tensor, level: Tensor) -> Tensor:
        count = len(level)
        shape = count, self._hotspots.shape[1]
        distances, radii, weights = self._hotspots[0], self._radii, self._weights
        if self._scenario.ranges.hotspots:
            distances = self._value("distance_m", *shape)
            radii = distances * self._value("radius_fraction", *shape)
            exists = self._backend.arange(shape[1]) < self._value("hotspots", count, 1)
            weights = self._value("weight", *shape) * exists
        azimuths, elevations = self._angles(self._hotspots, count)
        toward = pointing_vector(azimuths, elevations * ~is_flat)
        x, y, z = (distances[..., None] * toward).unbind(2)
        x = x.abs() if self._sampler.are_in_front else x
        background = self._value("background_fraction", count, 1)
        shares = (1 - background) * weights / weights.sum(-1, keepdim=True)
        zero, flat = torch.zeros_like(level), is_flat.to(level.dtype)
        inner, outer = (zero + radius for radius in self._scenario.cell_radii_m)
        rows = (
            [zero, zero, level, inner, outer, background, flat],
            [x, y, z + level, zero, radii, shares, flat],
        )
        return torch.cat([torch.stack(torch.broadcast_tensors(*row), dim=2) for row in rows], dim=1)

    def draw(self, count: int) -> Cells:
        scenario = self._scenario
        chance = scenario.ranges.ground_probability
        chance = float(scenario.mast_m is not None) if chance is None else chance
        is_flat = self._backend.uniform((count, 1)) < chance
        level = ground_level_m(self._value("mast_m", count, 1), scenario.user_height_m) * is_flat

        scatterers = self._fixed.scatterers.repeat(count, 1, 1)
        toward = pointing_vector(*self._angles(self._scatterers, count))
        scatterers[..., CENTRE] = self._scatterers[0, :, None] * toward

        azimuths, elevations = self._angles(self._others, count)
        grounded = (level / self._others[0]).clamp(-1, 1).asin()
        elevations = torch.where(is_flat & self._others[1].isnan(), grounded, elevations)
        others = self._others[0, :, None] * pointing_vector(azimuths, elevations)

        users = self._value("mean_users", count)
        users = users.round() if scenario.user_count == "fixed" else users
        power = self._value("tx_power_mw", count) / scenario.tx_power_mw
        return Cells(self._regions(is_flat, level), scatterers, others, users, power)
