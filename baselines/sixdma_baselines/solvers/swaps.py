"""Moving one surface at a time to its best pose."""

from collections.abc import Sequence

import numpy as np

from sixdma_env import Objective

_WORTH_A_MOVE = 1e-9  # relative, so that rounding errors cannot cycle


def swap_until_stable(
    objective: Objective,
    layout: np.ndarray,
    prices: np.ndarray | None = None,
    heats: Sequence[tuple[Objective, int]] = (),
) -> np.ndarray:
    """Move each surface in turn to its best pose given the others, until none wants to move.

    `prices`, of shape (B, P), are taken off the gain of giving each surface each pose. Each of the
    `heats` is an objective on fewer drops, and how many poses go on from it.
    """
    layout = layout.copy()
    surface = 0
    unmoved = 0
    while unmoved < len(layout):
        others = np.delete(layout, surface)
        price = np.zeros(len(objective.book)) if prices is None else prices[surface]
        allowed = np.flatnonzero(objective.book.mask(others))
        for heat, places in heats:
            if len(allowed) > places:
                rough = heat.gains(others, allowed) - price[allowed]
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
