"""`placement`: a learned estimate of each pose's worth, and a learned policy that keeps room."""

from typing import ClassVar

import numpy as np

from sixdma_agents.planners.placement.planner import PlacementNetwork, Planner
from sixdma_agents.planners.rate_model import find_clusters
from sixdma_agents.storage import Agent, torch_defaults
from sixdma_baselines import Solution
from sixdma_baselines.estimates import observed_map
from sixdma_baselines.solution import STATISTICS
from sixdma_env import Scenario
from sixdma_env.hardware import Hardware
from sixdma_env.scenario import hardware_of
from sixdma_env.support import Stream, generator, whole_number


def plan(
    network: PlacementNetwork,
    hardware: Hardware,
    users: np.ndarray,
    snr: np.ndarray,
    rng: np.random.Generator,
    effort: int | None = None,
) -> np.ndarray:
    """The agent's layout for an observed map."""
    with torch_defaults():
        return Planner(network, hardware, find_clusters(users, snr), rng).best(effort)


class PlacementAgent(Agent):
    kind = "placement"
    network_class = PlacementNetwork
    design = 2
    searches = True
    warm_up_options: ClassVar = {"effort": 1}
    network: PlacementNetwork

    def __call__(self, cell: Scenario, seed: int = 0, effort: int | None = None) -> Solution:
        self.check_fit(cell)
        if effort is not None:
            whole_number("effort", effort, 0, 1000)
        rng = generator(seed, Stream.METHOD)
        layout = plan(self.network, hardware_of(cell), *observed_map(cell), rng, effort)
        return Solution(layout, STATISTICS, aims_at=self.aims_at)
