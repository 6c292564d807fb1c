"""`particle-swarm`: each particle is a whole layout of free poses, and is kept feasible.

No library fits here: the usual ones draw from NumPy's global generator, or move particles along
straight lines, which rotations do not have.
"""

import numpy as np

from sixdma_baselines.progress import counted
from sixdma_baselines.solution import DEFAULT_DROPS, Solution, free_solution
from sixdma_env import Objective, Scenario
from sixdma_env.hardware import as_poses, as_rows, moves_between
from sixdma_env.scenario import free_space_of
from sixdma_env.support import Stream, derived_seed, generator, real_number, whole_number

_FASTEST = (0.25, 0.7)  # shares of the site's side, and radians, along each axis
_ITERATIONS_PER_SAMPLE = 10  # on drops that never changed, the swarm would fit their phases
_ITERATIONS_PER_FLIGHT = 100  # a known channel has a peak every wavelength, so the swarm scatters


def particle_swarm(
    cell: Scenario,
    seed: int = 0,
    drops: int = 8,
    particles: int = 24,
    iterations: int = 1000,
    inertia: float = 0.7,
    pull: float = 1.5,
    neighbours: int = 1,
) -> Solution:
    """Each particle is drawn to its own best layout, and to the best of its neighbours on a ring.

    Layouts are compared on `drops` drops, which are drawn afresh every few iterations. The default
    iterations take about as much time as `gradient`. scripts/tune_rivals.py chose the last three.
    """
    space = free_space_of(cell)
    rng = generator(seed, Stream.METHOD)
    everyone = np.arange(whole_number("particles", particles, 2, 10_000))
    reach = whole_number("neighbours", neighbours, 1, 10_000)
    ring = (everyone[:, None] + np.arange(-reach, reach + 1)) % particles
    inertia = real_number("inertia", inertia, 0, 1)
    pull = real_number("pull", pull, 0, 4)
    fastest = np.repeat([_FASTEST[0] * space.size_m, _FASTEST[1]], 3)
    rows = np.tile(as_rows(start := space.spread()), (particles, 1, 1))
    velocities = fastest * rng.uniform(-1, 1, (*rows.shape[:2], 6))
    bests = rows.copy()
    repairs = np.zeros((2, particles))
    for iteration in counted(range(whole_number("iterations", iterations, 1, 10**7)), iterations):
        if iteration % _ITERATIONS_PER_SAMPLE == 0:
            objective = Objective(cell, drops, derived_seed(seed, Stream.METHOD, iteration))
            best_values = objective.values(bests)
        if cell.csi == "instantaneous" and iteration % _ITERATIONS_PER_FLIGHT == 0:
            space.scatter(rows, rng)
            best_values[best_values < best_values.max()] = -np.inf  # all but the leader forget
        space.steer(rows, velocities, everyone, repairs)
        improved = (values := objective.values(rows)) > best_values
        bests[improved] = rows[improved]
        best_values[improved] = values[improved]
        leaders = bests[ring[everyone, best_values[ring].argmax(axis=1)]]
        pulls = rng.random((2, *velocities.shape)) * [
            moves_between(rows, bests),
            moves_between(rows, leaders),
        ]
        velocities = (inertia * velocities + pull * pulls.sum(axis=0)).clip(-fastest, fastest)
    best = bests[Objective(cell, DEFAULT_DROPS, seed).values(bests).argmax()]
    return free_solution("particle-swarm", start, as_poses(best), space.in_words())
