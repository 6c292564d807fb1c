"""`least-squares`: probe the cell, find the users by a regression, and place surfaces for them."""

from functools import partial

import numpy as np

from sixdma_baselines.estimates import (
    Design,
    beam_layouts,
    fitted_map,
    imagined_objective,
    log_coverage,
    meter_for,
    probe,
)
from sixdma_baselines.solution import JOINT_SUM, MEASUREMENTS, Solution, ignores_interferers
from sixdma_baselines.solvers.formula import formula_layout
from sixdma_baselines.solvers.greedy import greedy_layout
from sixdma_env import Scenario
from sixdma_env.envs import DEFAULT_BUDGET, Arrays
from sixdma_env.hardware import Hardware
from sixdma_env.radio import Scorer
from sixdma_env.scenario import hardware_of
from sixdma_env.support import Stream, generator, real_number, unknown, whole_number
from sixdma_env.users import DIRECTIONS

_ENDINGS = ("formula", "greedy")
_IMAGINED_DROPS = 32
_NOISE = 1.0  # the variance of a reading, over that of the rate which a beam is expected to have


def greedy_on_map(
    hardware: Hardware,
    seen: Arrays,
    shrink: float,
    rng: np.random.Generator,
    drops: int = _IMAGINED_DROPS,
) -> np.ndarray:
    """`greedy`, on users who are imagined from a map."""
    return greedy_layout(imagined_objective(Scorer(hardware), seen, drops, shrink, rng))


@ignores_interferers
def least_squares(
    cell: Scenario,
    seed: int = 0,
    budget: int = DEFAULT_BUDGET,
    lobes: int = 3,
    scatter: float = 0.02,
    saturation: float = 0.1,
    ridge: float = 16.0,
    sharpness: float = 1.4,
    ending: str = "formula",
    shrink: float = 1.0,
) -> Solution:
    """scripts/tune_rivals.py chose the defaults after `budget`. `shrink` is for greedy alone."""
    if ending not in _ENDINGS:
        raise unknown("ending", ending, _ENDINGS)
    design = Design(whole_number("lobes", lobes, 1, 100), real_number("scatter", scatter, 0, 1e6))
    saturation = real_number("saturation", saturation, 1e-6, 1e6)
    ridge = real_number("ridge", ridge, 0, 1e9)
    sharpness = real_number("sharpness", sharpness, 0.1, 10)
    shrink = real_number("shrink", shrink, 0, 2)

    hardware = hardware_of(cell)
    rng = generator(seed, Stream.METHOD)
    meter = meter_for(cell, seed, budget, reads="sum_rate")
    layouts, rates = probe(hardware.codebook, design, meter, budget, rng)
    basis = log_coverage(hardware.pose_gains(DIRECTIONS), layouts, saturation)
    seen = fitted_map(basis, rates, ridge, sharpness)
    if ending == "greedy":
        layout = greedy_on_map(hardware, seen, shrink, rng)
    else:
        layout = formula_layout(hardware, seen["users"], seen["snr"])
    return Solution(layout, MEASUREMENTS, budget, aims_at=JOINT_SUM)


least_squares_greedy = partial(least_squares, ending="greedy")


@ignores_interferers
def least_squares_beams(
    cell: Scenario,
    seed: int = 0,
    budget: int = DEFAULT_BUDGET,
    optimism: float = 0.03,
    saturation: float = 0.1,
    ridge: float = 16.0,
    sharpness: float = 2.0,
    shrink: float = 1.0,
    drops: int = 16,
) -> Solution:
    """Measure beams, find the users by a regression, and run `greedy` for them.

    Each beam is the one whose rate is least known, by a Gaussian process. With `optimism`, beams
    that are expected to be strong are preferred. scripts/tune_rivals.py chose the defaults.
    """
    optimism = real_number("optimism", optimism, 0, 100)
    saturation = real_number("saturation", saturation, 1e-6, 1e6)
    ridge = real_number("ridge", ridge, 0, 1e9)
    sharpness = real_number("sharpness", sharpness, 0.1, 10)
    shrink = real_number("shrink", shrink, 0, 2)
    drops = whole_number("drops", drops, 1, 10**6)

    hardware, rng = hardware_of(cell), generator(seed, Stream.METHOD)
    meter = meter_for(cell, seed, budget, reads="sum_rate")
    beams = beam_layouts(hardware.codebook, hardware.surfaces)
    gains = hardware.pose_gains(DIRECTIONS)
    coverage = log_coverage(gains, beams, saturation)
    covariance = coverage @ coverage.T / coverage.shape[1]
    effects = np.zeros((len(beams), 0))  # of each reading on each beam's expected rate
    chosen, rates = [], np.zeros(0)
    for _ in range(budget):
        worth = covariance.diagonal().clip(0) ** 0.5 + 1e-3 * rng.random(len(beams))
        if len(rates) > 1 and rates.std():
            worth += optimism * effects @ (rates - rates.mean()) / rates.std()
        chosen.append(beam := worth.argmax())
        action = np.isin(np.arange(len(hardware.codebook)), beams[beam]).astype(np.float32)
        rates = np.append(rates, meter(action)[1])
        weights = covariance[beam] / (covariance[beam, beam] + _NOISE)
        effects = np.column_stack([effects - np.outer(weights, effects[beam]), weights])
        covariance -= np.outer(weights, covariance[beam])
    seen = fitted_map(log_coverage(gains, beams[chosen], saturation), rates, ridge, sharpness)
    layout = greedy_on_map(hardware, seen, shrink, rng, drops)
    return Solution(layout, MEASUREMENTS, budget, aims_at=JOINT_SUM)
