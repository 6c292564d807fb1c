"""`local-search`: many greedy starts, improved on few drops, and the survivors on more."""

import math
from itertools import cycle, islice

import numpy as np

from sixdma_baselines.solution import STATISTICS, Solution
from sixdma_baselines.solvers.greedy import LazyChooser, PlainChooser, greedy_layout, joint_guide
from sixdma_env import Objective, Scenario
from sixdma_env.hardware import Chooser
from sixdma_env.support import Stream, generator, whole_number

_WORTH_A_MOVE = 1e-9  # relative, so that rounding errors cannot cycle
_MOST_EVICTED = 4
_SHORTLIST = 12
_SCREENING_DROPS = 16
_GRAFT_SHARE = 0.3
_STAGES = ((16, 1.0), (40, 0.4), (100, 0.12))  # drops, and the share of the starts that get there


def swap_until_stable(
    objective: Objective, layout: np.ndarray, prices: np.ndarray | None = None
) -> np.ndarray:
    """Move each surface in turn to its best pose given the others, until none wants to move.

    `prices`, of shape (B, P), are taken off the gain of giving each surface each pose.
    """
    screen = objective.part(0, _SCREENING_DROPS)
    layout, surface, unmoved = layout.copy(), 0, 0
    while unmoved < len(layout):
        others = np.delete(layout, surface)
        price = np.zeros(len(objective.book)) if prices is None else prices[surface]
        allowed = np.flatnonzero(objective.book.mask(others))
        if len(allowed) > 3 * _SHORTLIST and len(objective) > 2 * _SCREENING_DROPS:
            rough = screen.gains(others, allowed) - price[allowed]
            promising = allowed[np.argsort(-rough, kind="stable")[:_SHORTLIST]]
            allowed = np.union1d(promising, layout[surface])
        gains = objective.gains(others, allowed)
        net = gains - price[allowed]
        unmoved += 1
        if net.max() > net[allowed == layout[surface]][0] + _WORTH_A_MOVE * abs(gains).max():
            layout[surface], unmoved = allowed[net.argmax()], 1
        surface = (surface + 1) % len(layout)
    return layout


class Search:
    """Moves that force poses in, evict whatever blocks them, and refill greedily."""

    def __init__(self, objective: Objective, rng: np.random.Generator) -> None:
        self._book, self._rng = objective.book, rng
        usable = np.flatnonzero(self._book.unblocked)
        # Only a guide to the order of trying poses, so a few drops and a margin will do.
        self._ceilings = np.zeros(len(self._book))
        few = joint_guide(objective.part(0, _SCREENING_DROPS))
        self._ceilings[usable] = 1.1 * few.gains([], usable)

    def _chooser(self, objective: Objective, preference: np.ndarray | None = None) -> Chooser:
        if objective.is_submodular:
            return LazyChooser(objective, preference, self._ceilings)
        return PlainChooser(objective, preference, objective.part(0, _SCREENING_DROPS // 2))

    def start(self, objective: Objective) -> np.ndarray:
        """Greedy, with noise, discounting poses by how many others they rule out."""
        dislike = self._rng.uniform(1, 4) * self._book.crowding
        noise = 0.03 * self._rng.standard_normal(len(dislike))
        return greedy_layout(objective, self._chooser(objective, np.exp(noise - dislike)))

    def improve(
        self, objective: Objective, layout: np.ndarray, donors: list[np.ndarray], moves: int
    ) -> np.ndarray:
        value = objective.value(layout)
        for _ in range(moves):
            if self._rng.random() < _GRAFT_SHARE:
                start = self._graft(layout, donors[self._rng.integers(len(donors))])
            else:
                start = self._intrude(objective, layout)
            trial = greedy_layout(objective, self._chooser(objective), start)
            if (trial_value := objective.value(trial)) > value:
                layout, value = trial, trial_value
        return layout

    def _intrude(self, objective: Objective, layout: np.ndarray) -> list[int]:
        """One promising new pose, and the layout without its blockers and a few neighbours."""
        book, rng = self._book, self._rng
        outside = book.unblocked & (book.conflict_counts(layout) <= _MOST_EVICTED)
        outside[layout] = False
        if not len(candidates := np.flatnonzero(outside)):
            return layout.tolist()
        count = min(_SHORTLIST, math.ceil(len(candidates) / 4))
        shortlist = rng.choice(candidates, count, replace=False)
        forced = int(shortlist[objective.gains(layout, shortlist).argmax()])
        kept = layout[book.mask([forced])[layout]]
        more = max(0, rng.integers(1, _MOST_EVICTED + 1) - (len(layout) - len(kept)))
        apart = np.linalg.norm(book.normals[kept] - book.normals[forced], axis=1)
        return [forced, *kept[np.argsort(apart + 2 * rng.random(len(kept)))[more:]].tolist()]

    def _graft(self, layout: np.ndarray, donor: np.ndarray) -> list[int]:
        """The donor's poses that face one way, and the layout's that face elsewhere and fit."""
        normals = self._book.normals
        axis, edge = normals[self._rng.choice(donor)], self._rng.uniform(0, 0.8)
        graft = donor[normals[donor] @ axis > edge]
        kept = layout[self._book.mask(graft)[layout] & (normals[layout] @ axis <= edge)]
        return [*graft.tolist(), *self._rng.permutation(kept).tolist()][: len(layout)]


def local_search(
    cell: Scenario, seed: int = 0, drops: int = 400, effort: int | None = None
) -> Solution:
    """`effort` scales both the starts and the moves. By default it grows with the codebook."""
    objective, rng = Objective(cell, drops, seed), generator(seed, Stream.METHOD)
    if effort is None:
        effort = min(8, 1 + int(cell.codebook.unblocked.sum()) // 1000)
    starts, moves = 2 + 2 * whole_number("effort", effort, 1, 1000), 16 * effort

    def some_drops(count: int) -> Objective:
        return objective.part(int(rng.integers(max(1, drops - count + 1))), count)

    search = Search(objective, rng)
    # The joint rate is smoother than any other objective, so its layouts are good starts too.
    guides = islice(cycle([lambda some: some, joint_guide]), starts)
    population = [search.start(guide(some_drops(_SCREENING_DROPS))) for guide in guides]
    for count, share in _STAGES:
        for index in range(math.ceil(share * starts)):
            some = some_drops(count)
            layout = swap_until_stable(
                some, search.improve(some, population[index], population, moves)
            )
            population[index] = max(population[index], layout, key=objective.value)
        population.sort(key=objective.value, reverse=True)
    return Solution(swap_until_stable(objective, population[0]), STATISTICS)
