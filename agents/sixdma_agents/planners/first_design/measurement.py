"""The first `measurement` agent: fixed probes, a network that infers the map, and `placement`."""

from typing import Any, ClassVar, NamedTuple

import numpy as np
import torch
from torch import nn

from sixdma_agents.planners.first_design.placement import PoseScorer, plan
from sixdma_agents.storage import Agent, torch_defaults
from sixdma_baselines import Solution
from sixdma_baselines.estimates import Design, Meter, meter_for, probe
from sixdma_baselines.solution import JOINT_SUM, MEASUREMENTS, REWARDS_AND_LABELS
from sixdma_env import Scenario
from sixdma_env.envs import DEFAULT_BUDGET
from sixdma_env.hardware import Hardware
from sixdma_env.scenario import hardware_of, require_cell, with_joint_rate
from sixdma_env.support import Stream, generator
from sixdma_env.users import BINS, DIRECTIONS, direction_map

DESIGNS = (
    Design(1, 0.02),
    Design(1, 0.3),
    Design(2, 0.02),
    Design(2, 0.2),
    Design(3, 0.02),
    Design(1, 100.0),  # as good as random, which is how CSM probes
)
MOST_MEASUREMENTS = 600  # seen in training; more are trusted no further than this many
_SATURATIONS = np.array([1.0, 16.0])
_RIDGE = 30.0
_REACHES_DEG = (12.0, 25.0, 60.0)
_WIDTH = 24
_LAYERS = 5


class Evidence(NamedTuple):
    """Ridge regression of the rates on coverage, for cells that share their probes."""

    fit: torch.Tensor  # (cells, BINS x saturations)
    resolution: torch.Tensor  # turns true weights into the fit that they would give
    log_count: float


def gather_evidence(gains: np.ndarray, layouts: np.ndarray, rates: np.ndarray) -> Evidence:
    """It takes (P, BINS) gains, (T, B) probes and (cells, T) rates.

    Coverage and rates are taken relative to their means, so power and sizes drop out.
    """
    coverage = sum(gains[poses] for poses in layouts.T)
    coverage *= 10 / max(float(np.mean(coverage)), 1e-300)
    basis = np.log1p(coverage[..., None] / _SATURATIONS).reshape(len(layouts), -1)  # type: ignore[index]
    relative = 60 * rates / np.maximum(rates.mean(axis=1, keepdims=True), 1e-300) - 60
    design = torch.from_numpy(basis - basis.mean(axis=0))
    gram = design.T @ design
    trusted = min(len(layouts), MOST_MEASUREMENTS)
    ridge = _RIDGE * 10 * len(layouts) / trusted * torch.eye(len(gram))
    inverse = torch.cholesky_inverse(torch.linalg.cholesky(gram + ridge))
    fit = torch.from_numpy(relative.astype(float)) @ design @ inverse
    return Evidence(fit.float(), (gram @ inverse).float(), float(np.log(trusted / 100)))


class _Layer(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        saturations = len(_SATURATIONS)
        self.guess = nn.Linear(_WIDTH, saturations)
        self.message = nn.Linear(_WIDTH, 8)
        inputs = _WIDTH + 8 * (len(_REACHES_DEG) + 1) + 2 * saturations + 1
        self.update = nn.Sequential(nn.Linear(inputs, 48), nn.SiLU(), nn.Linear(48, _WIDTH))

    def forward(self, state: torch.Tensor, evidence: Evidence, blurs: torch.Tensor) -> torch.Tensor:
        cells = len(state)
        weights = 0.2 * nn.functional.softplus(self.guess(state) - 1)
        unexplained = evidence.fit - weights.reshape(cells, -1) @ evidence.resolution
        messages = self.message(state).transpose(1, 2)
        received = (messages @ blurs).reshape(cells, -1, BINS).transpose(1, 2)
        residuals = 10 * torch.cat([unexplained, evidence.fit], 0).reshape(2, cells, BINS, -1)
        count = state.new_full((cells, BINS, 1), evidence.log_count)
        return state + self.update(torch.cat([state, received, *residuals, count], dim=-1))


class Posterior(nn.Module):
    blurs: torch.Tensor

    def __init__(self) -> None:
        super().__init__()
        self.layers = nn.ModuleList(_Layer() for _ in range(_LAYERS))
        self.read_out = nn.Linear(_WIDTH, 2)
        closeness = DIRECTIONS @ DIRECTIONS.T - 1
        kernels = [np.exp(closeness / np.radians(reach) ** 2) for reach in _REACHES_DEG]
        blurs = np.hstack([kernel / kernel.sum(axis=0) for kernel in (*kernels, closeness * 0 + 1)])
        self.register_buffer("blurs", torch.tensor(blurs, dtype=torch.float32), persistent=False)

    def forward(self, evidence: Evidence) -> torch.Tensor:
        """(cells, 2, BINS): the logarithms of each bin's share of the users and of the power."""
        state = evidence.fit.new_zeros(len(evidence.fit), BINS, _WIDTH)
        for layer in self.layers:
            state = layer(state, evidence, self.blurs)
        return self.read_out(state).transpose(1, 2).log_softmax(dim=-1)


class MeasurementNetwork(nn.Module):
    """Everything that the measurement agent has learned."""

    design_ratings: torch.Tensor
    totals: torch.Tensor

    def __init__(self) -> None:
        super().__init__()
        self.posterior = Posterior()
        self.planner = PoseScorer()
        self.register_buffer("design_ratings", torch.zeros(len(DESIGNS)))
        self.register_buffer("totals", torch.ones(2))  # users and summed SNR of a typical cell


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
    with torch_defaults(), torch.no_grad():
        gains = hardware.pose_gains(direction_map.DIRECTIONS)
        shares = network.posterior(gather_evidence(gains, layouts, rates[None]))[0].exp()
        belief = (shares * network.totals[:, None]).numpy()
    return plan(network.planner, hardware, *direction_map.encode(belief))


class FirstMeasurementAgent(Agent):
    kind = "measurement"
    network_class: ClassVar[type[nn.Module]] = MeasurementNetwork
    search: ClassVar[Any] = staticmethod(search)
    learned_from = REWARDS_AND_LABELS

    def __call__(self, cell: Scenario, seed: int = 0, budget: int = DEFAULT_BUDGET) -> Solution:
        self.check_fit(cell)
        # It can read only the kind of measurement that it was trained on.
        measured = with_joint_rate(require_cell(cell)) if self.aims_at == JOINT_SUM else cell
        meter = meter_for(measured, seed, budget)
        rng = generator(seed, Stream.METHOD)
        layout = self.search(self.network, hardware_of(cell), meter, budget, rng)
        return Solution(layout, MEASUREMENTS, budget, aims_at=self.aims_at)
