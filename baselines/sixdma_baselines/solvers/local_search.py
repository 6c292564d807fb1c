"""`local-search`: many greedy starts, improved on few drops, and the survivors on more."""

import math
from functools import partial
from operator import itemgetter

import numpy as np

from sixdma_baselines.progress import ticker
from sixdma_baselines.solution import STATISTICS, Solution
from sixdma_baselines.solvers.greedy import PlainChooser, greedy_layout, joint_guide
from sixdma_baselines.solvers.moves import shaken, swap_until_stable
from sixdma_env import Objective, Scenario
from sixdma_env.hardware import Chooser
from sixdma_env.support import Stream, generator, threads, whole_number

# Each stage's drops, the share of the starts that get there, and its moves for a unit of effort.
_STAGES = ((16, 1.0, 5), (40, 0.4, 10), (100, 0.2, 16))
# Most poses are ruled out on a few drops. These are the drops, and the poses that go on.
_SHORTLISTS = ((2, 16), (8, 4))
_LAST_SHORTLISTS = ((6, 48), (24, 12), (100, 4))
_REFILL_DROPS = 10
_START_CANDIDATES = 500
_VALUE = itemgetter(0)


class Search:
    """Builds layouts, and improves them by shaking and refilling them greedily."""

    def __init__(self, objective: Objective, rng: np.random.Generator) -> None:
        self._objective = objective
        self._book = objective.book
        self._rng = rng
        # The other objectives vary more from drop to drop.
        self._care = 1 if objective.is_submodular else 3

    def some(self, drops: int) -> Objective:
        """The objective on a random stretch of its drops."""
        first = self._rng.integers(max(1, len(self._objective) - drops + 1))
        return self._objective.part(int(first), drops)

    def shortlists(self, sizes: tuple[tuple[int, int], ...]) -> list[tuple[Objective, int]]:
        return [(self.some(self._care * drops), places) for drops, places in sizes]

    def _chooser(self, preference: np.ndarray | None = None) -> Chooser:
        judge = self.some(self._care * _REFILL_DROPS)
        return PlainChooser(judge, preference, self.shortlists(_SHORTLISTS[:1]))

    def start(self) -> np.ndarray:
        """Greedy among a sample of the poses, discounting each by how many others it rules out."""
        dislike = self._rng.uniform(1, 4) * self._book.crowding
        choose = self._chooser(np.exp(0.03 * self._rng.standard_normal(len(dislike)) - dislike))

        def among_a_sample(layout: list[int], mask: np.ndarray) -> int:
            sample = mask.copy()
            sample[self._rng.permutation(np.flatnonzero(mask))[_START_CANDIDATES:]] = False
            return choose(layout, sample)

        return greedy_layout(self._objective, among_a_sample)

    def improve(
        self, layout: np.ndarray, donors: list[np.ndarray], moves: int, drops: int
    ) -> np.ndarray:
        judge = self.some(drops)
        value = judge.value(layout)
        for _ in range(moves):
            kept = shaken(self._book, layout, donors, self.some(4 * self._care).gains, self._rng)
            trial = greedy_layout(judge, self._chooser(), kept)
            if set(trial) != set(layout) and (trial_value := judge.value(trial)) > value:
                layout = trial
                value = trial_value
        return swap_until_stable(judge, layout, shortlists=self.shortlists(_SHORTLISTS))


def local_search(
    cell: Scenario, seed: int = 0, drops: int = 400, effort: int | None = None
) -> Solution:
    """`effort` scales both the starts and the moves. By default it grows with the codebook."""
    objective = Objective(cell, drops, seed)
    if effort is None:
        effort = min(8, 2 + int(cell.codebook.unblocked.sum()) // 1000)
    starts = 2 + 2 * whole_number("effort", effort, 1, 1000)
    # Each member draws from a stream of its own, so that threads cannot change the result.
    stream = partial(generator, seed, Stream.METHOD)

    survivors = [math.ceil(share * starts) for _, share, _ in _STAGES]
    tick = ticker(starts + sum(survivors) + 1)

    def started(index: int) -> tuple[float, np.ndarray]:
        # The joint rate is smoother than any other objective, so its layouts are good starts too.
        layout = Search(
            joint_guide(objective) if index % 2 else objective, stream(0, index)
        ).start()
        tick()
        return objective.value(layout), layout

    def improved(count: int, moves: int, index: int) -> tuple[float, np.ndarray]:
        layouts = [layout for _, layout in population]
        layout = Search(objective, stream(count, index)).improve(
            layouts[index], layouts, moves, count
        )
        tick()
        return max(population[index], (objective.value(layout), layout), key=_VALUE)

    population = threads.each(started, starts)
    for (count, _, moves), left in zip(_STAGES, survivors, strict=True):
        population[:left] = threads.each(partial(improved, count, moves * effort), left)
        population.sort(key=_VALUE, reverse=True)
    shortlists = Search(objective, stream()).shortlists(_LAST_SHORTLISTS)
    return Solution(
        swap_until_stable(objective, population[0][1], shortlists=shortlists), STATISTICS
    )
