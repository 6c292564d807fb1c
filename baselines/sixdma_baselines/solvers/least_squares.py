"""`least-squares`: probe at random, find the users by a regression, and place surfaces for them."""

from functools import partial

import numpy as np

from sixdma_baselines.estimates import (
    Design,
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
from sixdma_env.scenario import hardware_of, with_joint_rate
from sixdma_env.support import Stream, generator, real_number, unknown, whole_number
from sixdma_env.users import DIRECTIONS

_ENDINGS = ("formula", "greedy")
_IMAGINED_DROPS = 32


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
    meter = meter_for(with_joint_rate(cell), seed, budget)
    layouts, rates = probe(hardware.codebook, design, meter, budget, rng)
    basis = log_coverage(hardware.pose_gains(DIRECTIONS), layouts, saturation)
    seen = fitted_map(basis, rates, ridge, sharpness)
    if ending == "greedy":
        layout = greedy_on_map(hardware, seen, shrink, rng)
    else:
        layout = formula_layout(hardware, seen["users"], seen["snr"])
    return Solution(layout, MEASUREMENTS, budget, aims_at=JOINT_SUM)


least_squares_greedy = partial(least_squares, ending="greedy")
