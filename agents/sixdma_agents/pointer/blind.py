"""Blind search: a network chooses which beam to measure next, and then reads the results."""

import torch
from torch import Tensor, nn

from sixdma_agents.pointer.network import Placer, normalised, perceptron, zeroed
from sixdma_env import Scenario

_USUAL_BUDGET = 50  # the features are near 1 after so many measurements


class BlindNetwork(nn.Module):
    """`prober` chooses among the hand-made `beams`, and `reader` and `placer` make the layout.

    Attributes:
        beams: (beams, B) layouts, from `beam_layouts`.
        budget: the most measurements that it was trained on.
        unit: a twentieth of a typical reward.
        covers: (beams, tallies): a measurement counts toward its beam and each of its positions.
    """

    beams: Tensor
    budget: Tensor
    unit: Tensor
    covers: Tensor

    def __init__(
        self, scenario: Scenario, beams: Tensor, budget: int, width: int, blocks: int
    ) -> None:
        super().__init__()
        position_index = torch.tensor(scenario.codebook.position_index)
        used, places = position_index[beams].unique(return_inverse=True)
        positions = torch.zeros(len(beams), len(used)).scatter_(1, places, 1)
        self.register_buffer("covers", torch.cat([torch.eye(len(beams)), positions], 1), False)
        self.register_buffer("beams", beams)
        self.register_buffer("budget", torch.tensor(float(budget)))
        self.register_buffer("unit", torch.tensor(1.0))
        inputs = 2 * self.covers.shape[1] + 4
        self.prober = perceptron(inputs, width, 2)
        self.beam = zeroed(nn.Linear(width, len(beams)))
        self.reader = perceptron(inputs, width, 3)
        self.placer = Placer(scenario, width, blocks)

    def beam_logits(self, summaries: Tensor) -> Tensor:
        return self.beam(normalised(self.prober(summaries)))


class BlindSearch:
    """The tallies of n searches that run side by side. They are of the logarithm of the reward."""

    def __init__(self, network: BlindNetwork, count: int) -> None:
        self._network = network
        self._steps = 0
        self._counts, self._sums = network.covers.new_zeros((2, count, network.covers.shape[1]))
        self._total, self._squares = network.covers.new_zeros((2, count, 1))

    def record(self, beams: Tensor, rewards: Tensor) -> None:
        covered = self._network.covers[beams]
        logs = (
            0.2 + rewards[:, None].to(covered.dtype).clamp(min=0) / self._network.unit
        ).log() - 3
        self._steps += 1
        self._counts += covered
        self._sums += covered * logs
        self._total += logs
        self._squares += logs**2

    def summaries(self) -> Tensor:
        """(n, inputs): how far each tally's mean is above the whole, its count, and the whole."""
        mean = self._total / max(self._steps, 1)
        spread = (self._squares / max(self._steps, 1) - mean**2).clamp(min=0).sqrt()
        leads = 3 * (self._sums - mean * self._counts) / (self._counts + 0.2)
        # Beyond its training's budget, it sees as many measurements as then, only steadier.
        horizon = self._network.budget.clamp(min=self._steps)
        counts = (self._counts * _USUAL_BUDGET / horizon).sqrt() / 3
        progress = (2 * self._steps / horizon - 1).expand_as(mean)
        return torch.cat([leads, counts, mean, 2 * spread, progress, mean.exp() / 2], dim=1)
