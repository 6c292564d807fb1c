"""Drawing drops on a device: from random numbers to users, and from users to their paths."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from sixdma_env import physics, users
from sixdma_env.files import RowLine
from sixdma_env.physics import CENTRE, Paths
from sixdma_env.scenario import INTERFERER, polarisation_of, table_positions, unit_gain_snr
from sixdma_env.tensor.backend import Backend, Batch
from sixdma_env.tensor.cells import Cells

_NUMBERS_PER_PATH = 40  # that are held at once, while it is drawn


@dataclass(frozen=True, eq=False)
class Drops(Batch):
    """D drops of each of n cells, from `Simulator.drops`. Each has room for K users.

    Attributes:
        counts: (n, D), the users in each drop.
        positions: (n, D, K, 3) metres, with zeros for the padding.
        directions: (n, D, K, L, 3), of each user's L paths.
        gains: of those, as in `Paths`. They square to an SNR, and are zero for the padding.
        distances: (n, D, K, L) as in `physics.Sources`, for spherical waves; or None.
        lengths: likewise.
        interferers: their own `Drops`, or None.

    Examples:
        >>> simulator = Simulator("tiny")
        >>> simulator.drops(simulator.cells(8), 4)[:3].counts.shape
        torch.Size([3, 4])
    """

    counts: Tensor
    positions: Tensor
    directions: Tensor
    gains: Tensor
    distances: Tensor | None = None
    lengths: Tensor | None = None
    interferers: "Drops | None" = None


class DropSampler:
    """Every tensor of sources has the axes (cells, drops, sources).

    Attributes:
        width: the room for users. A Poisson count exceeds it with a chance below 1e-15.
    """

    def __init__(self, host: users.DropSampler, backend: Backend) -> None:
        self.host = host
        self.scenario = scenario = host.scenario
        self.backend = backend
        mean = (scenario.ranges.mean_users or [scenario.mean_users])[-1]
        spare = 0 if scenario.user_count == "fixed" else 8 * math.sqrt(mean) + 12
        self.width = max(1, round(mean + spare))
        self._neighbour_turns = backend.tensor(users.NEIGHBOUR_TURNS)
        self._neighbour_directions = backend.tensor(users.NEIGHBOUR_DIRECTIONS[:, None])
        self.table = table = getattr(scenario.users, "table", None)
        if table is not None:
            self._positions = backend.tensor(table_positions(scenario))
            # Single precision could not tell a long table's rows apart.
            self._line, self._shuffled_line = (
                RowLine(*(torch.tensor(part, device=backend.device) for part in line))
                for line in (table.line, table.shuffled_line)
            )
        if scenario.users.kind == "paths":
            directions, gains = table.paths  # type: ignore[union-attr]
            # A pattern has no slope toward a direction of zeros.
            directions = np.where(directions.any(axis=-1, keepdims=True), directions, 3**-0.5)
            self._table_paths = Paths(backend.tensor(directions), backend.tensor(gains))

    def _at_power(self, cells: Cells, paths: Paths) -> Paths:
        amplitudes = (cells.power * unit_gain_snr(self.scenario)).sqrt()
        return scaled(paths, amplitudes[:, None, None])

    def traced(self, cells: Cells, positions: Tensor) -> Paths:
        """The paths from these places, before fading."""
        scenario = self.scenario
        scatterers = cells.scatterers[:, None, :, CENTRE], cells.scatterers[:, None, :, 3]
        propagation = scenario.wavelength_m, scenario.path_loss_exponent
        directions, gains = physics.trace_paths(positions, *propagation, *scatterers)
        if scenario.snr_db is not None:  # the direct path has the gain 1
            gains = gains / gains[..., :1].abs()
        return self._at_power(cells, Paths(directions, gains))

    def from_rows(self, cells: Cells, rows: Tensor) -> tuple[Tensor, Paths]:
        positions = self._positions[rows]
        if self.scenario.users.kind != "paths":
            return positions, self.traced(cells, positions)
        return positions, self._at_power(cells, Paths(*(part[rows] for part in self._table_paths)))

    def in_front(self, positions: Tensor) -> Tensor:
        if self.host.cells.are_in_front:
            positions[..., 0].abs_()
        return positions

    def independent_users(self, cells: Cells, uniforms: Tensor) -> tuple[Tensor, Paths]:
        """Their positions and paths, from four numbers for each."""
        if self.table is not None:
            return self.from_rows(cells, self._line.rows_at(uniforms[..., 0].double().contiguous()))
        positions = self.in_front(physics.place_users(cells.regions[:, None], uniforms))
        return positions, self.traced(cells, positions)

    def _users(self, cells: Cells, each: int) -> tuple[Tensor, Tensor, Paths]:
        """Which entries are users, and the positions and paths of all."""
        backend = self.backend
        counts = cells.mean_users[:, None].expand(-1, each)
        if self.scenario.user_count == "poisson":
            counts = torch.poisson(counts, backend.generator)
        present = backend.arange(self.width) < counts[..., None]
        if not self.host.is_systematic:
            return present, *self.independent_users(cells, backend.uniform((*present.shape, 4)))
        line = self._shuffled_line
        backend.check_memory(12.0 * counts.numel() * len(line.edges), "these drops from a table")
        uniforms = backend.uniform((counts.numel(), len(line.edges)), torch.float64)
        points = physics.systematic_points(line.edges, uniforms, counts.flatten(), self.width)
        return present, *self.from_rows(cells, line.rows_at(points).view(present.shape))

    def in_ball(self, cells: Cells, index: int, uniforms: Tensor) -> tuple[Tensor, Tensor]:
        """The positions of the sources of `others[index]`, and their amplitudes over a user's."""
        ball = self.scenario.others[index]
        region = cells.others.new_zeros((len(cells), 1, 1, 7))
        region[:, 0, 0, CENTRE] = cells.others[:, index]
        region[..., physics.OUTER_RADIUS] = ball.radius_m
        positions = physics.place_users(region, uniforms)
        amplitude = 10 ** (float(ball.db_over(self.scenario.tx_power_mw)) / 20)
        amplitudes = torch.full_like(positions[..., 0], amplitude)
        if ball.power_dbm is not None:  # it does not follow the users' power
            amplitudes = amplitudes / cells.power.sqrt()[:, None, None]
        return positions, amplitudes

    def in_neighbours(self, positions: Tensor) -> Tensor:
        """Move (cells, drops, 6 or 1, K, 3) users of the own cell into the six around it."""
        shifts = (self.scenario.neighbour_distance_m or 0) * self._neighbour_directions
        return (positions @ self._neighbour_turns + shifts).flatten(2, 3)

    def _interferers(self, cells: Cells, each: int) -> Drops:
        groups = [
            self.in_ball(cells, index, self.backend.uniform((len(cells), each, ball.count, 4)))
            for index, ball in enumerate(self.scenario.others)
            if ball.role == INTERFERER
        ]
        if self.scenario.neighbour_distance_m:
            present, positions, _ = self._users(cells, users.NEIGHBOURS * each)
            moved = self.in_neighbours(positions.unflatten(1, (each, -1)))
            groups.append((moved, present.view(moved.shape[:3]).to(moved.dtype)))
        positions, amplitudes = (torch.cat(part, dim=2) for part in zip(*groups, strict=True))
        amplitudes, order = amplitudes.sort(dim=2, descending=True, stable=True)  # padding last
        positions = positions.take_along_dim(order[..., None], dim=2)
        return self._received(cells, amplitudes, positions, self.traced(cells, positions))

    def faded(self, paths: Paths, normals: Tensor) -> Paths:
        if (fading := self.scenario.fading) is None:
            return paths
        return physics.rician_paths(paths, normals, fading.k_factor_db, fading.spread_deg)

    def fading_shape(self, *sources: int) -> tuple[int, ...]:
        """Of the normal numbers that `faded` takes. There are none without fading."""
        return *sources, self.scenario.fading.paths if self.scenario.fading else 0, 5

    def _received(self, cells: Cells, amplitudes: Tensor, positions: Tensor, paths: Paths) -> Drops:
        """Add the sources' fading and polarisation. An amplitude of 0 marks padding."""
        normals = self.backend.normal(self.fading_shape(*amplitudes.shape))
        directions, gains = self.faded(scaled(paths, amplitudes), normals)
        if (polarisation := polarisation_of(self.scenario).user) != "vertical":
            slants = math.pi * self.backend.uniform((*amplitudes.shape, 1))
            slants = slants if polarisation == "random" else torch.full_like(slants, math.pi / 2)
            gains = torch.stack([gains * slants.cos(), gains * slants.sin()], dim=-1)
        sources: Any = ()
        if self.scenario.wavefront == "spherical":
            sources = physics.trace_sources(positions, cells.scatterers[:, None, :, CENTRE])[:2]
        present = amplitudes > 0
        return Drops(present.sum(2), positions * present[..., None], directions, gains, *sources)

    def draw(self, cells: Cells, each: int) -> Drops:
        cells_heard = 1 + users.NEIGHBOURS * bool(self.scenario.neighbour_distance_m)
        sources = self.width * cells_heard + sum(ball.count for ball in self.scenario.others)
        paths = len(cells) * each * sources * self.host.paths_per_user
        self.backend.check_memory(_NUMBERS_PER_PATH * paths, "these cells, drops and users")
        drops = self._received(cells, *self._users(cells, each))
        if not self.scenario.has_interferers:
            return drops
        return replace(drops, interferers=self._interferers(cells, each))


def scaled(paths: Paths, amplitudes: Tensor) -> Paths:
    """Multiply each source's gains by its amplitude."""
    factors = amplitudes[..., None, None] if paths.is_polarised else amplitudes[..., None]
    return Paths(paths.directions, paths.gains * factors)
