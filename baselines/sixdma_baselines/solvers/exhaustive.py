"""`exhaustive`: the best feasible layout on the sampled drops, by trying them all."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from sixdma_baselines.solution import DEFAULT_DROPS, STATISTICS, Solution
from sixdma_env import Codebook, InputError, NoLayoutError, Objective, Scenario

MOST_PARTIAL_LAYOUTS = 30_000
MOST_LAYOUTS = 500_000


class TooManyLayoutsError(InputError):
    pass


def _partial_layouts(
    book: Codebook, layout: list[int], mask: np.ndarray, surfaces: int
) -> Iterator[tuple[list[int], np.ndarray]]:
    """Each feasible rising list of fewer than B poses, with the higher poses that can join it."""
    stack = [(layout, mask, iter(np.flatnonzero(mask).tolist()))]
    yield layout, mask
    while stack:
        layout, mask, untried = stack[-1]
        if len(layout) == surfaces - 1 or (pose := next(untried, None)) is None:
            stack.pop()
            continue
        room = book.narrowed(mask, [pose])
        room[:pose] = False
        yield [*layout, pose], room
        stack.append(([*layout, pose], room, iter(np.flatnonzero(room).tolist())))


def _all_but_last(book: Codebook, surfaces: int) -> list[tuple[list[int], np.ndarray]]:
    """The whole search, listed before any channel is computed, so that refusing is quick."""
    work = []
    layouts = 0
    most_partial = min(MOST_PARTIAL_LAYOUTS, 30_000_000 // len(book))
    partial = _partial_layouts(book, [], book.mask(), surfaces)
    for layout, mask in islice(partial, most_partial):
        if len(layout) == surfaces - 1 and mask.any():
            work.append((layout, np.flatnonzero(mask)))
            if (layouts := layouts + len(work[-1][1])) > MOST_LAYOUTS:
                break
    if layouts > MOST_LAYOUTS or next(partial, None) is not None:
        raise TooManyLayoutsError(
            f"exhaustive: {surfaces} surfaces on {len(book):,} poses is too large a search; the "
            f"limits are {MOST_LAYOUTS:,} layouts and {most_partial:,} partial ones. "
            "Use local-search"
        )
    return work


def exhaustive(cell: Scenario, seed: int = 0, drops: int = DEFAULT_DROPS) -> Solution:
    work = _all_but_last(cell.codebook, cell.surfaces)
    if not work:
        raise NoLayoutError(f"surfaces: there is no feasible layout of {cell.surfaces} surfaces")
    objective = Objective(cell, drops, seed)
    best = []
    best_value = -np.inf
    for layout, last_poses in work:
        margins = objective.around(layout)
        values = margins.value + margins.gains(last_poses)
        if values.max() > best_value:
            best = [*layout, last_poses[values.argmax()]]
            best_value = values.max()
    return Solution(np.array(best), STATISTICS)
