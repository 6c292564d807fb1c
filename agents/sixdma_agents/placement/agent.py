"""`placement`: the shared-weight policy as a method."""

import numpy as np
import torch
from torch import nn

from sixdma_agents.core import Agent, Tensors, torch_threads
from sixdma_agents.features import PoseFeatures, tables_of
from sixdma_agents.placement.network import PoseScorer, policy_input
from sixdma_baselines import Solution
from sixdma_baselines.solution import STATISTICS
from sixdma_env import Scenario
from sixdma_env.envs import NO_POSE, PlacementEnv
from sixdma_env.hardware import Hardware, best_allowed, build_layout
from sixdma_env.scenario import require_cell, with_joint_rate


def plan(scorer: nn.Module, hardware: Hardware, users: np.ndarray, snr: np.ndarray) -> np.ndarray:
    """A layout for an observed map. This is handed nothing else, so it cannot see the cell."""
    features, book = PoseFeatures(tables_of(hardware), users[None], snr[None]), hardware.codebook

    def choose(layout: list[int], mask: np.ndarray) -> int:
        placed = np.full((1, hardware.surfaces), NO_POSE)
        placed[0, : len(layout)] = layout
        inputs = policy_input(features, placed, mask[None])
        return best_allowed(scorer(torch.from_numpy(inputs))[0].numpy(), mask)

    with torch.no_grad(), torch_threads():
        layout = build_layout(book, hardware.surfaces, choose).tolist()
        # Early picks were made before the others were known, so each is made once more.
        for _ in range(len(layout)):
            layout = [*layout[1:], choose(layout[1:], book.mask(layout[1:]))]
    return np.array(layout)


class PlacementAgent(Agent):
    kind = "placement"

    @classmethod
    def blank_network(cls, tensors: Tensors) -> nn.Module:
        return PoseScorer()

    def __call__(self, cell: Scenario, seed: int = 0) -> Solution:
        self.check_fit(cell)
        env = PlacementEnv(with_joint_rate(require_cell(cell)))  # only the observation is needed
        observation, _ = env.reset(seed=seed)
        layout = plan(self.network, env.rules.hardware, observation["users"], observation["snr"])
        return Solution(layout, STATISTICS, aims_at=self.aims_at)
