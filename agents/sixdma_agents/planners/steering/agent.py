"""`steering`: plan free poses on a learned estimate, and steer the surfaces there."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

from sixdma_agents.planners.rate_model import CellModel, Gains, RateModel, find_clusters, slopes
from sixdma_agents.sb3 import play
from sixdma_agents.storage import Agent, torch_defaults
from sixdma_baselines import Solution
from sixdma_env import Codebook, NoLayoutError, Scenario
from sixdma_env.envs import Arrays, SteeringEnv, largest_moves
from sixdma_env.hardware import (
    FreeSpace,
    Hardware,
    as_rows,
    build_layout,
    moves_between,
    split_rows,
)
from sixdma_env.scenario import free_space_of, hardware_of, require_cell, with_joint_rate
from sixdma_env.support import fibonacci_sphere, upright_frame

_ITERATIONS = 36
_SPOTS = 100
_NUDGE_RAD = 0.02
_NUDGES = Rotation.from_rotvec(_NUDGE_RAD * np.eye(4, 3, -1)).as_matrix()[:, None]
_STEPS = (0.2, 0.01)  # the first and the last, as shares of the site's side
_MOMENTUM = 0.6
_TURNS = 3.0  # a shift by the site's side counts as a turn of this many radians
_ARRIVED = 1e-5  # the observed poses are not much more exact


@lru_cache(maxsize=4)
def _sphere(site_size_m: float, min_distance_m: float) -> Codebook:
    normals = fibonacci_sphere(_SPOTS)
    return Codebook(
        normals * site_size_m / 2, upright_frame(normals), np.arange(_SPOTS), min_distance_m
    )


def first_rows(
    model: CellModel, space: FreeSpace, surfaces: int, leaning: ArrayLike = (0, 0, 0)
) -> np.ndarray:
    """A greedy layout on a sphere, which shares the surfaces out among the clusters.

    Poses that face along the vector `leaning` are preferred, so that training meets other shares.
    """
    if not space.constraints.is_open_cube:
        return as_rows(space.spread())
    book = _sphere(space.size_m, space.constraints.spacing_m)
    estimate = model.listed(book)
    preference = book.normals @ leaning / surfaces

    def choose(layout: list[int], mask: np.ndarray) -> int:
        allowed = np.flatnonzero(mask)
        return int(
            allowed[(estimate.rises(np.array(layout, int), allowed) + preference[allowed]).argmax()]
        )

    try:
        return as_rows(book.take(build_layout(book, surfaces, choose)))
    except NoLayoutError:
        return as_rows(space.spread())


def _forces(model: CellModel, rows: np.ndarray, side: float) -> np.ndarray:
    """(B, 6): the estimate's slopes, with turns in the units of shifts."""
    positions, rotations = split_rows(rows)
    nudged = model.gains((_NUDGES @ rotations).reshape(-1, 3, 3))
    nudged = Gains(*(part.reshape(len(_NUDGES), len(rows), -1) for part in nudged))
    here = Gains(*(part[0] for part in nudged))
    in_positions, in_gains = slopes(model.shape, here, positions)
    in_turns = sum(
        ((part[1:] - part[0]) * slope).sum(axis=2)
        for part, slope in zip(nudged, in_gains, strict=True)
    )
    return np.hstack([side * in_positions, _TURNS / _NUDGE_RAD * np.transpose(in_turns)])


def ascent(
    model: CellModel,
    space: FreeSpace,
    start: np.ndarray,
    iterations: int = _ITERATIONS,
    steps: tuple[float, float] = _STEPS,
) -> np.ndarray:
    """(iterations, B, 12): feasible layouts that climb the estimate, repaired as the task does."""
    rows = start[None].copy()
    path = []
    velocity = np.zeros((1, len(start), 6))
    units = np.repeat([space.size_m, _TURNS], 3)
    copies = np.zeros(1, np.int64)
    repairs = np.zeros((2, 1))
    for step in np.geomspace(*steps, iterations):
        forces = _forces(model, rows[0], space.size_m)
        velocity = _MOMENTUM * velocity + forces / (np.sqrt(np.mean(forces**2)) + 1e-30)
        space.steer(rows, step * (1 - _MOMENTUM) * units * velocity, copies, repairs)
        path.append(rows[0].copy())
    return np.array(path)


def policy(
    network: RateModel, hardware: Hardware, space: FreeSpace
) -> Callable[[Arrays], np.ndarray]:
    """The policy for one episode. It is handed the hardware and observations, and nothing else."""
    goal = None
    to_metres = np.repeat([space.size_m / 2, 1], [3, 9])
    largest = largest_moves(space.size_m)

    def act(seen: Arrays) -> np.ndarray:
        nonlocal goal
        rows = seen["poses"].reshape(-1, 12) * to_metres
        if goal is None:
            with torch_defaults():
                model = CellModel(network, find_clusters(seen["users"], seen["snr"]), hardware, 0.0)
                goal = ascent(model, space, first_rows(model, space, len(rows)))[-1]
            apart = cdist((rows / to_metres)[:, :6], (goal / to_metres)[:, :6], "sqeuclidean")
            goal = goal[linear_sum_assignment(apart)[1]]
        if abs((goal - rows) / to_metres).max() < _ARRIVED:
            return np.zeros(6 * len(rows), np.float32)
        return (moves_between(rows, goal) / largest).clip(-1, 1).ravel().astype(np.float32)

    return act


class SteeringAgent(Agent):
    kind = "steering"
    network_class = RateModel
    searches = True
    codebooks = None
    warm_up_options: ClassVar = {}
    network: RateModel

    def __call__(self, cell: Scenario, seed: int = 0) -> Solution:
        self.check_fit(cell)
        env = SteeringEnv(with_joint_rate(require_cell(cell)))
        found = play(env, policy(self.network, hardware_of(cell), free_space_of(cell)), seed)
        return replace(found, aims_at=self.aims_at)
