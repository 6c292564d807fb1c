"""`placement`: a learned estimate of each pose's worth, and a learned policy that keeps room."""

from typing import ClassVar

from sixdma_agents.core import Agent, torch_defaults
from sixdma_agents.planners.placement.planner import PlacementNetwork, Planner
from sixdma_agents.planners.rate_model import find_clusters
from sixdma_baselines import Solution
from sixdma_baselines.estimates import observed_map
from sixdma_baselines.solution import STATISTICS
from sixdma_env import Scenario
from sixdma_env.scenario import hardware_of
from sixdma_env.support import Stream, generator, whole_number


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
        clusters = find_clusters(*observed_map(cell))
        with torch_defaults():
            layout = Planner(self.network, hardware_of(cell), clusters, rng).best(effort)
        return Solution(layout, STATISTICS, aims_at=self.aims_at)
