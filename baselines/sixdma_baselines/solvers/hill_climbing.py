"""`hill-climbing`: Stepper-v0's moves, each chosen for the most gain on the sampled drops."""

import numpy as np

from sixdma_baselines.solution import DEFAULT_DROPS, Solution, free_solution
from sixdma_env import Objective, Scenario
from sixdma_env.envs import DEFAULT_TURNS
from sixdma_env.hardware import DEFAULT_STEP_DEG, SINGLE_STEPS, MotorSteps
from sixdma_env.scenario import free_space_of
from sixdma_env.support import whole_number

_WORTH_A_MOVE = 1e-9


def climb(
    objective: Objective, motors: MotorSteps, counts: np.ndarray, moves: np.ndarray, turns: int
) -> np.ndarray:
    """Each surface in turn makes the best of (n, 6) `moves`, of which the first is to stay."""
    counts = counts.copy()
    surfaces = len(counts)
    unmoved = 0
    for turn in range(turns * surfaces):
        surface = turn % surfaces
        reachable = counts[surface] + moves[motors.allowed(counts, surface, moves)]
        listed = np.vstack([np.delete(counts, surface, axis=0), reachable])
        others, candidates = np.split(np.arange(len(listed)), [surfaces - 1])
        gains = objective.among(motors.poses(listed)).gains(others, candidates)
        if gains.max() > gains[0] + _WORTH_A_MOVE * abs(gains).max():
            counts[surface] = reachable[gains.argmax()]
            unmoved = 0
        elif (unmoved := unmoved + 1) == surfaces:
            break
    return counts


def hill_climbing(
    cell: Scenario,
    seed: int = 0,
    drops: int = DEFAULT_DROPS,
    step_m: float | None = None,
    step_deg: float = DEFAULT_STEP_DEG,
    turns: int = DEFAULT_TURNS,
) -> Solution:
    """Climb from the environment's start, by at most `turns` allowed steps for each surface."""
    motors = MotorSteps(free_space_of(cell), step_m, step_deg)
    turns = whole_number("turns", turns, 1, 10**6)
    start = motors.spread()
    counts = climb(Objective(cell, drops, seed), motors, start, SINGLE_STEPS, turns)
    return free_solution(
        "hill-climbing", motors.poses(start), motors.poses(counts), motors.in_words()
    )
