"""Drops: random users, equations (64) to (66), and the paths from them to the base station."""

import copy
import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from sixdma_env._kernels import JONES_ROWS, LANES, PLANE_ROWS, SPHERICAL_ROWS, has_jones
from sixdma_env._kernels import users as kernels
from sixdma_env.files import PathTable
from sixdma_env.physics import Paths, trace_sources
from sixdma_env.scenario import (
    INTERFERER,
    NO_NEIGHBOURS_OF_PATHS,
    CustomUsers,
    HotspotUsers,
    PathUsers,
    Scenario,
    StationPlace,
    TraceUsers,
    from_station,
    polarisation_of,
    require_cell,
    station_in_table,
    table_positions,
    trace_moments,
    unit_gain_snr,
)
from sixdma_env.support import InputError, Stream, function_name, generator, limits, takes_drop
from sixdma_env.users.batch import Drops, batch_width, path_columns
from sixdma_env.users.cell_batch import (
    CENTRE,
    DROP_SEED,
    MEAN_USERS,
    MOMENT,
    POWER,
    CellBatch,
    CellSampler,
)
from sixdma_env.users.checks import GivenUsers, checked_users
from sixdma_env.users.fading import faded
from sixdma_env.users.others import NEIGHBOURS, Group, in_ball, in_neighbours

# A seed's drops come in chunks with a stream each, so that threads can draw them in any order and
# asking for more drops keeps the first ones.
CHUNK = 50


@lru_cache(maxsize=4)
def _position_lookup(table: PathTable, station: StationPlace) -> KDTree:
    return KDTree(from_station(table, station))


@lru_cache(maxsize=4)
def _table_columns(table: PathTable) -> np.ndarray:
    return path_columns(table.paths)


def own_drop(scenario: Scenario, rng: np.random.Generator) -> GivenUsers:
    function = scenario.users.function  # type: ignore[union-attr]
    return checked_users(function(rng), scenario, f"users.function ({function_name(function)})")


def _users_of(rngs: Sequence[np.random.Generator], drops: Drops) -> Iterator[tuple[Any, int]]:
    """Each generator, with how many users its share of the drops has."""
    return zip(rngs, drops.counts.reshape(len(rngs), -1).sum(axis=1).tolist(), strict=True)


class DropSampler:
    """Draws a scenario's drops, whichever kind of users it has."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.sites = CellSampler(scenario)
        self._snr_amplitude = math.sqrt(unit_gain_snr(scenario))
        self._amplitude_at_1m = self._snr_amplitude * scenario.wavelength_m / (4 * math.pi)
        self._power_varies = scenario.ranges.tx_power_mw is not None
        source = scenario.users
        self.is_known = scenario.csi == "instantaneous"
        self.moments = trace_moments(scenario) if isinstance(source, TraceUsers) else None
        self._polarisation = polarisation_of(scenario)
        self._has_jones = self._polarisation.user != "vertical"
        self.paths_per_user = 1 + len(scenario.scatterers)
        if scenario.fading:
            self.paths_per_user += scenario.fading.paths
        if isinstance(source, PathUsers):
            self.paths_per_user = source.table.paths.gains.shape[1]
            self._has_jones |= source.table.is_polarised
        elif isinstance(source, CustomUsers):  # it may return polarised paths
            self._has_jones |= self._polarisation.element is not None
        self.path_rows = PLANE_ROWS if scenario.wavefront == "plane" else SPHERICAL_ROWS
        self.path_rows += JONES_ROWS * self._has_jones
        self._roles = scenario.roles
        self._needs_seeds = takes_drop(scenario.link) or takes_drop(scenario.utility)
        self.has_more_than_users = bool(self._roles) or self._needs_seeds

    def draw(
        self,
        rngs: Sequence[np.random.Generator],
        sites: CellBatch,
        each: int = 1,
        loads: Sequence[float] | None = None,
    ) -> Drops:
        """`each` drops from each generator, at its site, with `loads` times the usual users."""
        if self.scenario.pool:  # every drop has a cell of its own, in place of `sites`
            rngs = [rng for rng in rngs for _ in range(each)]
            sites = self.sites.draw(rngs)
            return self.finished(self._steady(rngs, sites, 1, None), rngs, sites)
        if self.is_known:
            seeds = sites.levels[np.arange(len(rngs)) % len(sites.levels), DROP_SEED]
            rngs = [generator(int(seed), Stream.DROPS) for seed in seeds]
            known = self.finished(self._steady(rngs, sites, 1, None), rngs, sites)
            return known.part(np.arange(len(rngs)).repeat(each))
        return self.finished(self._steady(rngs, sites, each, loads), rngs, sites)

    def finished(
        self, drops: Drops, rngs: Sequence[np.random.Generator], sites: CellBatch
    ) -> Drops:
        """With all that is drawn after the users' places, equally many drops to each generator."""
        return self.among_others(self._as_received(drops, rngs), rngs, sites)

    def among_others(
        self, drops: Drops, rngs: Sequence[np.random.Generator], sites: CellBatch
    ) -> Drops:
        """Others are drawn last, so that a seed's users are the same with and without them."""
        if not self.has_more_than_users:
            return drops
        each = len(drops.counts) // len(rngs)
        drops = drops._replace(others=self.others(rngs, sites, each))
        if not self._needs_seeds:
            return drops
        return drops._replace(
            seeds=np.concatenate([one.integers(2**63, size=each) for one in rngs])
        )

    def others(
        self, rngs: Sequence[np.random.Generator], sites: CellBatch, each: int
    ) -> dict[str, Drops]:
        """For each role, its sources in `each` drops from each generator."""
        groups: dict[str, list[Group]] = {role: [] for role in self._roles}
        for index, ball in enumerate(self.scenario.others):
            self._check_room(len(rngs) * each * ball.count)
            groups[ball.role].append(in_ball(ball, sites.others[:, index], rngs, each))
        if distance_m := self.scenario.neighbour_distance_m:
            at_first = sites._replace(regions=sites.first_regions, levels=sites.levels.copy())
            at_first.levels[:, MOMENT] = math.nan
            own = self._steady(rngs, at_first, NEIGHBOURS * each, None)
            if not own.has_positions:
                raise InputError(NO_NEIGHBOURS_OF_PATHS)
            groups[INTERFERER].append(in_neighbours(own, distance_m))
        return {role: self._as_received(self._traced(groups[role], sites), rngs) for role in groups}

    def _traced(self, groups: list[Group], sites: CellBatch) -> Drops:
        positions, amplitudes = (np.concatenate(part, axis=1) for part in zip(*groups, strict=True))
        present = amplitudes > 0
        counts = present.sum(axis=1)
        drops = self.trace(self._padded(positions[present], counts), counts, sites)
        drops.paths[:, :, 3:5] *= self._padded(amplitudes[present], counts)[:, None, None]
        return drops

    def _as_received(self, drops: Drops, rngs: Sequence[np.random.Generator]) -> Drops:
        """With their fading and their polarisation."""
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

    def _steady(
        self,
        rngs: Sequence[np.random.Generator],
        sites: CellBatch,
        each: int,
        loads: Sequence[float] | None,
    ) -> Drops:
        source = self.scenario.users
        means = sites.levels[:, MEAN_USERS].tolist()
        expected = len(rngs) * each * max(*means, LANES)
        self._check_room(expected)
        if isinstance(source, CustomUsers):
            given = [own_drop(self.scenario, rng) for rng in rngs for _ in range(each)]
            return self.at(given, sites)
        if self.moments is not None:
            return self.from_moments(self._picked_moments(rngs, sites, each), sites)
        drawn_counts: list[int] = []
        drawn_uniforms = []
        for index, rng in enumerate(rngs):
            mean = means[index % len(means)] * (1.0 if loads is None else loads[index])
            if self.scenario.user_count == "fixed":
                some = [round(mean)] * each
            else:
                some = [rng.poisson(mean)] if each == 1 else rng.poisson(mean, each).tolist()
            drawn_counts += some
            drawn_uniforms.append(rng.random((sum(some), kernels.UNIFORMS_PER_USER)))
        uniforms = np.concatenate(drawn_uniforms) if len(rngs) > 1 else drawn_uniforms[0]
        return self._placed(uniforms, drawn_counts, sites)

    def _placed(self, uniforms: np.ndarray, users: list[int], sites: CellBatch) -> Drops:
        """Drops of so many users from hotspots or a table, with a row of `uniforms` for each."""
        source: Any = self.scenario.users
        counts = np.array(users)
        if isinstance(source, HotspotUsers):
            positions = kernels.place_users(uniforms, counts, sites.regions, self._width(users))
            return self.trace(self.in_front(positions), counts, sites)
        return self.from_rows(source.table.pick(uniforms[:, 0]), counts, sites)

    def independent_users(
        self, rngs: Sequence[np.random.Generator], sites: CellBatch, users: int
    ) -> Drops:
        """A drop of exactly so many at each site, from any source but a user's own function."""
        self._check_room(len(rngs) * users)
        if self.moments is None:
            uniforms = [rng.random((users, kernels.UNIFORMS_PER_USER)) for rng in rngs]
            return self._placed(np.concatenate(uniforms), [users] * len(rngs), sites)
        logged = self.moments.positions
        positions = np.concatenate([rng.choice(logged, users) for rng in rngs])
        counts = np.full(len(rngs), users)
        return self.trace(self._padded(positions, counts), counts, sites)

    def in_front(self, positions: np.ndarray) -> np.ndarray:
        """Mirrored to x > 0, in place, if the scenario asks for that."""
        if self.sites.are_in_front:
            positions[..., 0] = abs(positions[..., 0])
        return positions

    def _picked_moments(
        self, rngs: Sequence[np.random.Generator], sites: CellBatch, each: int
    ) -> np.ndarray:
        """Any of the trace's moments; or for sites that are at one, the `each` around it."""
        assert self.moments is not None
        if np.isnan(now := sites.levels[:, MOMENT, None]).any():
            return np.concatenate([rng.integers(self.moments.length, size=each) for rng in rngs])
        around = now.astype(int) + np.arange(each) - each // 2
        return around.ravel().clip(0, self.moments.length - 1)

    def from_moments(self, moments: np.ndarray, sites: CellBatch) -> Drops:
        assert self.moments is not None
        rows, counts = self.moments.rows(moments)
        return self.trace(self._padded(self.moments.positions[rows], counts), counts, sites)

    def _padded(self, by_user: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """From one user after another to (drops, width, ...)."""
        present = np.arange(self._width(counts.tolist())) < counts[:, None]
        padded = np.zeros((*present.shape, *by_user.shape[1:]))
        padded[present] = by_user
        return padded

    def from_rows(self, rows: np.ndarray, counts: np.ndarray, sites: CellBatch) -> Drops:
        """Drops made of these users of the scenario's table, `counts` to each in turn."""
        table = self.scenario.users.table  # type: ignore[union-attr]
        positions = self._padded(table_positions(self.scenario)[rows], counts)
        if not isinstance(table, PathTable):
            return self.trace(positions, counts, sites)
        paths = self._padded(_table_columns(table)[rows], counts)
        paths[..., 3:5] *= self._snr_amplitude
        by_kernel = np.ascontiguousarray(paths.transpose(0, 2, 3, 1))
        return self._at_power(Drops(by_kernel, counts, positions, table.has_positions), sites)

    def at(self, given: Sequence[GivenUsers], sites: CellBatch) -> Drops:
        """Drops made of these (K, 3) positions, or of these paths."""
        users = [one for one in given if not isinstance(one, Paths)]
        if len(users) < len(given):
            return self._at_power(self._with_paths(given), sites)
        counts = np.array([len(one) for one in users])
        if isinstance(self.scenario.users, PathUsers):
            lookup = _position_lookup(self.scenario.users.table, station_in_table(self.scenario))
            misses, rows = lookup.query(np.concatenate(users))
            if (misses > 1e-6).any():
                raise InputError(f"users: user {misses.argmax()} is not in the table of paths")
            return self.from_rows(rows, counts, sites)
        return self.trace(self._padded(np.concatenate(users), counts), counts, sites)

    def trace(self, positions: np.ndarray, counts: np.ndarray, sites: CellBatch) -> Drops:
        exponent = self.scenario.path_loss_exponent
        wavelength = self.scenario.wavelength_m
        paths = kernels.trace_paths(
            positions, counts, sites.scatterers, self._amplitude_at_1m, exponent, wavelength
        )
        if self.scenario.snr_db is not None:  # the direct path has the gain 1
            direct = paths[:, :1, 3:4]
            paths[:, :, 3:5] *= self._snr_amplitude / np.where(direct > 0, direct, 1)
        drops = self._at_power(Drops(paths, counts, positions), sites)
        return drops if self.scenario.wavefront == "plane" else self._with_sources(drops, sites)

    def _at_power(self, drops: Drops, sites: CellBatch) -> Drops:
        if self._power_varies:
            powers = sites.levels[:, POWER].repeat(len(drops.counts) // len(sites.levels))
            drops.paths[:, :, 3:5] *= np.sqrt(powers)[:, None, None, None]
        return drops

    def _with_sources(self, drops: Drops, sites: CellBatch) -> Drops:
        """Add the rows that spherical waves need."""
        scatterers = sites.scatterers[..., CENTRE].repeat(
            len(drops.counts) // len(sites.regions), axis=0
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
        if any(len(one) for one in given if not isinstance(one, Paths)):
            raise InputError("users.function must return positions every time, or Paths every time")
        if len({one.is_polarised for one in given if isinstance(one, Paths)}) > 1:
            raise InputError("users.function must give each path two gains every time, or never")
        nobody = Paths(np.zeros((0, 1, 3)), np.zeros((0, 1), complex))
        paths = [one if isinstance(one, Paths) else nobody for one in given]
        return Drops.of_paths(paths, self._snr_amplitude)

    def paths_in(self, drops: Drops) -> list[int]:
        """How many paths each user of each drop has, whatever the others in the batch have."""
        if isinstance(self.scenario.users, CustomUsers):
            return drops.paths[:, :, :3].any(axis=(2, 3)).sum(axis=1).tolist()
        return [self.paths_per_user] * len(drops.counts)

    def _width(self, counts: list[int]) -> int:
        width = batch_width(max(counts))
        self._check_room(len(counts) * width)
        return width

    def _check_room(self, users: float) -> None:
        limits.check_memory(self.path_rows * self.paths_per_user * users, "these drops and users")

    def seeded(self, drops: int, seed: int, first_chunk: int = 0) -> Drops:
        """A seed's drops, from the start of a chunk: the very ones that `capacity` scores on."""
        if self.is_known:
            return self.draw([generator(seed, Stream.DROPS)], self.sites.fixed, drops)
        chunks = range(first_chunk, first_chunk + math.ceil(drops / CHUNK))
        rngs = [generator(seed, Stream.DROPS, chunk) for chunk in chunks]
        return self.draw(rngs, self.sites.fixed, CHUNK).part(slice(drops))


def sample_users(cell: Scenario, rng: np.random.Generator) -> Any:
    """One drop of a cell's users. With instantaneous CSI it is always the cell's own.

    Args:
        cell: a scenario with nothing left open.
        rng: from `numpy.random.default_rng(seed)`.

    Returns:
        (K, 3) positions in metres, with the base station at the origin; or `Paths`, if the cell's
        own `users` function returns those.
    """
    if not isinstance(rng, np.random.Generator):
        raise InputError(f"rng must come from numpy.random.default_rng(seed), not be {rng!r}")
    sampler = DropSampler(require_cell(cell))
    if isinstance(cell.users, CustomUsers):
        rng = generator(cell.drop_seed or 0, Stream.DROPS) if sampler.is_known else rng
        return copy.deepcopy(own_drop(cell, rng))
    return sampler.draw([rng], sampler.sites.fixed).users(0)
