"""`steering`: plan free poses on a learned estimate, and steer the surfaces there."""

from collections.abc import Callable
from dataclasses import replace
from typing import ClassVar

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist
from torch import nn

from sixdma_agents.adapters import play
from sixdma_agents.core import Agent, Tensors, torch_defaults
from sixdma_agents.planners.rate_model import CellModel, RateModel, find_clusters
from sixdma_agents.planners.steering.planner import ascent, first_rows
from sixdma_baselines import Solution
from sixdma_env import Scenario
from sixdma_env.envs import Arrays, SteeringEnv, largest_moves
from sixdma_env.hardware import FreeSpace, Hardware, moves_between
from sixdma_env.scenario import free_space_of, hardware_of, require_cell, with_joint_rate

_ARRIVED = 1e-5  # the observed poses are not much more exact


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
    searches = True
    warm_up_options: ClassVar = {}
    network: RateModel

    @classmethod
    def blank_network(cls, tensors: Tensors) -> nn.Module:
        return RateModel()

    @property
    def codebooks(self) -> None:
        return None

    def __call__(self, cell: Scenario, seed: int = 0) -> Solution:
        self.check_fit(cell)
        env = SteeringEnv(with_joint_rate(require_cell(cell)))
        found = play(env, policy(self.network, hardware_of(cell), free_space_of(cell)), seed)
        return replace(found, aims_at=self.aims_at)
