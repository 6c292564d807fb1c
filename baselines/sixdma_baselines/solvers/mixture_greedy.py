"""`mixture-greedy`: fit hotspots and a background to a survey, and run `greedy` on that fit."""

import math
from typing import Any

import numpy as np

from sixdma_baselines.estimates import Seen, fitted_mixtures, imagined_users, objective_on
from sixdma_baselines.solution import DEFAULT_DROPS, STATISTICS, Solution
from sixdma_baselines.solvers.greedy import greedy, greedy_layout
from sixdma_env import Objective, Paths, Scenario
from sixdma_env.radio import Scorer
from sixdma_env.scenario import unit_gain_snr
from sixdma_env.support import Stream, generator, limits, real_number, whole_number
from sixdma_env.users import DropSampler


def mixture_greedy(
    cell: Scenario,
    seed: int = 0,
    drops: int = DEFAULT_DROPS,
    spread_deg: float = 1.0,
    penalty: float = 4.0,
    temperature: float = 4.0,
) -> Solution:
    """Each drop comes from one of many fits, picked by how well they explain the survey.

    The fit is to each user's strongest path and whole power. An imagined user keeps the other paths
    of a surveyed one. Without a survey there is nothing to fit, and this is `greedy`.
    scripts/tune_rivals.py chose the defaults after `drops`.
    """
    settings = (
        real_number("spread_deg", spread_deg, 1, 60),
        real_number("penalty", penalty, 0, 1e6),
        real_number("temperature", temperature, 1e-3, 1e6),
    )
    cell = cell.believed()
    if cell.survey is None:
        return greedy(cell, seed, drops)
    whole_number("drops", drops, 1, limits.DROPS)
    limits.check_memory(2.0 * drops * cell.mean_users**2, "solving for these drops and users")
    source: Any = cell.users
    directions, gains = source.table.paths
    powers = np.square(abs(np.atleast_3d(gains))).sum(axis=2)
    strongest = powers.argmax(axis=1)
    totals = powers.sum(axis=1) + 1e-300
    seen = Seen(
        directions[np.arange(len(powers)), strongest],
        10 * np.log10(totals * unit_gain_snr(cell)),
        math.radians(cell.survey.direction_noise_deg),
        cell.survey.snr_noise_db,
    )
    rng = generator(seed, Stream.METHOD)
    fits, weights = fitted_mixtures(seen, *settings, rng)

    def drop_from(fit: int) -> Paths:
        mean = cell.mean_users
        count = round(mean) if cell.user_count == "fixed" else rng.poisson(mean)
        sources, toward, snr_db = imagined_users(seen, fits, fit, count, rng)
        own_directions = directions[sources]
        own_directions[np.arange(count), strongest[sources]] = toward
        scales = np.sqrt(10 ** (snr_db / 10) / totals[sources])
        return Paths(own_directions, (gains[sources].T * scales).T)

    imagined = list(map(drop_from, rng.choice(len(weights), drops, p=weights)))
    scorer = Scorer.of(cell)
    sampler = DropSampler(cell)
    users = objective_on(scorer, imagined, rng).drops
    whole = sampler.among_others(users, [rng], sampler.cells.fixed)
    return Solution(greedy_layout(Objective.on(scorer, whole)), STATISTICS)
