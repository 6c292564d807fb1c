"""`spreading`: the strongest untrained tracker for FreeTracking-v0."""

import math
from dataclasses import dataclass
from itertools import cycle

import numpy as np

from sixdma_baselines.estimates import imagined_objective
from sixdma_baselines.solvers import slopes_for
from sixdma_baselines.tracking.free_rivals import (
    GradientTracker,
    as_action,
    observed_rows,
    prices_of,
)
from sixdma_baselines.tracking.protocol import Policy, Station
from sixdma_env.envs import Arrays
from sixdma_env.hardware import moves_between
from sixdma_env.support import Stream, generator, real_number, whole_number
from sixdma_env.users import decode

_OPENING_STEPS = 10  # for which it heads straight to the rehearsed layout
_RESISTANCE_MEMORY = 0.8
_AT_THE_WALL = 0.998  # of half the site's side


@dataclass(frozen=True)
class SpreadingTracker(GradientTracker):
    """`gradient`, which also widens the aperture, rehearses its opening and yields to constraints.

    Attributes:
        flatten: how far imagined users on the ground are pulled toward one elevation.
        spread: the push outward, and away from surfaces that face alike. It is in bit/s/Hz for
            each user and each side of the site. The slope on a few drops hardly shows that gain.
        yielding: how much it holds back where repairs have lately undone its moves.
        rehearsal_steps: that it plays on a copy of the hardware at the start, in order to go
            straight to where they end.
        period: it takes a new slope only every so many steps, which saves most of its time.
    """

    momentum: float = 0.7
    shift_payback_steps: float = 32
    eagerness: float = 0.07
    lead: float = 2.0
    flatten: float = 0.8
    spread: float = 0.05
    yielding: float = 3.5
    rehearsal_steps: int = 40
    period: int = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        real_number("flatten", self.flatten, 0, 1)
        real_number("spread", self.spread, 0, 1e6)
        real_number("yielding", self.yielding, 0, 1e6)
        whole_number("rehearsal_steps", self.rehearsal_steps, 0, 10_000)
        whole_number("period", self.period, 1, 10_000)

    def __call__(self, station: Station, seed: int = 0) -> Policy:
        return _Episode(self, station, generator(seed, Stream.METHOD)).act


class _Episode:
    """Moves are (B, 2, 3): each surface's shift and turn, as shares of the motors' limit."""

    def __init__(
        self, settings: SpreadingTracker, station: Station, rng: np.random.Generator
    ) -> None:
        self._settings, self._station, self._rng = settings, station, rng
        self._slopes_at = slopes_for(station.scorer)
        self._space = station.blank_rules.space
        self._reach = station.blank_rules.reach
        self._limits = np.reshape(self._reach, (2, 1))
        self._mean_slopes, self._resistance = np.zeros((2, station.surfaces, 2, 3))
        self._last: tuple[np.ndarray, np.ndarray] | None = None  # the rows, and the move from them
        self._step = 0
        self._turns = cycle(range(settings.period))

    def act(self, seen: Arrays) -> np.ndarray:
        rows = observed_rows(self._space, seen)
        rehearses = self._settings.rehearsal_steps > 0
        if rehearses and self._step < _OPENING_STEPS:
            moves = self._toward_the_rehearsed(seen, rows)
        else:
            if rehearses and self._step == _OPENING_STEPS:
                self._last = None  # It was of the copy.
            moves = self._wanted_moves(seen, rows, math.inf if rehearses else self._step)
        self._step += 1
        return as_action(self._space, moves)

    def _moves_between(self, rows: np.ndarray, goals: np.ndarray) -> np.ndarray:
        return moves_between(rows, goals).reshape(-1, 2, 3) / self._limits

    def _toward_the_rehearsed(self, seen: Arrays, rows: np.ndarray) -> np.ndarray:
        """While it is on its way, the rehearsal goes on with the newer maps."""
        if self._step == 0:
            self._goal = rows[None].copy()
        for age in 2 * [math.inf] if self._step else range(self._settings.rehearsal_steps):
            moves = self._wanted_moves(seen, self._goal[0], age) * self._limits
            only_copy, repairs = np.zeros(1, np.int64), np.zeros((2, 1))
            self._space.steer(self._goal, moves.reshape(1, -1, 6), only_copy, repairs, self._reach)
        moves = self._moves_between(rows, self._goal[0])
        sizes = abs(moves).max(axis=2, keepdims=True)
        return moves / sizes.clip(1) * (sizes > 0.5)

    def _wanted_moves(self, seen: Arrays, rows: np.ndarray, age: float) -> np.ndarray:
        """A young layout is far from any good one, so its moves get longer to repay their price."""
        own, station, space = self._settings, self._station, self._space
        if next(self._turns) == 0:
            belief = imagined_objective(
                station.scorer, seen, own.drops, own.shrink, self._rng, own.lead, own.flatten
            )
            slopes = self._slopes_at(belief.drops, rows).reshape(-1, 2, 3)
            self._mean_slopes += (1 - own.momentum**own.period) * (slopes - self._mean_slopes)
        if self._last is not None:
            undone = self._moves_between(self._last[0], rows) - self._last[1]
            self._resistance += (1 - _RESISTANCE_MEMORY) * (undone - self._resistance)

        youth = math.exp(-age / _OPENING_STEPS)
        break_even = prices_of(station) / own.paybacks(station, 0).clip(1e-9)
        slopes = self._mean_slopes + own.yielding * break_even * self._resistance
        users = decode(seen["earlier_users"], seen["earlier_snr"])[0].sum()
        served = users if station.scorer.utility == "sum" else 1
        slopes[:, 0] += own.spread * served * _widening(rows, space.size_m, youth)
        is_at_a_wall = 2 * abs(rows[:, :3]) >= _AT_THE_WALL * np.array(space.constraints.sides_m)
        slopes[:, 0] *= ~(is_at_a_wall & (slopes[:, 0] * rows[:, :3] > 0))
        slopes *= space.movable.reshape(2, 3)

        moves = own.paying_moves(station, slopes, own.paybacks(station, self._step, 1 + 2 * youth))
        self._last = rows.copy(), moves
        return moves


def _widening(rows: np.ndarray, size_m: float, youth: float) -> np.ndarray:
    """(B, 3), for each metre: outward, most of all when young, and away from those facing alike."""
    places, normals = rows[:, :3] / size_m, rows[:, 3:6]
    gaps = places[:, None] - places
    likeness = ((normals @ normals.T + 1) / 2) ** 4
    repulsion = (likeness / ((gaps**2).sum(axis=2) + 0.04) ** 1.5)[..., None] * gaps
    outward = places / np.linalg.norm(places, axis=1, keepdims=True).clip(1e-9)
    return ((0.4 + 2 * youth) * outward + 0.08 * repulsion.sum(axis=1)) / size_m
