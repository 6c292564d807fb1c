"""Hand-made layouts for a blind search to measure, on any codebook."""

from functools import lru_cache

import numpy as np

from sixdma_env import Codebook, round_scores
from sixdma_env.support import fibonacci_sphere

_NARROW, _WIDE = 64, 32
_PLACE_WEIGHT = 0.05  # so that poses which face alike are told apart by where they are


@lru_cache(maxsize=4)
def beam_layouts(book: Codebook, surfaces: int) -> np.ndarray:
    """(96, surfaces) feasible layouts, each of which faces one direction.

    A narrow beam has the poses that face its direction best. A wide one skips every
    second position.
    """
    facing = book.normals + _PLACE_WEIGHT * book.positions / (
        np.ptp(book.positions, axis=0).max() or 1
    )
    directions = np.vstack([fibonacci_sphere(_NARROW), fibonacci_sphere(_WIDE)])
    layouts = []
    for index, direction in enumerate(directions):
        scores = facing @ direction - book.crowding
        if index >= _NARROW:
            best = np.full(book.position_index.max() + 1, -np.inf)
            np.maximum.at(best, book.position_index, scores)
            ranks = (-best).argsort(kind="stable").argsort()
            scores -= 4 * (ranks % 2)[book.position_index]
        layouts.append(round_scores(book, scores, surfaces))
    return np.array(layouts)
