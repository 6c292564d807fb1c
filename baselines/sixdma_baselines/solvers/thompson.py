"""`thompson`: Thompson sampling on the regression of `least-squares`. It serves as it measures.

After a few probes, it draws a map of the users from its belief, serves the best layout for that
map for a while, and draws again. A draw is the regression with noise added to its targets.
"""

import math

import numpy as np

from sixdma_baselines.estimates import Design, fitted_map, log_coverage, meter_for, probe
from sixdma_baselines.solution import JOINT_SUM, MEASUREMENTS, Solution, ignores_interferers
from sixdma_baselines.solvers.least_squares import greedy_on_map
from sixdma_env import Scenario
from sixdma_env.envs import DEFAULT_BUDGET
from sixdma_env.scenario import hardware_of
from sixdma_env.support import Stream, generator, real_number, whole_number
from sixdma_env.users import BINS, DIRECTIONS

_PROBES = Design(lobes=3, scatter=0.02)
_SATURATION = 0.1
_NOISE = 0.15  # of a reading, over the mean reading
_GROWTH = 1.15  # of the readings, from one draw to the next
_IMAGINED_DROPS = 12


@ignores_interferers
def thompson(
    cell: Scenario,
    seed: int = 0,
    budget: int = DEFAULT_BUDGET,
    probes: int = 25,
    temperature: float = 0.25,
    ridge: float = 64.0,
    sharpness: float = 1.4,
    shrink: float = 1.3,
) -> Solution:
    """scripts/tune_rivals.py chose the defaults after `budget`, for the mean reward."""
    meter = meter_for(cell, seed, budget)
    probes = min(whole_number("probes", probes, 1, 10**6), budget)
    temperature = real_number("temperature", temperature, 0, 100)
    ridge = real_number("ridge", ridge, 0, 1e9)
    sharpness = real_number("sharpness", sharpness, 0.1, 10)
    shrink = real_number("shrink", shrink, 0, 2)
    hardware = hardware_of(cell)
    rng = generator(seed, Stream.METHOD)
    book = hardware.codebook
    gains = hardware.pose_gains(DIRECTIONS)
    layouts, rates = probe(book, _PROBES, meter, probes, rng)

    def drawn_layout(spread: float) -> np.ndarray:
        basis = log_coverage(gains, layouts, _SATURATION)
        leads = rates.copy()
        # Probes crowd their surfaces and the other layouts do not, so each kind has its own level.
        for kind in (slice(probes), slice(probes, None))[: 1 + (len(rates) > probes)]:
            basis[kind] -= basis[kind].mean(axis=0)
            leads[kind] -= leads[kind].mean()
        noise = spread * _NOISE * abs(rates).mean() * rng.standard_normal(len(rates) + BINS)
        seen = fitted_map(basis, leads, ridge, sharpness, noise)
        return greedy_on_map(hardware, seen, shrink, rng, _IMAGINED_DROPS)

    while len(rates) < budget:
        scores = np.isin(np.arange(len(book)), drawn_layout(temperature)).astype(float)
        steps = min(budget, math.ceil(_GROWTH * len(rates))) - len(rates)
        served, paid = zip(*(meter(scores) for _ in range(steps)), strict=True)
        layouts = np.vstack([layouts, served])
        rates = np.append(rates, paid)
    return Solution(drawn_layout(0), MEASUREMENTS, budget, aims_at=JOINT_SUM)
