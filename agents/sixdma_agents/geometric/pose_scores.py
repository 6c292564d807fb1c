"""The network for Measurement-v0: a score for each pose, from the rewards that poses have had."""

import torch
from torch import Tensor, nn

from sixdma_agents.geometric.distributions import PlackettLuce, scores_from_logits
from sixdma_agents.geometric.layers import (
    ActorCritic,
    Observations,
    Scale,
    SharedMlp,
    as_tensor,
    bump,
    critic,
    root,
)
from sixdma_agents.geometric.pose_tables import pose_tables, spread_ranks
from sixdma_env import Codebook
from sixdma_env.users import DIRECTIONS

_SHARPNESSES = (4.0, 12.0, 40.0)  # of the kernels that smooth among poses
_SMOOTHED, _UNSMOOTHED, _OWN = 4, 3, 5  # features of a pose
_SUMMARIES = 8
_MESSAGES = 4
_WIDTH = 24
_SWEEP_STEPS = 12
_MESSAGE_WIDTH = 16
_SWEEP_SLOPE = 1.5  # of a pose's score, with its distance from the sweep's centre
_FEW_USES = 0.1  # added where there may be none
_MOST_EVIDENCE = 4
_EARLY_STEPS, _FIRST_STEPS = 30, 4  # over which the two features for time fall by half
_LOG_RANK, _NORMAL_Z, _NORMAL_HEIGHT = Scale(-1, 4.3), Scale(1.5), Scale(3, -1.5)
_LEAD, _OWN_LEAD, _OWN_USE, _LOG_RATE = Scale(20), Scale(8), Scale(3), Scale(1, -3.3)


def _beam_sweep(book: Codebook, steps: int) -> Tensor:
    """(steps, P) scores, each of which gathers the surfaces around one of evenly spread poses."""
    tables = pose_tables(book)
    points = torch.cat([tables.positions, tables.normals], dim=1)
    centres = spread_ranks(book).argsort(stable=True)[:steps]
    return (1 - _SWEEP_SLOPE * torch.cdist(points[centres], points)).clamp(min=-1)


class PoseScores(ActorCritic):
    """Each pose's mean reward, over the mean of all, is smoothed among poses that face alike.

    One network, shared by all poses, turns that into scores. It also sees how often poses were
    used, the last layout, and an order that spreads poses evenly, since the best B scores of a
    smooth field would otherwise all lie side by side.

    An episode opens with a fixed beam sweep. That is not learned: a policy that is paid for each
    step would never take it, and noise on single poses finds the users far more slowly.
    """

    to_directions: Tensor
    to_poses: Tensor
    own_features: Tensor
    sweep: Tensor

    def __init__(self, book: Codebook, surfaces: int, budget: int) -> None:
        super().__init__()
        self._surfaces = surfaces
        self._budget = budget
        tables = pose_tables(book)
        cosines = tables.normals @ as_tensor(DIRECTIONS).T
        kernels = torch.stack([bump(cosines, sharpness) for sharpness in _SHARPNESSES])
        *_, normal_height, roll, crowding = tables.own_features.T
        own_features = [
            _LOG_RANK((spread_ranks(book) + 4).log()),
            _NORMAL_Z(tables.normals[:, 2]),
            _NORMAL_HEIGHT(normal_height),
            roll,
            crowding,
        ]
        self.add_tables(
            to_directions=kernels,
            to_poses=(kernels / (kernels @ kernels.sum(dim=1)[..., None])).mT,
            own_features=torch.stack(own_features)[:, None],
            sweep=_beam_sweep(book, min(_SWEEP_STEPS, (budget + 1) // 2)),
        )
        inputs = _SMOOTHED * len(_SHARPNESSES) + _UNSMOOTHED + _OWN
        self.to_messages = SharedMlp(inputs, _MESSAGE_WIDTH, _MESSAGES, context_size=_SUMMARIES)
        self.to_logit = SharedMlp(
            inputs + _MESSAGES, _WIDTH, _WIDTH, 1, context_size=_SUMMARIES, starts_at_zero=True
        )
        self.skip = nn.Parameter(torch.zeros(len(_SHARPNESSES) + 1))
        self.critic = critic(_SUMMARIES)

    def distribution(self, outputs: Tensor) -> PlackettLuce:
        return PlackettLuce(outputs, self._surfaces)

    def _smoothed(self, values: Tensor, kernels: slice = slice(None)) -> Tensor:
        """(kernels, batch, P) weighted means. Going by the directions avoids a P x P table."""
        return values @ self.to_directions[kernels] @ self.to_poses[kernels]

    def forward(self, observations: Observations) -> tuple[Tensor, Tensor]:
        counts = observations["counts"] * self._budget
        means = observations["means"]
        layout = observations["layout"]
        batch, size = counts.shape
        uses = counts.sum(dim=1, keepdim=True)
        steps = uses / self._surfaces
        overall = (counts * means).sum(dim=1, keepdim=True) / (uses + 1e-6)
        level = (counts * means.abs()).sum(dim=1, keepdim=True) / (uses + 1e-6) + 1e-12
        excess = counts * (means - overall) / level

        excess_nearby = self._smoothed(excess)
        counts_nearby = self._smoothed(counts) + _FEW_USES
        leads = _LEAD(excess_nearby) / counts_nearby
        evidence = leads * root(counts_nearby)
        evidence = evidence * (1 + evidence.square() / _MOST_EVIDENCE**2).rsqrt()
        usual = self._surfaces / size
        usage = root(counts_nearby / (steps + 1) / usual) - 1
        last_used = (self._smoothed(layout) / usual - 1) / 2
        unsmoothed = torch.stack(
            [_OWN_USE(counts) / (steps + 1), _OWN_LEAD(excess) / (counts + 2), layout]
        )
        own = self.own_features.expand(-1, batch, -1)
        inputs = torch.cat([evidence, leads, usage, last_used, unsmoothed, own])

        summary = torch.stack(
            [
                2 * _EARLY_STEPS / (steps[:, 0] + _EARLY_STEPS) - 1,
                _FIRST_STEPS / (steps[:, 0] + _FIRST_STEPS),
                _LOG_RATE((level[:, 0] + 0.1).log()).clamp(max=10),
                evidence[1].amax(dim=1) / 2,
                evidence[1].std(dim=1, correction=0),
                leads[1].amax(dim=1),
                2 * leads[1].std(dim=1, correction=0),
                2 * usage[1].std(dim=1, correction=0),
            ],
            dim=1,
        )
        sent = self.to_messages(inputs, summary).view(2, -1, size)
        received = self._smoothed(sent, slice(2)).view(_MESSAGES, batch, size)
        logits = self.to_logit(torch.cat([inputs, received]), summary)[0]
        logits = logits + torch.tensordot(self.skip, torch.cat([evidence, 3 * own[:1]]), dims=1)
        scores = scores_from_logits(logits)
        step = steps.round().long()
        sweeping = self.sweep[step[:, 0].clamp(max=len(self.sweep) - 1)]
        scores = torch.where(step < len(self.sweep), sweeping, scores)
        return scores, self.critic(summary)
