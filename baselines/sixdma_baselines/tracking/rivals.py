"""The rivals of a tracking agent. scripts/tune_rivals.py chose their defaults."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from sixdma_baselines.estimates import imagined_objective
from sixdma_baselines.solvers import greedy_layout, swap_until_stable
from sixdma_baselines.tracking.protocol import Policy, Privileged, Station
from sixdma_env import Objective
from sixdma_env.envs import Arrays, TrackingEnv, TrackingRules, decode_layout
from sixdma_env.support import Stream, generator
from sixdma_env.users import DropSampler

_DROPS_PER_MOVE = 16
_DROPS_PER_SOLVE = 32


def _layout_and_mover(station: Station, seen: Arrays) -> tuple[np.ndarray, int]:
    return decode_layout(seen["layout"], len(station.codebook)), int(seen["turn"].argmax())


def _best_move(station: Station, objective: Objective, seen: Arrays, payback_steps: float) -> int:
    layout, mover = _layout_and_mover(station, seen)
    allowed = np.flatnonzero(seen["action_mask"])
    gains = objective.gains(np.delete(layout, mover), allowed)
    return int(
        allowed[(payback_steps * gains - station.move_costs(layout[mover])[allowed]).argmax()]
    )


@dataclass(frozen=True)
class Myopic:
    """The best move for the users as they seem now, if it repays its cost in `payback_steps`.

    With a `lead` it is `predictive`: it takes the users on by that many times their recent drift.
    """

    payback_steps: float = 24
    shrink: float = 1.0
    lead: float = 0.0
    knows = "observations"
    ignores_interferers = True

    def __call__(self, station: Station, seed: int = 0) -> Policy:
        rng = generator(seed, Stream.METHOD)

        def act(seen: Arrays) -> int:
            belief = imagined_objective(
                station.scorer, seen, _DROPS_PER_MOVE, self.shrink, rng, self.lead
            )
            return _best_move(station, belief, seen, self.payback_steps)

        return act


@dataclass(frozen=True)
class Periodic:
    """Every `period` steps, run local search on the users as they seem, and go to its layout.

    The search starts from the present layout and swaps only for gains that repay their cost in
    `payback_steps`. With `payback_steps=None` it solves afresh, and the surfaces are matched to the
    new poses at the least cost. With `period=None` it solves once and stays.
    """

    period: int | None = 8
    payback_steps: float | None = 32
    shrink: float = 1.0
    knows = "observations"
    ignores_interferers = True

    def __call__(self, station: Station, seed: int = 0) -> Policy:
        rng = generator(seed, Stream.METHOD)
        step = 0
        targets = np.zeros(0, int)

        def act(seen: Arrays) -> int:
            nonlocal step, targets
            layout, mover = _layout_and_mover(station, seen)
            if step == 0 or (self.period and step % self.period == 0):
                belief = imagined_objective(
                    station.scorer, seen, _DROPS_PER_SOLVE, self.shrink, rng
                )
                targets = self._solve(station, belief, layout)
            step += 1
            return int(targets[mover] if seen["action_mask"][targets[mover]] else layout[mover])

        return act

    def _solve(self, station: Station, belief: Objective, layout: np.ndarray) -> np.ndarray:
        costs = np.array([station.move_costs(pose) for pose in layout])
        if self.payback_steps is None:
            found = swap_until_stable(belief, greedy_layout(belief))
        else:
            found = swap_until_stable(belief, layout, costs / self.payback_steps)
        # A surface that stands at a wanted position takes that pose, so none waits for another.
        position = station.codebook.position_index
        already_there = position[layout][:, None] == position[found]
        return found[linear_sum_assignment(costs[:, found] - (1 + costs.sum()) * already_there)[1]]


@dataclass(frozen=True)
class Oracle(Privileged):
    """`myopic` with the true cell, its hotspots carried `lead_steps` along their true headings."""

    payback_steps: float = 36
    lead_steps: float = 16

    def __call__(self, env: TrackingEnv, seed: int) -> Policy:
        rng = generator(seed, Stream.METHOD)
        station = Station(env.scenario)
        sampler = DropSampler(env.scenario)
        rules = env.rules
        assert isinstance(rules, TrackingRules)

        def act(seen: Arrays) -> int:
            cells = rules.drift.ahead(self.lead_steps)
            drops = sampler.draw([rng], cells, 2 * _DROPS_PER_MOVE, rules.loads.tolist())
            return _best_move(
                station, Objective.on(station.scorer, drops), seen, self.payback_steps
            )

        return act


def parked(station: Station, seed: int = 0) -> Policy:
    """Never leave the evenly spread layout that every episode starts from."""

    def act(seen: Arrays) -> int:
        layout, mover = _layout_and_mover(station, seen)
        return int(layout[mover])

    return act


RIVALS: dict[str, Any] = {
    "parked": parked,
    "stay": Periodic(period=None, payback_steps=2, shrink=0.0),
    "chase": Myopic(payback_steps=1e9),
    "myopic": Myopic(),
    "predictive": Myopic(payback_steps=16, lead=2.0),
    "periodic": Periodic(),
    "oracle": Oracle(),
}
