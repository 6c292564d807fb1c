"""`measurement`: probe, infer where the users are, and place the surfaces for that belief."""

import numpy as np
import torch
from torch import nn

from sixdma_agents.core import Agent, Tensors, torch_threads
from sixdma_agents.measurement.network import MeasurementNetwork, gather_evidence
from sixdma_agents.placement import plan
from sixdma_baselines import Solution
from sixdma_baselines.estimates import DESIGNS, Meter, meter_for, probe
from sixdma_baselines.solution import JOINT_SUM, MEASUREMENTS
from sixdma_env import Scenario
from sixdma_env.envs import DEFAULT_BUDGET
from sixdma_env.hardware import Hardware
from sixdma_env.scenario import hardware_of, require_cell, with_joint_rate
from sixdma_env.support import Stream, generator
from sixdma_env.users import direction_map


def search(
    network: MeasurementNetwork,
    hardware: Hardware,
    meter: Meter,
    budget: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """This is handed the hardware and a meter, and nothing else about the cell."""
    design = DESIGNS[int(network.design_ratings.argmax())]
    layouts, rates = probe(hardware.codebook, design, meter, budget, rng)
    with torch.no_grad(), torch_threads():
        gains = hardware.pose_gains(direction_map.DIRECTIONS)
        shares = network.posterior(gather_evidence(gains, layouts, rates[None]))[0].exp()
        belief = (shares * network.totals[:, None]).numpy()
    return plan(network.planner, hardware, *direction_map.encode(belief))


class MeasurementAgent(Agent):
    kind = "measurement"
    network: MeasurementNetwork

    @classmethod
    def blank_network(cls, tensors: Tensors) -> nn.Module:
        return MeasurementNetwork()

    def __call__(self, cell: Scenario, seed: int = 0, budget: int = DEFAULT_BUDGET) -> Solution:
        self.check_fit(cell)
        # It can read only the kind of measurement that it was trained on.
        measured = with_joint_rate(require_cell(cell)) if self.aims_at == JOINT_SUM else cell
        meter, rng = meter_for(measured, seed, budget), generator(seed, Stream.METHOD)
        layout = search(self.network, hardware_of(cell), meter, budget, rng)
        return Solution(layout, MEASUREMENTS, budget, aims_at=self.aims_at)
