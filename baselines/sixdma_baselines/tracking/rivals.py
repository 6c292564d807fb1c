"""The rivals of a tracking agent. scripts/tune_rivals.py chose their defaults."""

from collections import deque
from dataclasses import dataclass
from itertools import count, cycle
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from sixdma_baselines.estimates import imagined_objective
from sixdma_baselines.solvers import greedy_layout, swap_until_stable
from sixdma_baselines.tracking.protocol import Policy, Privileged, Station
from sixdma_env import Objective
from sixdma_env.envs import Arrays, SingleEnv, TrackingRules, decode_layout
from sixdma_env.support import Stream, generator, true_or_false, whole_number
from sixdma_env.users import Drops, DropSampler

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


def payback_of(station: Station, usual: float, step: int, minds_the_end: bool) -> float:
    """The steps in which a move must repay its cost."""
    steps_left = station.hardware_alone.tracking.horizon - step
    return min(usual, steps_left) if minds_the_end else usual


@dataclass(frozen=True)
class Myopic:
    """The best move for the users as they seem now, if it repays its cost in `payback_steps`.

    Attributes:
        payback_steps: within how many steps a move must repay its cost.
        shrink: the share of the way that each bin of the map moves to its nearest peak.
        lead: it takes the users on by this many times their recent drift, as `predictive` does.
        lead_spread: its beliefs take turns with a lead that is this much less, and more.
        beliefs: it averages each move's gain over the beliefs of so many steps.
        drops: how many it imagines for each belief.
        minds_the_end: whether a move must also repay its cost before the episode ends.
    """

    payback_steps: float = 24
    shrink: float = 1.0
    lead: float = 0.0
    lead_spread: float = 0.0
    beliefs: int = 1
    drops: int = _DROPS_PER_MOVE
    minds_the_end: bool = False
    knows = "observations"
    ignores_interferers = True

    def __post_init__(self) -> None:
        whole_number("beliefs", self.beliefs, 1, 1000)
        whole_number("drops", self.drops, 1, 10_000)
        true_or_false("minds_the_end", self.minds_the_end)

    def __call__(self, station: Station, seed: int = 0) -> Policy:
        rng = generator(seed, Stream.METHOD)
        scorer = station.scorer
        leads = cycle(self.lead + self.lead_spread * np.array([0, -1, 1]))
        latest = deque[Drops](maxlen=self.beliefs)
        steps = count()

        def act(seen: Arrays) -> int:
            belief = imagined_objective(scorer, seen, self.drops, self.shrink, rng, next(leads))
            latest.append(belief.drops)
            payback = payback_of(station, self.payback_steps, next(steps), self.minds_the_end)
            return _best_move(station, Objective.on(scorer, Drops.joined(latest)), seen, payback)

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
    """`myopic` with the true cell, its hotspots carried `lead_steps` along their true headings.

    With a `lead_spread`, it averages over four leads that reach that many steps to either side.
    """

    payback_steps: float = 36
    lead_steps: float = 16
    lead_spread: float = 0
    minds_the_end: bool = False

    def __call__(self, env: SingleEnv, seed: int) -> Policy:
        rng = generator(seed, Stream.METHOD)
        station = Station(env.scenario)
        sampler = DropSampler(env.scenario)
        rules = env.rules
        assert isinstance(rules, TrackingRules)
        leads = np.unique(self.lead_steps + self.lead_spread * np.linspace(-1, 1, 4))
        each = _DROPS_PER_SOLVE // len(leads)

        def act(seen: Arrays) -> int:
            loads = rules.loads.tolist()
            coming = [sampler.draw([rng], rules.drift.ahead(lead), each, loads) for lead in leads]
            belief = Objective.on(station.scorer, Drops.joined(coming))
            payback = payback_of(station, self.payback_steps, rules.steps[0], self.minds_the_end)
            return _best_move(station, belief, seen, payback)

        return act


def parked(station: Station, seed: int = 0) -> Policy:
    """Never leave the layout that every episode starts from: by default, an even spread."""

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
    "predictive-averaged": Myopic(
        payback_steps=24, lead=1.5, lead_spread=1.0, beliefs=9, drops=2, minds_the_end=True
    ),
    "periodic": Periodic(),
    "oracle": Oracle(),
    "oracle-averaged": Oracle(payback_steps=54, lead_spread=16, minds_the_end=True),
}
