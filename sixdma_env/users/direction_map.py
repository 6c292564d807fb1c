"""Users and SNR by direction: the channel statistics that agents observe.

A map is an array (..., 2, BINS) of the users and of their summed SNR, per isotropic antenna, that
arrive around each of `DIRECTIONS`.
"""

from collections.abc import Sequence
from functools import lru_cache, partial

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.special import roots_jacobi

from sixdma_env._kernels import GAIN_IM, GAIN_RE, encode_maps, spread_over_bins, tracking
from sixdma_env.physics import (
    CENTRE,
    FEWEST_USERS,
    IS_FLAT,
    OUTER_RADIUS,
    SHARE,
    SHARPNESS,
    SNR_RANGE_DB,
)
from sixdma_env.scenario import CustomUsers, HotspotUsers, power_budget
from sixdma_env.support import Stream, direction, fibonacci_sphere, generator, unit
from sixdma_env.users.batch import Drops
from sixdma_env.users.cell_batch import MEAN_USERS, CellBatch
from sixdma_env.users.drops import DropSampler
from sixdma_env.users.survey import Surveyor
from sixdma_env.users.tracer import scattering_matrix

BINS = 128
DIRECTIONS = fibonacci_sphere(BINS)
DIRECTIONS.flags.writeable = False

_BIN_COLUMNS = np.ascontiguousarray(DIRECTIONS.T)
_CUSTOM_DROPS = 500
_POOLED_DROPS = 2000
DROPS_OF_OTHERS = 32
_CELLS_PER_PASS = 16
_ROWS_PER_PASS = 4096


def _ball_rule() -> tuple[np.ndarray, np.ndarray]:
    """Points and weights that average over the unit ball: two shells of an icosahedron."""
    golden = (1 + np.sqrt(5)) / 2
    corners = [np.roll([0, a, b * golden], k) for a in (-1, 1) for b in (-1, 1) for k in range(3)]
    nodes, weights = roots_jacobi(2, 0, 2)
    points = (nodes[:, None, None] + 1) / 2 * unit(np.array(corners))
    return points.reshape(-1, 3), np.repeat(weights / weights.sum() / 12, 12)


def _level_ring(count: int) -> np.ndarray:
    return direction(360 * (np.arange(count) + 0.5) / count, 0)


_BALL_POINTS, _BALL_WEIGHTS = _ball_rule()
# The same for the unit disc: two rings of twelve, at the Gauss points of the area.
_DISC_POINTS = (np.sqrt((leggauss(2)[0] + 1) / 2)[:, None, None] * _level_ring(12)).reshape(-1, 3)
# Both rules, to be picked by a region's IS_FLAT.
HOTSPOT_POINTS = np.stack([_BALL_POINTS, _DISC_POINTS])
HOTSPOT_WEIGHTS = np.stack([_BALL_WEIGHTS, np.full(len(_DISC_POINTS), 1 / len(_DISC_POINTS))])


@lru_cache(maxsize=8)
def background_rule(radii_m: tuple[float, float], is_flat: bool) -> tuple[np.ndarray, np.ndarray]:
    """Points around the centre, and weights, that average over a shell or a level ring."""
    inner, outer = radii_m
    nodes, weights = leggauss(4)
    toward, dimensions = (_level_ring(BINS), 2) if is_flat else (DIRECTIONS, 3)
    radii = inner * (outer / inner) ** ((nodes + 1) / 2)
    shares = np.repeat(weights * radii**dimensions, BINS)  # for steps in log radius
    return (radii[:, None, None] * toward).reshape(-1, 3), shares / shares.sum()


def map_of_paths(paths: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(drops, 2, BINS), where each user counts `weights[drop, user]` times."""
    return spread_over_bins(paths, weights, _BIN_COLUMNS, SHARPNESS)


def fold_in_noisy_view(
    maps: np.ndarray,
    memories: np.ndarray,
    env_ids: np.ndarray,
    drops: Drops,
    paths_in: list[int],
    rngs: Sequence[np.random.Generator],
    errors: tuple[float, float],
) -> None:
    """Move these copies' (memories, copies, 2, BINS) maps toward those of their drops.

    Each drop has a generator, and `paths_in` paths for each user. `errors` are standard deviations:
    of a direction in radians, and of the logarithm of a gain.
    """
    sizes = zip(rngs, paths_in, drops.counts.tolist(), strict=True)
    noise = [rng.standard_normal(4 * paths * users) for rng, paths, users in sizes]
    flat = np.concatenate(noise) if len(noise) > 1 else noise[0]
    seen = drops.paths, np.array(paths_in), drops.counts, flat, errors
    tracking.fold_in_noisy_view(*seen, _BIN_COLUMNS, SHARPNESS, env_ids, memories, maps)


def encode(maps: np.ndarray, budget: float | None = None) -> tuple[np.ndarray, np.ndarray]:
    """`physics.observed_map`, on the fast path."""
    listed = np.ascontiguousarray(maps, float).reshape(-1, 2, BINS)
    if budget:
        listed = listed.copy()
        listed[:, 1] *= budget / listed[:, 0].sum(axis=1, keepdims=True).clip(1)
    observed = encode_maps(listed, FEWEST_USERS, 10 / SNR_RANGE_DB)
    observed = observed.reshape(2, *maps.shape[:-2], BINS)
    return observed[0], observed[1]


def decode(users: np.ndarray, snr: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Turn an observed map into expected users and their mean linear SNR in each bin."""
    share = np.minimum(users, 1 - 1e-6, dtype=float)
    return share / (1 - share), 10 ** (snr.astype(float) * (SNR_RANGE_DB / 10))


class ExpectedMaps:
    """The mean map of a cell. It is worked out from the distribution, or from a known drop."""

    def __init__(self, sampler: DropSampler) -> None:
        self._sampler = sampler
        fading = sampler.scenario.fading
        self._scattering = scattering_matrix(fading, DIRECTIONS) if fading else None
        is_pool = sampler.scenario.pool
        is_steady = not (sampler.cells.changes_background or sampler.is_known or is_pool)
        self._before_fading = self._rest(sampler.cells.fixed) if is_steady else None

    def of(self, cells: CellBatch) -> np.ndarray:
        """(cells, 2, BINS)."""
        if self._sampler.scenario.pool:
            return self._sampled(cells, _POOLED_DROPS)[None].repeat(len(cells.parameters), axis=0)
        if self._sampler.is_known:
            unused = [generator(0, Stream.STATISTICS)] * len(cells.parameters)
            known = self._sampler.draw(unused, cells)
            return map_of_paths(known.paths, known.present.astype(float))
        hotspots = cells.regions[:, 1:]
        rule = hotspots[..., IS_FLAT].astype(int)
        offsets = hotspots[..., OUTER_RADIUS, None, None] * HOTSPOT_POINTS[rule]
        points = hotspots[..., None, CENTRE] + offsets
        users = cells.parameters[:, MEAN_USERS, None, None] * hotspots[..., SHARE, None]
        users = users * HOTSPOT_WEIGHTS[rule]
        count = len(users)
        maps = self._of_points(points.reshape(count, -1, 3), users.reshape(count, -1), cells)
        if self._before_fading is not None:
            return maps + self._before_fading
        return maps + [self._rest(cells.take([cell])) for cell in range(count)]

    def _sampled(self, cell: CellBatch, count: int) -> np.ndarray:
        """The mean over drops that pay no reward."""
        drops = self._sampler.draw([generator(0, Stream.STATISTICS)], cell, count)
        return map_of_paths(drops.paths, np.ones(drops.positions.shape[:2])).mean(axis=0)

    def _of_points(self, points: np.ndarray, users: np.ndarray, cells: CellBatch) -> np.ndarray:
        counts = np.full(len(users), users.shape[1])
        drops = self._sampler.trace(self._sampler.in_front(points), counts, cells)
        return self._of_steady(drops.paths, users)

    def _of_steady(self, paths: np.ndarray, users: np.ndarray) -> np.ndarray:
        """The map of these paths, in the mean over their fading."""
        maps = map_of_paths(paths, users)
        if self._scattering is None:
            return maps
        powers = paths[:, :, GAIN_RE] ** 2 + paths[:, :, GAIN_IM] ** 2
        direct = paths[:, :1].copy()
        shares = (powers[:, 0] / (powers.sum(axis=1) + 1e-300))[:, : users.shape[1]]
        of_direct = map_of_paths(direct, users)
        of_direct[:, 0] = map_of_paths(direct, users * shares)[:, 0]
        return maps + of_direct @ self._scattering

    def _rest(self, cell: CellBatch) -> np.ndarray:
        """The map of all users outside hotspots."""
        scenario = self._sampler.scenario
        source = self._sampler.scenario.users
        mean_users = cell.parameters[0, MEAN_USERS]
        if isinstance(source, HotspotUsers):
            background = cell.regions[0, 0]
            offsets, shares = background_rule(scenario.cell_radii_m, bool(background[IS_FLAT]))
            users = mean_users * background[SHARE] * shares
            return self._of_points(background[CENTRE] + offsets[None], users[None], cell)[0]
        if isinstance(source, CustomUsers):
            return self._sampled(cell, _CUSTOM_DROPS)
        if (moments := self._sampler.moments) is not None:
            parts = np.array_split(moments.positions, 1 + len(moments.positions) // _ROWS_PER_PASS)
            each = np.full((1, _ROWS_PER_PASS), 1 / moments.length)
            return sum(
                self._of_points(part[None], each[:, : len(part)].copy(), cell)[0] for part in parts
            )  # type: ignore[return-value]
        shares = source.table.shares
        total = np.zeros((2, BINS))
        for first in range(0, len(shares), _ROWS_PER_PASS):
            rows = np.arange(first, min(first + _ROWS_PER_PASS, len(shares)))
            drop = self._sampler.from_rows(rows, np.array([len(rows)]), cell)
            total += self._of_steady(drop.paths, mean_users * shares[None, rows])[0]
        return total


class SurveyedMaps(Surveyor):
    def of(self, cells: CellBatch) -> np.ndarray:
        """(cells, 2, BINS): the mean map that each cell's survey suggests."""
        seen = self.seen(cells)
        weights = seen.present * (self.mean_users(cells) / seen.counts)[:, None]
        return map_of_paths(seen.paths, weights)


class ObservedOthers:
    """The observed mean map of each role's sources, at each copy's cell."""

    def __init__(self, sampler: DropSampler, copies: int) -> None:
        self._sampler = sampler
        self._changes = bool(sampler.scenario.roles) and not sampler.scenario.is_cell
        first = self._of(sampler.cells.fixed) if sampler.scenario.roles else {}
        self._shown = {key: values.repeat(copies, axis=0) for key, values in first.items()}

    def _of(self, cells: CellBatch) -> dict[str, np.ndarray]:
        sampler = self._sampler
        rngs = [generator(0, Stream.STATISTICS) for _ in cells.parameters]
        if sampler.is_known or sampler.scenario.pool:
            others = sampler.draw(rngs, cells, 1 if sampler.is_known else _CUSTOM_DROPS).others
        else:
            others = sampler.others(rngs, cells, DROPS_OF_OTHERS)
        shown = {}
        for role, drops in others.items():
            maps = map_of_paths(drops.paths, drops.present.astype(float))
            means = maps.reshape(len(rngs), -1, 2, BINS).mean(axis=1)
            shown[f"{role}_users"], shown[f"{role}_snr"] = encode(
                means, power_budget(sampler.scenario)
            )
        return shown

    def update(self, env_ids: np.ndarray, cells: CellBatch) -> None:
        """Call it after these copies have drawn new cells."""
        for first in range(0, len(env_ids) * self._changes, _CELLS_PER_PASS):
            some = env_ids[first : first + _CELLS_PER_PASS]
            for key, values in self._of(cells.take(some)).items():
                self._shown[key][some] = values

    def observation(self) -> dict[str, np.ndarray]:
        return {key: values.copy() for key, values in self._shown.items()}


class ObservedStatistics:
    """The mean map of each copy's cell, or that of its survey, in the observed form.

    Attributes:
        users: (copies, BINS).
        snr: (copies, BINS).
        others: the maps of the roles that the scenario has.
    """

    def __init__(self, sampler: DropSampler, copies: int) -> None:
        scenario = sampler.scenario
        has_survey = scenario.has_hidden_users
        self._maps_of = (SurveyedMaps if has_survey else ExpectedMaps)(sampler).of
        self._changes = has_survey or not scenario.is_cell
        self._encode = partial(encode, budget=power_budget(scenario))
        first = self._maps_of(sampler.cells.fixed)
        self.users, self.snr = self._encode(first.repeat(copies, axis=0))
        self.others = ObservedOthers(sampler, copies)

    def update(self, env_ids: np.ndarray, cells: CellBatch) -> None:
        """Call it after these copies have drawn new cells."""
        self.others.update(env_ids, cells)
        if self._changes:
            self.users[env_ids], self.snr[env_ids] = self._encode(
                self._maps_of(cells.take(env_ids))
            )

    def observation(self) -> dict[str, np.ndarray]:
        return {"snr": self.snr.copy(), "users": self.users.copy(), **self.others.observation()}
