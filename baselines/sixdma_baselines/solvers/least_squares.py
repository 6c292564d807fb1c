"""`least-squares`: probe at random, and find the users by a plain regression.

The rate is modelled as a constant, plus for each direction a weight times the logarithm of how well
the layout covers it. Non-negative least squares gives the weights, which are read as the users'
shares, and `formula` places the surfaces for that map.
"""

import math
from typing import Any

import numpy as np
from scipy.optimize import nnls

from sixdma_baselines.estimates import Design, meter_for, probe
from sixdma_baselines.solution import JOINT_SUM, MEASUREMENTS, Solution
from sixdma_baselines.solvers.formula import formula_layout
from sixdma_env import Scenario
from sixdma_env.envs import DEFAULT_BUDGET
from sixdma_env.scenario import hardware_of, with_joint_rate
from sixdma_env.support import Stream, generator, real_number, whole_number
from sixdma_env.users import BINS, DIRECTIONS, encode

# It does not infer the load or the SNR, and assumes those of `random-cells`.
_ASSUMED_USERS, _ASSUMED_SNR = 40.0, 0.125


def _shares(
    gains: np.ndarray, layouts: np.ndarray, rates: np.ndarray, saturation: float, ridge: float
) -> np.ndarray:
    """(BINS,). Coverage is taken relative to its mean, so the hardware's sizes drop out."""
    coverage: Any = sum(gains[poses] for poses in layouts.T)
    basis = np.log1p(coverage / (saturation * max(coverage.mean(), 1e-300)))
    basis = (basis - basis.mean(axis=0)) / max(basis.std(), 1e-300)
    system = np.vstack([basis, math.sqrt(ridge) * np.eye(BINS)])
    weights = nnls(system, np.append(rates - rates.mean(), np.zeros(BINS)), maxiter=100 * BINS)[0]
    return weights / weights.sum() if weights.any() else np.full(BINS, 1 / BINS)


def least_squares(
    cell: Scenario,
    seed: int = 0,
    budget: int = DEFAULT_BUDGET,
    lobes: int = 3,
    scatter: float = 0.02,
    saturation: float = 0.1,
    ridge: float = 16.0,
    sharpness: float = 1.4,
) -> Solution:
    """scripts/tune_rivals.py chose the defaults after `budget`."""
    design = Design(whole_number("lobes", lobes, 1, 100), real_number("scatter", scatter, 0, 1e6))
    fit = real_number("saturation", saturation, 1e-6, 1e6), real_number("ridge", ridge, 0, 1e9)
    meter, hardware = meter_for(with_joint_rate(cell), seed, budget), hardware_of(cell)
    layouts, rates = probe(hardware.codebook, design, meter, budget, generator(seed, Stream.METHOD))
    shares = _shares(hardware.pose_gains(DIRECTIONS), layouts, rates, *fit)
    shares **= real_number("sharpness", sharpness, 0.1, 10)
    users = _ASSUMED_USERS * shares / shares.sum()
    layout = formula_layout(hardware, *encode(np.array([users, _ASSUMED_SNR * users])))
    return Solution(layout, MEASUREMENTS, budget, aims_at=JOINT_SUM)
