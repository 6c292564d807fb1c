"""Drawing drops: random users, equations (64) to (66), and the others among them."""

import copy
import math
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from sixdma_env._kernels import LANES
from sixdma_env._kernels import users as kernels
from sixdma_env.physics import systematic_points
from sixdma_env.scenario import (
    CustomUsers,
    HotspotUsers,
    Scenario,
    TraceUsers,
    require_cell,
    trace_moments,
)
from sixdma_env.support import InputError, Stream, function_name, generator, limits, takes_drop
from sixdma_env.users.batch import Drops
from sixdma_env.users.cell_batch import DROP_SEED, MEAN_USERS, MOMENT, CellBatch, CellSampler
from sixdma_env.users.checks import GivenUsers, checked_users
from sixdma_env.users.others import draw_others
from sixdma_env.users.tracer import PathTracer

# A seed's drops come in chunks with a stream each, so that threads can draw them in any order and
# asking for more drops keeps the first ones.
CHUNK = 50


def own_drop(scenario: Scenario, rng: np.random.Generator) -> GivenUsers:
    function = scenario.users.function  # type: ignore[union-attr]
    return checked_users(function(rng), scenario, f"users.function ({function_name(function)})")


class DropSampler(PathTracer):
    """Draws a scenario's drops, whichever kind of users it has."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self.cells = CellSampler(scenario)
        self.is_known = scenario.csi == "instantaneous"
        self.moments = trace_moments(scenario) if isinstance(scenario.users, TraceUsers) else None
        self._needs_seeds = takes_drop(scenario.link) or takes_drop(scenario.utility)
        self._has_more_than_users = bool(scenario.roles) or self._needs_seeds

    @cached_property
    def is_systematic(self) -> bool:
        """Whether drops sample a table systematically. A survey is a belief, and no such table."""
        survey = self.scenario.survey
        is_table = self.scenario.users.kind in ("positions", "paths")
        return is_table and not (survey and survey.is_believed)

    def draw(
        self,
        rngs: Sequence[np.random.Generator],
        cells: CellBatch,
        each: int = 1,
        loads: Sequence[float] | None = None,
    ) -> Drops:
        """`each` drops from each generator, at its cell, with `loads` times the usual users."""
        if self.scenario.pool:  # every drop has a cell of its own, in place of `cells`
            rngs = [rng for rng in rngs for _ in range(each)]
            cells = self.cells.draw(rngs)
            return self.finished(self._before_fading(rngs, cells, 1, None), rngs, cells)
        if self.is_known:
            seeds = cells.parameters[np.arange(len(rngs)) % len(cells.parameters), DROP_SEED]
            rngs = [generator(int(seed), Stream.DROPS) for seed in seeds]
            known = self.finished(self._before_fading(rngs, cells, 1, None), rngs, cells)
            return known.part(np.arange(len(rngs)).repeat(each))
        return self.finished(self._before_fading(rngs, cells, each, loads), rngs, cells)

    def finished(
        self, drops: Drops, rngs: Sequence[np.random.Generator], cells: CellBatch
    ) -> Drops:
        """Add all that is drawn after the users' places, for equally many drops a generator."""
        return self.among_others(self.as_received(drops, rngs), rngs, cells)

    def among_others(
        self, drops: Drops, rngs: Sequence[np.random.Generator], cells: CellBatch
    ) -> Drops:
        """Others are drawn last, so that a seed's users are the same with and without them."""
        if not self._has_more_than_users:
            return drops
        each = len(drops.counts) // len(rngs)
        drops = drops._replace(others=self.others(rngs, cells, each))
        if not self._needs_seeds:
            return drops
        return drops._replace(
            seeds=np.concatenate([rng.integers(2**63, size=each) for rng in rngs])
        )

    def others(
        self, rngs: Sequence[np.random.Generator], cells: CellBatch, each: int
    ) -> dict[str, Drops]:
        """Each role's sources in `each` drops from each generator."""
        return draw_others(self, self._draw_positions, rngs, cells, each)

    @cached_property
    def _draw_positions(self) -> Callable[..., Drops]:
        return partial(_PositionSampler(self.scenario)._before_fading, loads=None)

    def _before_fading(
        self,
        rngs: Sequence[np.random.Generator],
        cells: CellBatch,
        each: int,
        loads: Sequence[float] | None,
    ) -> Drops:
        source = self.scenario.users
        means = cells.parameters[:, MEAN_USERS].tolist()
        expected = len(rngs) * each * max(*means, LANES)
        self.check_room(expected)
        if isinstance(source, CustomUsers):
            given = [own_drop(self.scenario, rng) for rng in rngs for _ in range(each)]
            return self.at(given, cells)
        if self.moments is not None:
            return self.from_moments(self._picked_moments(rngs, cells, each), cells)
        drawn_counts: list[int] = []
        drawn_uniforms = []
        for index, rng in enumerate(rngs):
            mean = means[index % len(means)] * (1.0 if loads is None else loads[index])
            if self.scenario.user_count == "fixed":
                some = [round(mean)] * each
            else:
                some = [rng.poisson(mean)] if each == 1 else rng.poisson(mean, each).tolist()
            drawn_counts += some
            drawn_uniforms.append(self._uniforms(rng, some))
        uniforms = np.concatenate(drawn_uniforms) if len(rngs) > 1 else drawn_uniforms[0]
        return self._placed(uniforms, drawn_counts, cells, self.is_systematic)

    def _uniforms(self, rng: np.random.Generator, users: list[int]) -> np.ndarray:
        """A row for each user of these drops. A table's user is one point on its line of rows."""
        if not self.is_systematic:
            return rng.random((sum(users), kernels.UNIFORMS_PER_USER))
        edges = self.scenario.users.table.shuffled_line.edges  # type: ignore[union-attr]
        limits.check_memory(6.0 * len(users) * len(edges), "these drops from a table")
        counts = np.array(users)
        points = systematic_points(edges, rng.random((len(users), len(edges))), counts, max(users))
        return points[np.arange(max(users)) < counts[:, None], None]

    def _placed(
        self, uniforms: np.ndarray, users: list[int], cells: CellBatch, is_systematic: bool = False
    ) -> Drops:
        """Drops of so many users from hotspots or a table, with a row of `uniforms` for each."""
        source: Any = self.scenario.users
        counts = np.array(users)
        if isinstance(source, HotspotUsers):
            positions = kernels.place_users(uniforms, counts, cells.regions, self.width(users))
            return self.trace(self.in_front(positions), counts, cells)
        line = source.table.shuffled_line if is_systematic else source.table.line
        return self.from_rows(line.rows_at(uniforms[:, 0]), counts, cells)

    def independent_users(
        self, rngs: Sequence[np.random.Generator], cells: CellBatch, users: int
    ) -> Drops:
        """A drop of exactly so many at each cell, from any source but a user's own function."""
        self.check_room(len(rngs) * users)
        if self.moments is None:
            uniforms = [rng.random((users, kernels.UNIFORMS_PER_USER)) for rng in rngs]
            return self._placed(np.concatenate(uniforms), [users] * len(rngs), cells)
        logged = self.moments.positions
        positions = np.concatenate([rng.choice(logged, users) for rng in rngs])
        counts = np.full(len(rngs), users)
        return self.trace(self.padded(positions, counts), counts, cells)

    def in_front(self, positions: np.ndarray) -> np.ndarray:
        """Mirrored to x > 0, in place, if the scenario asks for that."""
        if self.cells.are_in_front:
            positions[..., 0] = abs(positions[..., 0])
        return positions

    def _picked_moments(
        self, rngs: Sequence[np.random.Generator], cells: CellBatch, each: int
    ) -> np.ndarray:
        """Any of the trace's moments; or for cells that are at one, the `each` around it."""
        assert self.moments is not None
        if np.isnan(now := cells.parameters[:, MOMENT, None]).any():
            return np.concatenate([rng.integers(self.moments.length, size=each) for rng in rngs])
        around = now.astype(int) + np.arange(each) - each // 2
        return around.ravel().clip(0, self.moments.length - 1)

    def from_moments(self, moments: np.ndarray, cells: CellBatch) -> Drops:
        assert self.moments is not None
        rows, counts = self.moments.rows(moments)
        return self.trace(self.padded(self.moments.positions[rows], counts), counts, cells)

    def seeded(self, drops: int, seed: int, first_chunk: int = 0) -> Drops:
        """A seed's drops, from the start of a chunk: the very ones that `capacity` scores on."""
        if self.is_known:
            return self.draw([generator(seed, Stream.DROPS)], self.cells.fixed, drops)
        chunks = range(first_chunk, first_chunk + math.ceil(drops / CHUNK))
        rngs = [generator(seed, Stream.DROPS, chunk) for chunk in chunks]
        return self.draw(rngs, self.cells.fixed, CHUNK).part(slice(drops))


class _PositionSampler(DropSampler):
    """It draws the neighbours' users, whose paths are traced only once they are moved there."""

    def trace(self, positions: np.ndarray, counts: np.ndarray, cells: CellBatch) -> Drops:
        return Drops(np.empty((len(counts), 0, 0, positions.shape[1])), counts, positions)


def sample_users(cell: Scenario, rng: np.random.Generator) -> Any:
    """One drop of a cell's users. With instantaneous CSI it is always the cell's own.

    Args:
        cell: a scenario with nothing left open.
        rng: from `numpy.random.default_rng(seed)`.

    Returns:
        (K, 3) positions in metres, with the base station at the origin; or `Paths`, if the cell's
        own `users` function returns those.

    Examples:
        >>> sample_users(load_scenario("tiny"), np.random.default_rng(0)).shape[1]
        3
    """
    if not isinstance(rng, np.random.Generator):
        raise InputError(f"rng must come from numpy.random.default_rng(seed), not be {rng!r}")
    sampler = DropSampler(require_cell(cell))
    if isinstance(cell.users, CustomUsers):
        rng = generator(cell.drop_seed or 0, Stream.DROPS) if sampler.is_known else rng
        return copy.deepcopy(own_drop(cell, rng))
    return sampler.draw([rng], sampler.cells.fixed).users(0)
