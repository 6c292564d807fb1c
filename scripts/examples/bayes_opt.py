"""Bayesian optimisation of a layout from measured rates alone, to copy and change.

A Gaussian process models the rate. Its kernel is the inner product of two layouts' features, which
say how well each layout covers every direction. So layouts are alike if their surfaces face alike.
Each measurement is of the best layout for one draw from the posterior: Thompson sampling.
"""

import sys
from functools import partial

import gymnasium
import numpy as np

from sixdma_baselines import Solution, suite
from sixdma_env import Scenario, round_scores

DIRECTIONS = 48
FEW_SURFACES = 0.3  # facing a direction, beyond which each adds less


def bayes_opt(
    cell: Scenario,
    seed: int = 0,
    budget: int = 400,
    sharpness: float = 4.0,
    noise: float = 1.0,
    exploration: float = 27.0,
    contrast: float = 1.0,
) -> Solution:
    """`exploration` scales the draws, and `contrast` favours the few best directions."""
    rng = np.random.default_rng(seed)
    book = cell.codebook
    heights, angles = np.linspace(-1, 1, 2 * DIRECTIONS + 1)[1::2], 2.4 * np.arange(DIRECTIONS)
    radii = np.sqrt(1 - heights**2)
    directions = np.array([radii * np.cos(angles), radii * np.sin(angles), heights])
    facing = np.exp(sharpness * (book.normals @ directions - 1)).astype(np.float32)

    def features(coverage: np.ndarray) -> np.ndarray:
        return np.log1p(coverage / FEW_SURFACES) / DIRECTIONS**0.5

    def best_poses(weights: np.ndarray) -> np.ndarray:
        """Add the pose that raises the modelled rate most, B times. Returns scores for them."""
        layout: list[int] = []
        while len(layout) < cell.surfaces and (allowed := book.mask(layout)).any():
            rates = features(facing[layout].sum(axis=0) + facing) @ weights
            layout.append(int(np.where(allowed, rates, -np.inf).argmax()))
        return np.isin(np.arange(len(book)), layout).astype(float)

    def drawn_weights(temperature: float) -> np.ndarray:
        """Draw the features' weights from the posterior. No direction can do harm."""
        inputs, rates = seen[:steps] - seen[:steps].mean(axis=0), rewards[:steps]
        targets = (rates - rates.mean()) / (rates.std() + 1e-12)
        precision = np.eye(DIRECTIONS) + inputs.T @ inputs / noise**2
        jolt = rng.normal(size=DIRECTIONS) + rng.normal(size=steps) @ inputs / noise
        weights = np.linalg.solve(precision, targets @ inputs / noise**2 + temperature * jolt)
        return weights.clip(1e-6) ** contrast

    env = gymnasium.make("sixdma_env:SixDMA/Measurement-v0", scenario=cell, budget=budget)
    env.reset(seed=seed)
    seen, rewards = np.zeros((budget, DIRECTIONS)), np.zeros(budget)
    scores = rng.random(len(book))
    for steps in range(1, budget + 1):
        _, rewards[steps - 1], *_, info = env.step(scores)
        seen[steps - 1] = features(facing[info["layout"]].sum(axis=0))
        scores = best_poses(drawn_weights(exploration if steps < budget else 0))
    layout = round_scores(book, scores, cell.surfaces)
    return Solution(layout, "measured rates", measurements=budget)


if __name__ == "__main__":
    serving = partial(bayes_opt, exploration=0.2, contrast=1.5)  # Online, exploring costs rate.
    tasks = {"blind-50": bayes_opt, "blind-400": bayes_opt, "online": serving}
    print(suite({"mine": {"blind-50": bayes_opt} if "--quick" in sys.argv else tasks}))
