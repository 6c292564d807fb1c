"""`roomy-greedy`: a quick `greedy` for crowded codebooks, where a pose pays for its room."""

import numpy as np

from sixdma_baselines.solution import STATISTICS, Solution
from sixdma_baselines.solvers.greedy import greedy_layout
from sixdma_baselines.solvers.moves import swap_until_stable
from sixdma_env import Objective, Scenario
from sixdma_env.support import Stream, generator, real_number, true_or_false, whole_number

_WANTED_POSES = 64  # the best candidates, which later surfaces would like to have
_JITTER = 0.02  # of the crowding, so that each step looks at other candidates


def roomy_greedy(
    cell: Scenario,
    seed: int = 0,
    drops: int = 8,
    candidates: int = 800,
    price: float = 1.5,
    starts: int = 1,
    swaps: bool = False,
) -> Solution:
    """Choose among the `candidates` allowed poses that rule out the fewest others.

    A pose is worth its gain, as a share of the best gain. It pays `price` times the share of the
    best candidates that it rules out, which falls to 0 at the last surface. The best of `starts`
    layouts is kept. With `swaps`, its surfaces then move one at a time, for as long as that gains.
    scripts/tune_rivals.py chose `candidates` and `price`.
    """
    candidates = whole_number("candidates", candidates, 1, 10**9)
    price = real_number("price", price, 0, 100)
    objective, book = Objective(cell, drops, seed), cell.codebook
    rng = generator(seed, Stream.METHOD)

    def choose(layout: list[int], mask: np.ndarray) -> int:
        poses = np.flatnonzero(mask)
        crowding = book.crowding[poses] + _JITTER * rng.random(len(poses))
        poses = poses[crowding.argsort()[:candidates]]
        gains = objective.gains(layout, poses)
        wanted = poses[(-gains).argsort()[:_WANTED_POSES]]
        rent = price * book.conflicts(poses, wanted).mean(axis=0)
        still_to_place = 1 - (len(layout) + 1) / cell.surfaces
        return int(poses[(gains / (np.abs(gains).max() or 1) - still_to_place * rent).argmax()])

    layouts = [
        greedy_layout(objective, choose) for _ in range(whole_number("starts", starts, 1, 10**4))
    ]
    best = max(layouts, key=objective.value)
    if true_or_false("swaps", swaps):
        best = swap_until_stable(objective, best)
    return Solution(best, STATISTICS)
