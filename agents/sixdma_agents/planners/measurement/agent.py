"""`measurement`: probe, infer where the users are, and place the surfaces for that belief."""

from typing import ClassVar

import numpy as np
from torch import nn

from sixdma_agents.core import Agent, Tensors, torch_defaults
from sixdma_agents.planners.measurement.posterior import Posterior
from sixdma_agents.planners.measurement.prober import OPENING, Prober
from sixdma_agents.planners.placement import PlacementNetwork, Planner
from sixdma_agents.planners.rate_model import Clusters, find_clusters
from sixdma_baselines import Solution
from sixdma_baselines.estimates import Meter, meter_for
from sixdma_baselines.solution import JOINT_SUM, MEASUREMENTS, REWARDS_AND_LABELS
from sixdma_env import Scenario
from sixdma_env.envs import DEFAULT_BUDGET
from sixdma_env.hardware import Hardware
from sixdma_env.scenario import hardware_of, require_cell, with_joint_rate
from sixdma_env.support import Stream, generator
from sixdma_env.users import encode

_USUAL_VARIANCES = np.radians([3.5, 3.5, 0]) ** 2  # of a hotspot's directions


class MeasurementNetwork(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.posterior = Posterior()
        self.planner = PlacementNetwork()


def _narrowed(clusters: Clusters) -> Clusters:
    """A wide peak in the expected map shows doubt about a hotspot's place, and not its width."""
    variances = clusters.variances.copy()
    variances[: clusters.hotspots] = np.minimum(variances[: clusters.hotspots], _USUAL_VARIANCES)
    return clusters._replace(variances=variances)


def search(
    network: MeasurementNetwork,
    hardware: Hardware,
    meter: Meter,
    budget: int,
    rng: np.random.Generator,
    opening: int = OPENING,
) -> np.ndarray:
    """This is handed the hardware and a meter, and nothing else about the cell."""
    with torch_defaults():
        prober = Prober(network.posterior, hardware, 1, budget, rng, opening=opening)
        for _ in range(budget):
            scores = np.zeros(len(hardware.codebook))
            scores[prober.next_layouts()[0]] = 1
            prober.record(np.array([meter(scores)[1]]))
        clusters = find_clusters(*encode(prober.maps()[0]))
        return Planner(network.planner, hardware, _narrowed(clusters), rng).best()


class MeasurementAgent(Agent):
    kind = "measurement"
    design = 2
    learned_from = REWARDS_AND_LABELS
    searches = True
    warm_up_options: ClassVar = {"budget": 8}
    network: MeasurementNetwork

    @classmethod
    def blank_network(cls, tensors: Tensors) -> nn.Module:
        return MeasurementNetwork()

    def __call__(self, cell: Scenario, seed: int = 0, budget: int = DEFAULT_BUDGET) -> Solution:
        self.check_fit(cell)
        # It can read only the kind of measurement that it was trained on.
        measured = with_joint_rate(require_cell(cell)) if self.aims_at == JOINT_SUM else cell
        meter = meter_for(measured, seed, budget)
        rng = generator(seed, Stream.METHOD)
        layout = search(self.network, hardware_of(cell), meter, budget, rng)
        return Solution(layout, MEASUREMENTS, budget, aims_at=self.aims_at)
