"""Drops: random users, equations [pmf] to [hq], and the paths from them to the base station."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from sixdma_env._kernels import LANES
from sixdma_env._kernels import users as kernels
from sixdma_env.files import NEAREST_USER_M, PathTable
from sixdma_env.scenario import CustomUsers, HotspotUsers, Scenario, TracedUsers, require_cell
from sixdma_env.support import InputError, Stream, generator, limits
from sixdma_env.users.sites import SiteDrawer, Sites

# A seed's drops come in chunks with a stream each, so that threads can draw them in any order and
# asking for more drops keeps the first ones.
CHUNK = 50


class Drops(NamedTuple):
    """A batch of drops, padded with zeros to one width.

    Attributes:
        paths: (drops, paths per user, 5, width); see `kernels.channel`.
        counts: (drops,) users in each.
        positions: (drops, width, 3) metres.
    """

    paths: np.ndarray
    counts: np.ndarray
    positions: np.ndarray

    def users(self, drop: int) -> np.ndarray:
        return self.positions[drop, : self.counts[drop]].copy()


def whole_vectors(users: int) -> int:
    """The width that holds `users`."""
    return max(1, -(-users // LANES)) * LANES


def checked_users(users: ArrayLike, name: str = "users") -> np.ndarray:
    try:
        positions = np.asarray(users, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a (K, 3) array of positions in metres") from None
    if positions.size == 0:
        return np.zeros((0, 3))
    if positions.ndim != 2 or positions.shape[1] != 3 or len(positions) > limits.USERS_PER_DROP:
        raise InputError(
            f"{name} must have shape (K, 3) with K at most {limits.USERS_PER_DROP:,}, "
            f"not {positions.shape}"
        )
    distances = np.linalg.norm(positions, axis=1)
    if (wrong := ~(np.isfinite(distances) & (distances >= NEAREST_USER_M))).any():
        raise InputError(
            f"{name}: user {wrong.argmax()} is at {positions[wrong.argmax()].tolist()}. A position "
            "must be finite and away from the origin, which is the base station"
        )
    return positions


@lru_cache(maxsize=4)
def _position_lookup(table: PathTable) -> KDTree:
    return KDTree(table.positions)


class DropSampler:
    """Draws a scenario's drops, whichever kind of users it has."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.sites = SiteDrawer(scenario)
        self._snr_amplitude = math.sqrt(scenario.tx_power_mw / 10 ** (scenario.noise_dbm / 10))
        self._amplitude_at_1m = self._snr_amplitude * scenario.wavelength_m / (4 * math.pi)
        source = scenario.users
        traced = isinstance(source, TracedUsers)
        self.paths_per_user = (
            source.table.paths.shape[1] if traced else 1 + len(scenario.scatterers)  # type: ignore[union-attr]
        )

    def draw(
        self,
        rngs: Sequence[np.random.Generator],
        sites: Sites,
        each: int = 1,
        loads: Sequence[float] | None = None,
    ) -> Drops:
        """`each` drops from each generator, at its site, with `loads` times the usual users."""
        source = self.scenario.users
        expected = len(rngs) * each * max(self.scenario.mean_users, LANES)
        limits.check_memory(5.0 * self.paths_per_user * expected, "these drops and users")
        if isinstance(source, CustomUsers):
            drawn = (source.function(rng) for rng in rngs for _ in range(each))
            return self.at([checked_users(one, "users.function's drop") for one in drawn], sites)
        drawn_counts: list[int] = []
        drawn_uniforms = []
        for index, rng in enumerate(rngs):
            mean = self.scenario.mean_users * (1.0 if loads is None else loads[index])
            some = [rng.poisson(mean)] if each == 1 else rng.poisson(mean, each).tolist()
            drawn_counts += some
            drawn_uniforms.append(rng.random((sum(some), kernels.UNIFORMS_PER_USER)))
        counts, width = np.array(drawn_counts), self._width(drawn_counts)
        uniforms = np.concatenate(drawn_uniforms) if len(rngs) > 1 else drawn_uniforms[0]
        if isinstance(source, HotspotUsers):
            positions = kernels.place_users(uniforms, counts, sites.regions, width)
            return self.trace(positions, counts, sites)
        return self.from_rows(source.table.pick(uniforms[:, 0]), counts, sites)

    def from_rows(self, rows: np.ndarray, counts: np.ndarray, sites: Sites) -> Drops:
        """Drops made of these users of the scenario's table, `counts` to each in turn."""
        table = self.scenario.users.table  # type: ignore[union-attr]
        present = np.arange(self._width(counts.tolist())) < counts[:, None]
        positions = np.zeros((*present.shape, 3))
        positions[present] = table.positions[rows]
        if not isinstance(table, PathTable):
            return self.trace(positions, counts, sites)
        paths = np.zeros((*present.shape, self.paths_per_user, 5))
        paths[present] = table.paths[rows]
        paths[..., 3:] *= self._snr_amplitude
        return Drops(np.ascontiguousarray(paths.transpose(0, 2, 3, 1)), counts, positions)

    def at(self, users: Sequence[np.ndarray], sites: Sites) -> Drops:
        """Drops made of these (K, 3) positions."""
        counts = np.array([len(one) for one in users])
        if isinstance(source := self.scenario.users, TracedUsers):
            misses, rows = _position_lookup(source.table).query(np.concatenate(users))
            if (misses > 1e-6).any():
                raise InputError(f"users: user {misses.argmax()} is not in the table of paths")
            return self.from_rows(rows, counts, sites)
        positions = np.zeros((len(users), self._width(counts.tolist()), 3))
        for drop, one in enumerate(users):
            positions[drop, : len(one)] = one
        return self.trace(positions, counts, sites)

    def trace(self, positions: np.ndarray, counts: np.ndarray, sites: Sites) -> Drops:
        exponent, wavelength = self.scenario.path_loss_exponent, self.scenario.wavelength_m
        paths = kernels.trace_paths(
            positions, counts, sites.scatterers, self._amplitude_at_1m, exponent, wavelength
        )
        return Drops(paths, counts, positions)

    def _width(self, counts: list[int]) -> int:
        width = whole_vectors(max(counts))
        limits.check_memory(
            5.0 * len(counts) * self.paths_per_user * width, "these drops and users"
        )
        return width

    def seeded(self, drops: int, seed: int, first_chunk: int = 0) -> Drops:
        """A seed's drops, from the start of a chunk: the very ones that `capacity` scores on."""
        chunks = range(first_chunk, first_chunk + math.ceil(drops / CHUNK))
        rngs = [generator(seed, Stream.DROPS, chunk) for chunk in chunks]
        return Drops(*(part[:drops] for part in self.draw(rngs, self.sites.fixed, CHUNK)))


def sample_users(cell: Scenario, rng: np.random.Generator) -> np.ndarray:
    """One drop: (K, 3) positions in metres, with the base station at the origin."""
    if not isinstance(rng, np.random.Generator):
        raise InputError(f"rng must come from numpy.random.default_rng(seed), not be {rng!r}")
    sampler = DropSampler(require_cell(cell))
    return sampler.draw([rng], sampler.sites.fixed).users(0)
