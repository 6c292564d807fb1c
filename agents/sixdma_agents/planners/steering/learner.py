"""Training the steering agent from rewards.

In each cell it plans twice with its estimate so far. Layouts from along those climbs, and shaken
copies of where they end, are paid on common drops, and the estimate learns how their pay differs.
"""

import copy

import numpy as np
import torch

from sixdma_agents.planners.rate_model import (
    CellModel,
    Clusters,
    RateModel,
    fit_rate_model,
    scored,
    training_cells,
)
from sixdma_agents.planners.steering.agent import SteeringAgent, ascent, first_rows
from sixdma_agents.storage import Agent
from sixdma_agents.train import NetworkLearner
from sixdma_env import Scenario
from sixdma_env.envs import largest_moves
from sixdma_env.scenario import free_space_of, hardware_of

_CELLS = 192  # in each round
_LEANINGS = (0.0, 0.12)
_ITERATIONS = 12
_KEPT = [1, 3, 6, 11]
_SHAKES = np.array([0.3, 0.7])[:, None, None]  # of the largest move, each taken both ways
_LEARNING_RATE = 3e-3


class SteeringLearner(NetworkLearner):
    steps_per_round = _CELLS * len(_LEANINGS) * (len(_KEPT) + 2 * len(_SHAKES))
    default_rounds = 12
    network: RateModel

    def __init__(self, scenario: Scenario, seed: int, rounds: int, device: torch.device) -> None:
        super().__init__(scenario, seed, rounds, device)
        self._hardware = hardware_of(scenario)
        self._space = free_space_of(scenario)
        self.set_up(network := RateModel(), {network: _LEARNING_RATE})

    def _layouts(self, clusters: Clusters, rng: np.random.Generator) -> np.ndarray:
        model = CellModel(self.network, clusters, self._hardware, 0.0)
        space = self._space
        found = []
        for leaning in _LEANINGS:
            start = first_rows(
                model, space, self._hardware.surfaces, leaning * rng.standard_normal(3)
            )
            path = ascent(model, space, start, _ITERATIONS)
            moves = _SHAKES * rng.standard_normal((len(_SHAKES), len(start), 6))
            moves = np.vstack([moves, -moves]) * largest_moves(space.size_m)
            shaken = path[-1:].repeat(len(moves), axis=0)
            space.steer(shaken, moves, np.arange(len(moves)), np.zeros((2, len(moves))))
            found += [path[_KEPT], shaken]
        return np.vstack(found)

    def train_round(self, index: int) -> dict[str, float]:
        rng = self.start_round(index)
        examples = [
            scored(clusters, 0.0, self._layouts(clusters, rng), objective)
            for clusters, objective in training_cells(self.scenario, _CELLS, rng)
        ]
        with self.on_device():
            return {
                "error": fit_rate_model(self.network, self.optimiser, self._hardware, examples, rng)
            }

    def agent(self) -> Agent:
        return SteeringAgent(copy.deepcopy(self.network), self.record)
