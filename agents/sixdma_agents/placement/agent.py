"""`placement`: the shared-weight policy as a method."""

import numpy as np
import torch
from torch import nn

from sixdma_agents.core import Agent, Tensors, torch_threads
from sixdma_agents.placement.network import PoseScorer, policy_input
from sixdma_baselines import Solution
from sixdma_baselines.estimates import PoseFeatures, observed_map, plan_layout
from sixdma_baselines.solution import STATISTICS
from sixdma_env import Scenario
from sixdma_env.hardware import Hardware
from sixdma_env.scenario import hardware_of


def plan(scorer: nn.Module, hardware: Hardware, users: np.ndarray, snr: np.ndarray) -> np.ndarray:
    """The policy's layout for an observed map."""

    def scores(features: PoseFeatures, placed: np.ndarray, masks: np.ndarray) -> np.ndarray:
        return scorer(torch.from_numpy(policy_input(features, placed, masks)))[0].numpy()

    with torch.no_grad(), torch_threads():
        return plan_layout(scores, hardware, users, snr)


class PlacementAgent(Agent):
    kind = "placement"

    @classmethod
    def blank_network(cls, tensors: Tensors) -> nn.Module:
        return PoseScorer()

    def __call__(self, cell: Scenario, seed: int = 0) -> Solution:
        self.check_fit(cell)
        layout = plan(self.network, hardware_of(cell), *observed_map(cell))
        return Solution(layout, STATISTICS, aims_at=self.aims_at)
