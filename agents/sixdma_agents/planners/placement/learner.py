"""Training the placement agent from the returns of its own episodes.

In each cell the policy plays groups of episodes that share their start and their drops. The rate
model learns to predict how the returns differ. The policy learns by REINFORCE, where each episode
is compared with the mean of its group.
"""

import copy

import numpy as np
import torch

from sixdma_agents.planners import rate_model
from sixdma_agents.planners.placement.agent import PlacementAgent
from sixdma_agents.planners.placement.planner import Decision, PlacementNetwork, Planner
from sixdma_agents.storage import Agent
from sixdma_agents.train import NetworkLearner
from sixdma_env import Objective, Scenario, load_scenario
from sixdma_env.hardware import as_rows
from sixdma_env.scenario import hardware_of

_CELLS = 192  # in each round
_GROUPS = 4
_GROUP = 4
_CELLS_PER_UPDATE = 6
_MODEL_RATE = 3e-3
_POLICY_RATE = 1e-2
_ENTROPY_BONUS = 0.002


def _with_both_codebooks(scenario: Scenario) -> list[Scenario]:
    """The paper's station has two codebooks. Any other hardware trains on its own alone."""
    stations = [load_scenario(name) for name in ("paper-online", "paper-offline")]
    same = ("surfaces", "site_size_m", "min_distance_m", "max_tilt_deg", "constraints")
    if scenario.poses == stations[0].poses and all(
        getattr(scenario, field) == getattr(stations[0], field) for field in same
    ):
        return [scenario, load_scenario(scenario, poses=stations[1].poses)]
    return [scenario]


class PlacementLearner(NetworkLearner):
    steps_per_round = _CELLS * _GROUPS * _GROUP * 8  # an episode has about 8 steps, on average
    default_rounds = 18
    network: PlacementNetwork

    def __init__(self, scenario: Scenario, seed: int, rounds: int, device: torch.device) -> None:
        super().__init__(scenario, seed, rounds, device)
        self._scenarios = _with_both_codebooks(scenario)
        network = PlacementNetwork()
        self.set_up(network, {network.rate_model: _MODEL_RATE, network.policy: _POLICY_RATE})

    def _play(
        self, clusters: rate_model.Clusters, objective: Objective, rng: np.random.Generator
    ) -> tuple[rate_model.Example, torch.Tensor]:
        """The first group starts from nothing, and the others from part of the best layout."""
        book = objective.book
        planner = Planner(self.network, objective.scorer.hardware, clusters, rng)
        layouts: list[np.ndarray] = []
        logs: list[list[Decision]] = [[] for _ in range(_GROUPS * _GROUP)]
        start: list[int] = []
        for index, log in enumerate(logs):
            if index and index % _GROUP == 0:
                best = max(layouts, key=planner.estimate.value)
                start = planner.shaken(planner.revised(best) if index == _GROUP else best, layouts)
            layouts.append(planner.completed(start, log))
        rows = np.array([as_rows(book.take(layout)) for layout in layouts])
        example = rate_model.scored(clusters, rate_model.crowding_of(book), rows, objective)
        by_group = example.leads.reshape(_GROUPS, _GROUP)
        return example, self._policy_loss(
            logs, (by_group - by_group.mean(axis=1, keepdims=True)).ravel()
        )

    def _policy_loss(self, logs: list[list[Decision]], advantages: np.ndarray) -> torch.Tensor:
        decisions = [decision for log in logs for decision in log]
        sizes = torch.tensor([len(decision.inputs) for decision in decisions])
        logits = self.network.policy(
            torch.from_numpy(np.vstack([decision.inputs for decision in decisions]))
        )
        offered = torch.arange(int(sizes.max())) < sizes[:, None]
        log_odds = (
            torch.full(offered.shape, -1e4).masked_scatter(offered, logits).log_softmax(dim=1)
        )
        taken = log_odds[range(len(decisions)), [decision.choice for decision in decisions]]
        weights = torch.from_numpy(np.repeat(advantages.clip(-5, 5), [len(log) for log in logs]))
        return _ENTROPY_BONUS * (log_odds.exp() * log_odds).sum() - (weights * taken).sum()

    def train_round(self, index: int) -> dict[str, float]:
        rng = self.start_round(index)
        examples = []
        sources = [
            rate_model.training_cells(scenario, _CELLS // len(self._scenarios), rng)
            for scenario in self._scenarios
        ]
        for number, cells in enumerate(zip(*sources, strict=True), 1):
            for clusters, objective in cells:
                example, loss = self._play(clusters, objective, rng)
                examples.append(example)
                loss.backward()
            if number % _CELLS_PER_UPDATE == 0:
                self.optimiser.step()
                self.optimiser.zero_grad()
        with self.on_device():
            error = rate_model.fit_rate_model(
                self.network.rate_model, self.optimiser, hardware_of(self.scenario), examples, rng
            )
        return {"error": error}

    def agent(self) -> Agent:
        codebooks = [scenario.poses.kind for scenario in self._scenarios]
        return PlacementAgent(copy.deepcopy(self.network), self.record, {"codebooks": codebooks})
