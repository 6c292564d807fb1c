"""`random`: a feasible layout chosen blindly."""

from collections.abc import Iterator

import numpy as np

from sixdma_baselines.solution import HARDWARE_ONLY, Solution
from sixdma_env import Codebook, Scenario, round_scores
from sixdma_env.support import Stream, generator


def random_scores(book: Codebook, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Scores that round to uniformly chosen positions, each with a uniformly chosen rotation."""
    # The best of L draws of U^L is uniform, so positions with more rotations get no advantage.
    rotations = np.bincount(book.position_index, book.unblocked)[book.position_index]
    is_even = rotations.min() == rotations.max()
    while True:
        draws = rng.random(len(book))
        yield draws if is_even else draws**rotations


def random_layout(cell: Scenario, seed: int = 0) -> Solution:
    scores = next(random_scores(cell.codebook, generator(seed, Stream.METHOD)))
    return Solution(round_scores(cell.codebook, scores, cell.surfaces), HARDWARE_ONLY)
