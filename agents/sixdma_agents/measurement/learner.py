"""Training the measurement agent on simulated cells, whose true maps are the labels.

Each round probes new cells with two designs. Their losses, before any training on those cells,
update the designs' ratings as in a duelling bandit. Then the posterior trains on all cells so far.
"""

import copy

import numpy as np
import torch

from sixdma_agents.catalogue import load
from sixdma_agents.core import Agent, Tensors, prefixed, under
from sixdma_agents.measurement.agent import MeasurementAgent
from sixdma_agents.measurement.network import (
    MOST_MEASUREMENTS,
    MeasurementNetwork,
    gather_evidence,
)
from sixdma_agents.training import Learner, optimiser_state, restore_optimiser
from sixdma_baselines.estimates import DESIGNS, Design, probe_aims, probe_scores
from sixdma_env import Scenario, round_scores
from sixdma_env.envs import DEFAULT_BUDGET
from sixdma_env.radio import Scorer
from sixdma_env.users import DropSampler, Sites, direction_map

_CELLS = 96  # new in each round
_BATCH = 32
_UPDATES = 120
_FEWEST_MEASUREMENTS = 20
_REMEMBERED = 128  # groups of cells
_LEARNING_RATE = 3e-3


class MeasurementLearner(Learner):
    steps_per_round = 2 * _CELLS * MOST_MEASUREMENTS
    default_rounds = 24

    def __init__(self, scenario: Scenario, seed: int, rounds: int, device: torch.device) -> None:
        super().__init__(scenario, seed, rounds, device)
        self._scorer, self._sampler = Scorer.of(scenario), DropSampler(scenario)
        self._hardware = self._scorer.hardware
        self._expected = direction_map.ExpectedMaps(self._sampler)
        self._gains = self._hardware.pose_gains(direction_map.DIRECTIONS)
        self._network = MeasurementNetwork().to(device)
        self._network.planner.load_state_dict(load("placement").network.state_dict())
        self._optimiser = torch.optim.Adam(self._network.posterior.parameters())
        self._groups: list[dict[str, np.ndarray]] = []

    def _probe(
        self, design: Design, sites: Sites, rng: np.random.Generator
    ) -> dict[str, np.ndarray]:
        """One series of probes, measured in every cell."""
        book, surfaces = self._hardware.codebook, self._hardware.surfaces
        aims = probe_aims(design, MOST_MEASUREMENTS, rng)
        layouts = np.array(
            [round_scores(book, probe_scores(book, design, a, rng), surfaces) for a in aims]
        )
        drops = (self._sampler.draw([rng], sites.take([cell]), len(aims)) for cell in range(_CELLS))
        rates = np.array(
            [self._scorer.score(some, layouts).utilities for some in drops], np.float32
        )
        return {
            "layouts": layouts,
            "rates": rates,
            "maps": self._expected.of(sites).astype(np.float32),
        }

    def _loss(
        self, group: dict[str, np.ndarray], cells: np.ndarray, used: np.ndarray
    ) -> torch.Tensor:
        """The divergence from the true shares, which the posterior mean minimises."""
        fit, resolution, _ = evidence = gather_evidence(
            self._gains, group["layouts"][used], group["rates"][np.ix_(cells, used)]
        )
        evidence = evidence._replace(fit=fit.to(self.device), resolution=resolution.to(self.device))
        maps = torch.from_numpy(group["maps"][cells]).to(self.device)
        shares = maps / maps.sum(dim=-1, keepdim=True).clamp_min(1e-30)
        return torch.nn.functional.kl_div(
            self._network.posterior(evidence), shares, reduction="batchmean"
        )

    def _duel(self, index: int, rng: np.random.Generator) -> None:
        ratings = self._network.design_ratings
        leader = int(ratings.argmax())
        rivals = [design for design in range(len(DESIGNS)) if design != leader]
        # Late rounds gather data for the leader alone.
        rival = rivals[index % len(rivals)] if index < self.rounds / 2 else leader
        sites = self._sampler.sites.draw([rng] * _CELLS)
        other_sites = sites if rival != leader else self._sampler.sites.draw([rng] * _CELLS)
        pair = (
            self._probe(DESIGNS[leader], sites, rng),
            self._probe(DESIGNS[rival], other_sites, rng),
        )
        self._groups = [*self._groups, *pair][-_REMEMBERED:]
        if index == 0:
            self._network.totals[:] = torch.from_numpy(pair[0]["maps"].sum(axis=2).mean(axis=0))
        elif rival != leader:
            with torch.no_grad():
                first, second = (
                    self._loss(g, np.arange(_CELLS), np.arange(DEFAULT_BUDGET)) for g in pair
                )
                surprise = (second / first).log() - (ratings[leader] - ratings[rival])
            ratings[rival] -= 0.7 * surprise

    def train_round(self, index: int) -> dict[str, float]:
        rng = np.random.default_rng(self.round_seed(index))
        self._duel(index, rng)
        self._optimiser.param_groups[0]["lr"] = _LEARNING_RATE * self.decay(index)
        losses = []
        for _ in range(_UPDATES):
            # Newer groups have been seen less often, so they are picked more often.
            group = self._groups[int(len(self._groups) * np.sqrt(rng.random()))]
            count = round(
                _FEWEST_MEASUREMENTS
                * (MOST_MEASUREMENTS / _FEWEST_MEASUREMENTS) ** np.sqrt(rng.random())
            )
            used = rng.choice(MOST_MEASUREMENTS, count, replace=False)
            loss = self._loss(group, rng.choice(_CELLS, _BATCH, replace=False), used)
            self._optimiser.zero_grad()
            loss.backward()
            torch.nn.utils.clip_grad_norm_(self._network.posterior.parameters(), 1.0)
            self._optimiser.step()
            losses.append(loss.item())
        return {
            "loss": float(np.mean(losses)),
            "design": int(self._network.design_ratings.argmax()),
        }

    def agent(self) -> Agent:
        return MeasurementAgent(copy.deepcopy(self._network).cpu(), self.record)

    def state(self) -> Tensors:
        state = prefixed("network", self._network.state_dict()) | optimiser_state(self._optimiser)
        for name in self._groups[0]:
            state[f"groups.{name}"] = torch.from_numpy(np.stack([g[name] for g in self._groups]))
        return state

    def restore(self, state: Tensors) -> None:
        self._network.load_state_dict(under("network", state))
        restore_optimiser(self._optimiser, state)
        stacks = {name: stack.numpy() for name, stack in under("groups", state).items()}
        self._groups = [
            dict(zip(stacks, g, strict=True)) for g in zip(*stacks.values(), strict=True)
        ]
