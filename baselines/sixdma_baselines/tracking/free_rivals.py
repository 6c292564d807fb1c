"""The rivals of an agent of FreeTracking-v0. scripts/tune_rivals.py chose their defaults."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np

from sixdma_baselines.estimates import imagined_objective
from sixdma_baselines.solvers import load_torch, slopes_for
from sixdma_baselines.tracking.protocol import Policy, Privileged, Station
from sixdma_baselines.tracking.rivals import payback_of
from sixdma_env.envs import Arrays, SingleEnv
from sixdma_env.hardware import FreeSpace
from sixdma_env.support import Stream, generator, real_number, whole_number
from sixdma_env.users import Drops


def observed_rows(space: FreeSpace, seen: Arrays) -> np.ndarray:
    """(B, 12): each surface's position in metres, and its axes."""
    return seen["poses"].reshape(-1, 12) * np.repeat([space.size_m / 2, 1], [3, 9])


def as_action(space: FreeSpace, moves: np.ndarray) -> np.ndarray:
    return moves.reshape(-1, 6)[:, space.free_axes].ravel().astype(np.float32)


def prices_of(station: Station) -> np.ndarray:
    """(2, 1): of a metre and of a radian."""
    motors = station.hardware_alone.tracking
    return np.maximum([motors.cost_per_m, motors.cost_per_rad], 1e-12)[:, None]


@dataclass(frozen=True)
class AlongSlopes:
    """Each surface shifts, and turns, along a running mean of the utility's slope.

    It goes `eagerness` times (payback * slope / price - 1) of its motor's limit. So it stands still
    where a move would not repay its price.

    Attributes:
        drops: on how many it takes the slope at each step.
        momentum: the share of the running mean that it keeps at each step.
        shift_payback_steps: within how many steps a shift must repay its price.
        turn_payback_steps: the same for a turn. Neither reaches past the episode's end.
        eagerness: how quickly it moves once that pays.
        mode: that of the environment.
        start: likewise.
    """

    drops: int = 2
    momentum: float = 0.85
    shift_payback_steps: float = 48
    turn_payback_steps: float = 48
    eagerness: float = 0.1
    mode: str = "both"
    start: Any = None

    def __post_init__(self) -> None:
        whole_number("drops", self.drops, 1, 10_000)
        real_number("momentum", self.momentum, 0, 0.999)
        for name in ("shift_payback_steps", "turn_payback_steps", "eagerness"):
            real_number(name, getattr(self, name), 0, 1e9)

    @property
    def environment_options(self) -> dict[str, Any]:
        return {"mode": self.mode, "start": self.start}

    def warm_up(self) -> None:
        load_torch()

    def paybacks(self, station: Station, step: int, patience: float = 1) -> np.ndarray:
        """(2, 1): the steps in which a shift and a turn must repay their price."""
        usual = self.shift_payback_steps, self.turn_payback_steps
        return np.array(
            [[payback_of(station, patience * payback, step, True)] for payback in usual]
        )

    def paying_moves(
        self, station: Station, slopes: np.ndarray, paybacks: np.ndarray
    ) -> np.ndarray:
        """From (B, 2, 3) slopes to shifts and turns, as shares of the motors' limit."""
        sizes = np.linalg.norm(slopes, axis=2, keepdims=True)
        shares = (self.eagerness * (paybacks * sizes / prices_of(station) - 1)).clip(0, 1)
        # The limit holds for each axis, so the longest of the three may reach it.
        return shares * slopes / (abs(slopes).max(axis=2, keepdims=True) + 1e-300)

    def _policy(self, station: Station, next_users: Callable[[Arrays], Drops]) -> Policy:
        slopes_at = slopes_for(station.scorer)
        space = station.blank_rules.space
        mean = np.zeros((station.surfaces, 2, 3))
        steps = count()

        def act(seen: Arrays) -> np.ndarray:
            slopes = slopes_at(next_users(seen), observed_rows(space, seen)) * space.movable
            mean[:] += (1 - self.momentum) * (slopes.reshape(mean.shape) - mean)
            moves = self.paying_moves(station, mean, self.paybacks(station, next(steps)))
            return as_action(space, moves)

        return act


@dataclass(frozen=True)
class GradientTracker(AlongSlopes):
    """It follows the slope for users whom it imagines from the map, as `predictive` does."""

    shrink: float = 0.7
    lead: float = 1.0
    knows = "observations"
    ignores_interferers = True

    def __call__(self, station: Station, seed: int = 0) -> Policy:
        rng = generator(seed, Stream.METHOD)

        def imagined(seen: Arrays) -> Drops:
            return imagined_objective(
                station.scorer, seen, self.drops, self.shrink, rng, self.lead
            ).drops

        return self._policy(station, imagined)


@dataclass(frozen=True)
class GradientOracle(AlongSlopes, Privileged):
    """It follows the slope for the true users, carried `lead_steps` along their true headings."""

    lead_steps: float = 24

    def __call__(self, env: SingleEnv, seed: int) -> Policy:
        rng = generator(seed, Stream.METHOD)
        rules: Any = env.rules

        def coming(_seen: Arrays) -> Drops:
            cells = rules.drift.ahead(self.lead_steps)
            return rules.sampler.draw([rng], cells, self.drops, rules.loads.tolist())

        return self._policy(Station.of(env), coming)


def parked(station: Station, seed: int = 0) -> Policy:
    """Never leave the layout that every episode starts from: by default, an even spread."""
    return lambda _seen: np.zeros(station.action_space.shape or (), np.float32)
