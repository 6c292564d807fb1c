"""From where a drop's sources are to their paths, as the station receives them."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.spatial import KDTree
from scipy.special import ndtr

from sixdma_env import scenario as scenarios
from sixdma_env._kernels import (
    DIRECTION,
    GAIN,
    GAIN_IM,
    GAIN_RE,
    JONES_ROWS,
    PLANE_ROWS,
    SPHERICAL_ROWS,
    has_jones,
)
from sixdma_env._kernels import users as kernels
from sixdma_env.files import PathTable
from sixdma_env.physics import CENTRE, Paths, rician_paths, trace_sources
from sixdma_env.scenario import Fading
from sixdma_env.support import InputError, limits
from sixdma_env.users.batch import Drops, batch_width, path_columns
from sixdma_env.users.cell_batch import POWER, CellBatch
from sixdma_env.users.checks import GivenUsers

_COPIES_WHILE_FADING = 6  # of the paths: their random numbers, and the steps of the definition


def faded(drops: Drops, fading: Fading, normals: np.ndarray) -> Drops:
    """`normals` has those of `rician_paths`, for one user after another."""
    present = drops.present
    rows = np.moveaxis(drops.paths, 3, 1)[present]
    steady = Paths(rows[..., DIRECTION], rows[..., GAIN_RE] + 1j * rows[..., GAIN_IM])
    columns = path_columns(rician_paths(steady, normals, fading.k_factor_db, fading.spread_deg))
    paths = np.zeros((len(present), columns.shape[1], PLANE_ROWS, present.shape[1]))
    np.moveaxis(paths, 3, 1)[present] = columns
    return drops._replace(paths=paths)


def scattering_matrix(fading: Fading, directions: np.ndarray) -> np.ndarray:
    """(n, n): from the direct paths' power around each direction, to what fading adds to each."""
    density = np.ones((len(directions),) * 2)
    if fading.spread_deg is not None:
        # The projected normal distribution, which is that of unit(d + noise).
        sharpness = 1 / max(math.radians(fading.spread_deg), 1e-3)
        along = sharpness * directions @ directions.T
        density = (1 + along**2) * ndtr(along) * np.exp((along**2 - sharpness**2) / 2)
        density += along * math.exp(-(sharpness**2) / 2) / math.sqrt(2 * math.pi)
    moved = density / density.sum(axis=1, keepdims=True) - np.eye(len(directions))
    return moved / (1 + 10 ** (fading.k_factor_db / 10))


@lru_cache(maxsize=4)
def _position_lookup(table: PathTable, station: scenarios.StationPlace) -> KDTree:
    return KDTree(scenarios.from_station(table, station))


@lru_cache(maxsize=4)
def _table_columns(table: PathTable) -> np.ndarray:
    return path_columns(table.paths)


def _users_of(rngs: Sequence[np.random.Generator], drops: Drops) -> Iterator[tuple[Any, int]]:
    """Each generator, with how many users its share of the drops has."""
    return zip(rngs, drops.counts.reshape(len(rngs), -1).sum(axis=1).tolist(), strict=True)


class PathTracer:
    """Applies a scenario's propagation: path loss, scatterers, power, fading and polarisation."""

    def __init__(self, scenario: scenarios.Scenario) -> None:
        self.scenario = scenario
        self._snr_amplitude = math.sqrt(scenarios.unit_gain_snr(scenario))
        self._amplitude_at_1m = self._snr_amplitude * scenario.wavelength_m / (4 * math.pi)
        self._power_varies = scenario.ranges.tx_power_mw is not None
        source = scenario.users
        self._polarisation = scenarios.polarisation_of(scenario)
        self._has_jones = self._polarisation.user != "vertical"
        self.paths_per_user = 1 + len(scenario.scatterers)
        if scenario.fading:
            self.paths_per_user += scenario.fading.paths
        if isinstance(source, scenarios.PathUsers):
            self.paths_per_user = source.table.paths.gains.shape[1]
            self._has_jones |= source.table.is_polarised
        elif isinstance(source, scenarios.CustomUsers):  # it may return polarised paths
            self._has_jones |= self._polarisation.element is not None
        self.path_rows = PLANE_ROWS if scenario.wavefront == "plane" else SPHERICAL_ROWS
        self.path_rows += JONES_ROWS * self._has_jones

    def as_received(self, drops: Drops, rngs: Sequence[np.random.Generator]) -> Drops:
        """Add the sources' fading and their polarisation."""
        drops = self.with_fading(drops, rngs)
        if self._has_jones and not has_jones(drops.paths):
            slants = [self._polarisation.user_slants(n, rng) for rng, n in _users_of(rngs, drops)]
            drops = drops.with_slants(np.concatenate(slants))
        return drops

    def with_fading(self, drops: Drops, rngs: Sequence[np.random.Generator]) -> Drops:
        if (fading := self.scenario.fading) is None:
            return drops
        each = fading.paths, 5  # for a path's direction and its gain
        normals = [rng.standard_normal((users, *each)) for rng, users in _users_of(rngs, drops)]
        return faded(drops, fading, np.concatenate(normals))

    def padded(self, by_user: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """Arrange one user after another as (drops, width, ...)."""
        present = np.arange(self.width(counts.tolist())) < counts[:, None]
        padded = np.zeros((*present.shape, *by_user.shape[1:]))
        padded[present] = by_user
        return padded

    def from_rows(self, rows: np.ndarray, counts: np.ndarray, cells: CellBatch) -> Drops:
        """Drops made of these users of the scenario's table, `counts` to each in turn."""
        table = self.scenario.users.table  # type: ignore[union-attr]
        positions = self.padded(scenarios.table_positions(self.scenario)[rows], counts)
        if not isinstance(table, PathTable):
            return self.trace(positions, counts, cells)
        paths = self.padded(_table_columns(table)[rows], counts)
        paths[..., GAIN] *= self._snr_amplitude
        by_kernel = np.ascontiguousarray(paths.transpose(0, 2, 3, 1))
        return self._at_power(Drops(by_kernel, counts, positions, table.has_positions), cells)

    def at(self, given: Sequence[GivenUsers], cells: CellBatch) -> Drops:
        """Drops made of these (K, 3) positions, or of these paths."""
        users = [drop for drop in given if not isinstance(drop, Paths)]
        if len(users) < len(given):
            return self._at_power(self._with_paths(given), cells)
        counts = np.array([len(drop) for drop in users])
        if isinstance(self.scenario.users, scenarios.PathUsers):
            lookup = _position_lookup(
                self.scenario.users.table, scenarios.station_in_table(self.scenario)
            )
            misses, rows = lookup.query(np.concatenate(users))
            if (misses > 1e-6).any():
                raise InputError(f"users: user {misses.argmax()} is not in the table of paths")
            return self.from_rows(rows, counts, cells)
        return self.trace(self.padded(np.concatenate(users), counts), counts, cells)

    def trace(self, positions: np.ndarray, counts: np.ndarray, cells: CellBatch) -> Drops:
        exponent = self.scenario.path_loss_exponent
        wavelength = self.scenario.wavelength_m
        paths = kernels.trace_paths(
            positions, counts, cells.scatterers, self._amplitude_at_1m, exponent, wavelength
        )
        if self.scenario.snr_db is not None:  # the direct path has the gain 1
            direct = paths[:, :1, GAIN_RE, None]
            paths[:, :, GAIN] *= self._snr_amplitude / np.where(direct > 0, direct, 1)
        drops = self._at_power(Drops(paths, counts, positions), cells)
        return drops if self.scenario.wavefront == "plane" else self._with_sources(drops, cells)

    def _at_power(self, drops: Drops, cells: CellBatch) -> Drops:
        if self._power_varies:
            powers = cells.parameters[:, POWER].repeat(len(drops.counts) // len(cells.parameters))
            drops.paths[:, :, GAIN] *= np.sqrt(powers)[:, None, None, None]
        return drops

    def _with_sources(self, drops: Drops, cells: CellBatch) -> Drops:
        """Add the rows that spherical waves need."""
        scatterers = cells.scatterers[..., CENTRE].repeat(
            len(drops.counts) // len(cells.regions), axis=0
        )
        distances, lengths, exponent = trace_sources(
            drops.positions, scatterers, self.scenario.path_loss_exponent
        )
        wavelength = self.scenario.wavelength_m
        rows = [distances / wavelength, wavelength / lengths, np.full(lengths.shape, exponent)]
        added = np.stack(rows, axis=-1).transpose(0, 2, 3, 1) * drops.present[:, None, None]
        return drops._replace(
            paths=np.ascontiguousarray(np.concatenate([drops.paths, added], axis=2))
        )

    def _with_paths(self, given: Sequence[GivenUsers]) -> Drops:
        if any(len(drop) for drop in given if not isinstance(drop, Paths)):
            raise InputError("users.function must return positions every time, or Paths every time")
        if len({drop.is_polarised for drop in given if isinstance(drop, Paths)}) > 1:
            raise InputError("users.function must give each path two gains every time, or never")
        nobody = Paths(np.zeros((0, 1, 3)), np.zeros((0, 1), complex))
        paths = [drop if isinstance(drop, Paths) else nobody for drop in given]
        return Drops.of_paths(paths, self._snr_amplitude)

    def paths_in(self, drops: Drops) -> list[int]:
        """How many paths each user of each drop has, whatever the others in the batch have."""
        if isinstance(self.scenario.users, scenarios.CustomUsers):
            return drops.paths[:, :, DIRECTION].any(axis=(2, 3)).sum(axis=1).tolist()
        return [self.paths_per_user] * len(drops.counts)

    def width(self, counts: list[int]) -> int:
        width = batch_width(max(counts))
        self.check_room(len(counts) * width)
        return width

    def check_room(self, users: float) -> None:
        copies = _COPIES_WHILE_FADING if self.scenario.fading else 1
        doubles = copies * self.path_rows * self.paths_per_user * users
        limits.check_memory(doubles, "these drops, users and paths")
