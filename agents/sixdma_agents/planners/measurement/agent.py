"""`measurement`: probe, infer where the users are, and place the surfaces for that belief."""

from typing import ClassVar

import numpy as np
from torch import nn

from sixdma_agents.planners.first_design.measurement import FirstMeasurementAgent
from sixdma_agents.planners.measurement.posterior import Posterior
from sixdma_agents.planners.measurement.prober import OPENING, Prober
from sixdma_agents.planners.placement import PlacementNetwork, Planner
from sixdma_agents.planners.rate_model import Clusters, find_clusters
from sixdma_agents.storage import torch_defaults
from sixdma_baselines.estimates import Meter
from sixdma_env.hardware import Hardware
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


class MeasurementAgent(FirstMeasurementAgent):
    design = 2
    searches = True
    warm_up_options: ClassVar = {"budget": 8}
    network_class = MeasurementNetwork
    search = staticmethod(search)
