"""`genetic`: a genetic algorithm whose individuals are feasible layouts.

A stock crossover would break the constraints. So a child gives each pose a score, high for its
parents' poses, and is the layout that `round_scores` makes of those.
"""

from itertools import islice

import numpy as np

from sixdma_baselines.progress import counted
from sixdma_baselines.solution import DEFAULT_DROPS, STATISTICS, Solution
from sixdma_baselines.solvers.csm import random_scores
from sixdma_env import Objective, Scenario, round_scores
from sixdma_env.support import Stream, generator, real_number, whole_number

_DROPS_PER_GENERATION = 4
_TOURNAMENT = 3
_ELITE_SHARE = 0.125
_FINALISTS = 8


def genetic(
    cell: Scenario,
    seed: int = 0,
    drops: int = DEFAULT_DROPS,
    population: int = 32,
    generations: int = 80,
    mutations: float = 1.0,
) -> Solution:
    """Each generation is judged on a few of the drops, and the last one's best on all of them.

    Parents win tournaments, and the best individuals live on. A child gets `mutations` random
    poses, in the mean. scripts/tune_rivals.py chose that default.
    """
    objective = Objective(cell, drops, seed)
    book = cell.codebook
    rng = generator(seed, Stream.METHOD)
    whole_number("population", population, 2, 10_000)
    whole_number("generations", generations, 1, 10**6)
    real_number("mutations", mutations, 0, 1000)
    blind = random_scores(book, rng)
    usable = np.flatnonzero(book.unblocked)

    def child_of(parents: np.ndarray) -> np.ndarray:
        scores = next(blind) - book.crowding
        for parent in parents:  # poses that both have come first
            scores[parent] += 2
        scores[rng.choice(usable, rng.poisson(mutations))] += 6
        return round_scores(book, scores, cell.surfaces)

    layouts = np.array(
        [round_scores(book, scores, cell.surfaces) for scores in islice(blind, population)]
    )
    elite = max(1, round(_ELITE_SHARE * population))
    for generation in counted(range(generations), generations):
        judge = objective.part(
            generation * _DROPS_PER_GENERATION % len(objective), _DROPS_PER_GENERATION
        )
        ranked = layouts[np.argsort(-judge.values(layouts), kind="stable")]
        winners = rng.integers(population, size=(population - elite, 2, _TOURNAMENT)).min(axis=2)
        layouts = np.array([*ranked[:elite], *map(child_of, ranked[winners])])
    finalists = ranked[:_FINALISTS]
    return Solution(finalists[objective.values(finalists).argmax()], STATISTICS)
