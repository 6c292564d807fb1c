"""Training the measurement agent on simulated cells, whose true maps are the labels.

Each round probes new cells as the agent now would. Then the network learns to infer the map from
the first so many readings of any cell that it remembers.
"""

import copy
import math
from functools import partial
from typing import Any

import numpy as np
import torch

from sixdma_agents.catalogue import load
from sixdma_agents.planners.measurement.agent import MeasurementAgent, MeasurementNetwork
from sixdma_agents.planners.measurement.posterior import MOST_READINGS, Evidence, gather_evidence
from sixdma_agents.planners.measurement.prober import Prober
from sixdma_agents.planners.measurement.probes import probes_of
from sixdma_agents.storage import Agent, Tensors, prefixed, under
from sixdma_agents.train import NetworkLearner
from sixdma_env import Scenario
from sixdma_env.radio import Scorer
from sixdma_env.users import DropSampler, direction_map

_CELLS = 64  # that are probed together
_BUDGETS = (64, 64, 64, 64, 64, 64, MOST_READINGS, MOST_READINGS)  # of each round's groups of cells
_GROWTH = 1.35
_BATCH = 32
_UPDATES = 400
_FEWEST_READINGS = 10
_REMEMBERED = 12  # rounds
_LEARNING_RATE = 3e-3
_VALIDATION_BUDGET = 50


class MeasurementLearner(NetworkLearner):
    steps_per_round = _CELLS * sum(_BUDGETS)
    default_rounds = 20
    network: MeasurementNetwork

    def __init__(self, scenario: Scenario, seed: int, rounds: int, device: torch.device) -> None:
        super().__init__(scenario, seed, rounds, device)
        self._scorer = Scorer.of(scenario)
        self._sampler = DropSampler(scenario)
        self._expected = direction_map.ExpectedMaps(self._sampler)
        network = MeasurementNetwork()
        network.planner.load_state_dict(load("placement").network.state_dict())
        self.set_up(network, {network.posterior: _LEARNING_RATE})
        self._groups: list[Tensors] = []

    def _probed(self, budget: int, rng: np.random.Generator) -> Tensors:
        cells = self._sampler.cells.draw([rng] * _CELLS)
        prober = Prober(self.network.posterior, self._scorer.hardware, _CELLS, budget, rng, _GROWTH)
        for _ in range(budget):
            drops = self._sampler.draw([rng] * _CELLS, cells)
            prober.record(self._scorer.score(drops, prober.next_layouts()).utilities)
        maps = torch.tensor(self._expected.of(cells), dtype=torch.float32)
        return {"chosen": prober.chosen.short(), "readings": prober.readings, "maps": maps}

    def _loss(self, rng: np.random.Generator) -> torch.Tensor:
        """The divergence from the true shares, least at their mean, and the error in the totals."""
        count = round(_FEWEST_READINGS * (max(_BUDGETS) / _FEWEST_READINGS) ** rng.random())
        long_enough = [group for group in self._groups if group["chosen"].shape[1] >= count]
        # Newer groups have been seen less often, so they are picked more often.
        group = long_enough[int(len(long_enough) * np.sqrt(rng.random()))]
        cells = rng.permutation(_CELLS)[:_BATCH]
        probes = probes_of(self._scorer.hardware)
        maps = group["maps"][cells].to(self.device)
        taken = group["chosen"][cells, :count].long(), group["readings"][cells, :count]
        evidence = gather_evidence(
            probes, *taken, self.scenario.surfaces * math.prod(self.scenario.array)
        )
        shares, totals = self.network.posterior(
            Evidence(*(part.to(self.device) for part in evidence)), probes.patterns.to(self.device)
        )
        sums = maps.sum(dim=-1) + 1e-20
        divergence = torch.nn.functional.kl_div(
            shares, maps / sums[..., None], reduction="batchmean"
        )
        return divergence + 0.5 * torch.nn.functional.smooth_l1_loss(totals, sums.log())

    def train_round(self, index: int) -> dict[str, float]:
        rng = self.start_round(index)
        losses = []
        self._groups += [self._probed(budget, rng) for budget in _BUDGETS]
        del self._groups[: -_REMEMBERED * len(_BUDGETS)]
        with self.on_device():
            for _ in range(_UPDATES):
                loss = self._loss(rng)
                self.optimiser.zero_grad()
                loss.backward()
                torch.nn.utils.clip_grad_norm_(self.network.posterior.parameters(), 1.0)
                self.optimiser.step()
                losses.append(loss.item())
        return {"loss": float(np.mean(losses))}

    def validate(self, agent: Any) -> list[float]:
        return super().validate(partial(agent, budget=_VALIDATION_BUDGET))

    def agent(self) -> Agent:
        return MeasurementAgent(copy.deepcopy(self.network), self.record)

    def state(self) -> Tensors:
        state = super().state()
        for index, group in enumerate(self._groups):
            state |= prefixed(f"groups.{index}", group)
        return state

    def restore(self, state: Tensors) -> None:
        super().restore(state)
        self._groups = []
        while group := under(f"groups.{len(self._groups)}", state):
            self._groups.append(group)
