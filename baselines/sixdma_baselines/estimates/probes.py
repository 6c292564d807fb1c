"""Finding the users from measured rates: probing a cell through Measurement-v0, and a regression.

A probe gathers the surfaces around a few directions. The rate is modelled as a constant, plus for
each direction a weight times the logarithm of how well the layout covers it. Non-negative least
squares gives the weights, which are read as the users' shares.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import nnls

from sixdma_env import Codebook, Scenario, round_scores
from sixdma_env.envs import Arrays, MeasurementEnv
from sixdma_env.scenario import require_cell
from sixdma_env.support import fibonacci_sphere, limits, unit
from sixdma_env.users import BINS, encode

# From an action to the poses that it became and the reward that they measured.
Meter = Callable[[np.ndarray], tuple[np.ndarray, float]]
# The regression does not infer the load or the SNR. These are those of `random-cells`.
_ASSUMED_USERS = 40.0
_ASSUMED_SNR = 0.125
_NARROW, _WIDE = 64, 32
_PLACE_WEIGHT = 0.05  # so that poses which face alike are told apart by where they are


class Design(NamedTuple):
    lobes: int  # directions that the surfaces gather around
    scatter: float  # noise on each pose's score, which loosens the lobes


def probe_aims(design: Design, count: int, rng: np.random.Generator) -> np.ndarray:
    """(count, lobes, 3). The first lobes cover the sphere evenly, and the others fall anywhere."""
    aims = unit(rng.standard_normal((count, design.lobes, 3)))
    turn = np.linalg.qr(rng.standard_normal((3, 3)))[0]
    aims[:, 0] = rng.permutation(fibonacci_sphere(count)) @ turn
    return aims


def probe_scores(
    book: Codebook, design: Design, aim: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """An action of Measurement-v0 that gathers the surfaces around (lobes, 3) directions."""
    facing = (aim @ book.normals.T).max(axis=0) - book.crowding
    return (facing + design.scatter * rng.uniform(-1, 1, len(book))) / (2 + design.scatter)


def meter_for(cell: Scenario, seed: int, budget: int, reads: str = "utility") -> Meter:
    """All that a blind method gets of a cell, besides its hardware. `reads` is a key of `info`."""
    env = MeasurementEnv(require_cell(cell), budget=budget)
    limits.check_memory(4.0 * BINS * budget, "these measurements")
    env.reset(seed=seed)

    def meter(scores: np.ndarray) -> tuple[np.ndarray, float]:
        observation, *_, info = env.step(scores)
        return np.flatnonzero(observation["layout"]), info[reads]

    return meter


def probe(
    book: Codebook, design: Design, meter: Meter, budget: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The (budget, B) layouts that were measured, and their (budget,) readings."""
    readings = [
        meter(probe_scores(book, design, aim, rng)) for aim in probe_aims(design, budget, rng)
    ]
    layouts, rates = map(np.array, zip(*readings, strict=True))
    return layouts, rates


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
