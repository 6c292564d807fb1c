"""Finding the users from measured rates, by a plain regression.

The rate is modelled as a constant, plus for each direction a weight times the logarithm of how well
the layout covers it. Non-negative least squares gives the weights, which are read as the users'
shares.
"""

import math
from typing import Any

import numpy as np
from scipy.optimize import nnls

from sixdma_env.envs import Arrays
from sixdma_env.users import BINS, encode

# The regression does not infer the load or the SNR. These are those of `random-cells`.
_ASSUMED_USERS = 40.0
_ASSUMED_SNR = 0.125


def log_coverage(gains: np.ndarray, layouts: np.ndarray, saturation: float) -> np.ndarray:
    """(layouts, BINS), from (P, BINS) gains. It is relative, so the hardware's sizes drop out."""
    coverage: Any = sum(gains[poses] for poses in layouts.T)
    basis = np.log1p(coverage / (saturation * max(coverage.mean(), 1e-300)))
    return (basis - basis.mean(axis=0)) / max(basis.std(), 1e-300)


def fitted_map(
    basis: np.ndarray, rates: np.ndarray, ridge: float, sharpness: float, noise: Any = 0.0
) -> Arrays:
    """The users by direction, in the observed form. `noise` is added to the fit's targets."""
    system = np.vstack([basis, math.sqrt(ridge) * np.eye(BINS)])
    targets = np.append(rates - rates.mean(), np.zeros(BINS)) + noise
    weights = nnls(system, targets, maxiter=100 * BINS)[0]
    shares = weights / weights.sum() if weights.any() else np.full(BINS, 1 / BINS)
    shares **= sharpness
    users = _ASSUMED_USERS * shares / shares.sum()
    return dict(zip(("users", "snr"), encode(np.array([users, _ASSUMED_SNR * users])), strict=True))
