"""`random`, and `csm`: Algorithm 2 of the paper, which measures random layouts."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from sixdma_baselines.progress import counted
from sixdma_baselines.solution import HARDWARE_ONLY, MEASUREMENTS, Solution
from sixdma_env import Codebook, InputError, Scenario, round_scores
from sixdma_env.envs import MeasurementEnv
from sixdma_env.support import Stream, generator, limits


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


def csm(cell: Scenario, seed: int = 0, budget: int | None = None) -> Solution:
    """Measure `budget` random layouts, then keep the poses with the best conditional means.

    The default budget is the paper's T = M^2 L^2.
    """
    book = cell.codebook
    if budget is None:
        budget = len(book) ** 2
        if budget > limits.STEPS:
            raise InputError(
                f"budget: CSM's default of M^2 L^2 is {budget:,} measurements here. "
                f"Give a budget of at most {limits.STEPS:,}, as in csm@40000"
            )
    env = MeasurementEnv(cell, budget=budget)
    rng = generator(seed, Stream.METHOD)
    observation, _ = env.reset(seed=int(seed))
    for scores in counted(islice(random_scores(book, rng), budget), budget):
        observation, *_ = env.step(scores)
    # A pose that was never measured has a mean of 0, which must not beat negative utilities.
    means = observation["means"]
    was_measured = observation["counts"] > 0
    means = np.where(was_measured, means, 2 * min(0, means.min()))
    return Solution(round_scores(book, means, cell.surfaces, rng), MEASUREMENTS, budget)
