"""Local moves: swapping single poses, and shakes that get past the constraints that stop swaps."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from sixdma_env import Codebook, Objective

_WORTH_A_MOVE = 1e-9  # relative, so that rounding errors cannot cycle
Gains = Callable[[np.ndarray, np.ndarray], np.ndarray]  # of a layout and candidate poses

_MOST_EVICTED = 4
_INTRUDERS = 12
_GRAFT_SHARE = 0.3


def swap_until_stable(
    objective: Objective,
    layout: np.ndarray,
    prices: np.ndarray | None = None,
    shortlists: Sequence[tuple[Objective, int]] = (),
) -> np.ndarray:
    """Move each surface in turn to its best pose given the others, until none wants to move.

    `prices`, of shape (B, P), are taken off the gain of giving each surface each pose. Each of the
    `shortlists` is an objective on fewer drops, and how many poses it keeps.
    """
    layout = layout.copy()
    surface = 0
    unmoved = 0
    while unmoved < len(layout):
        others = np.delete(layout, surface)
        price = np.zeros(len(objective.book)) if prices is None else prices[surface]
        allowed = np.flatnonzero(objective.book.mask(others))
        for estimate, places in shortlists:
            if len(allowed) > places:
                rough = estimate.gains(others, allowed) - price[allowed]
                allowed = allowed[np.argsort(-rough, kind="stable")[:places]]
        allowed = np.union1d(allowed, layout[surface])
        unmoved += 1
        if len(allowed) > 1:
            gains = objective.gains(others, allowed)
            net = gains - price[allowed]
            if net.max() > net[allowed == layout[surface]][0] + _WORTH_A_MOVE * abs(gains).max():
                layout[surface] = allowed[net.argmax()]
                unmoved = 1
        surface = (surface + 1) % len(layout)
    return layout


def shaken(
    book: Codebook,
    layout: np.ndarray,
    donors: Sequence[np.ndarray],
    gains: Gains,
    rng: np.random.Generator,
) -> list[int]:
    """A feasible partial layout: some poses forced in, and whatever blocks them taken out."""
    if rng.random() < _GRAFT_SHARE:
        return _grafted(book, layout, donors[int(rng.integers(len(donors)))], rng)
    return _intruded(book, layout, gains, rng)


def _intruded(
    book: Codebook, layout: np.ndarray, gains: Gains, rng: np.random.Generator
) -> list[int]:
    """One promising new pose, and the layout without its blockers and a few neighbours."""
    outside = book.unblocked & (book.conflict_counts(layout) <= _MOST_EVICTED)
    outside[layout] = False
    if not len(candidates := np.flatnonzero(outside)):
        return layout.tolist()
    count = min(_INTRUDERS, math.ceil(len(candidates) / 4))
    shortlist = rng.choice(candidates, count, replace=False)
    forced = int(shortlist[gains(layout, shortlist).argmax()])
    kept = layout[book.mask([forced])[layout]]
    more = max(0, rng.integers(1, _MOST_EVICTED + 1) - (len(layout) - len(kept)))
    apart = np.linalg.norm(book.normals[kept] - book.normals[forced], axis=1)
    return [forced, *kept[np.argsort(apart + 2 * rng.random(len(kept)))[more:]].tolist()]


def _grafted(
    book: Codebook, layout: np.ndarray, donor: np.ndarray, rng: np.random.Generator
) -> list[int]:
    """The donor's poses that face one way, and the layout's that face elsewhere and fit."""
    normals = book.normals
    axis = normals[rng.choice(donor)]
    edge = rng.uniform(0, 0.8)
    graft = donor[normals[donor] @ axis > edge]
    kept = layout[book.mask(graft)[layout] & (normals[layout] @ axis <= edge)]
    return [*graft.tolist(), *rng.permutation(kept).tolist()][: len(layout)]
