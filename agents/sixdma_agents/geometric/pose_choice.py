"""The network for Placement-v0 and Tracking-v0: a logit for each pose of a codebook."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import torch
from scipy.spatial.transform import Rotation
from torch import Tensor, nn

from sixdma_agents.geometric.directions import LOBES, POOLED, SUMMARIES, MapReader
from sixdma_agents.geometric.distributions import Categorical
from sixdma_agents.geometric.layers import (
    MASKED,
    ActorCritic,
    Observations,
    Scale,
    SharedMlp,
    as_tensor,
    critic,
    root,
    squared,
)
from sixdma_agents.geometric.paths import PATH_KEYS, PathReader, Places
from sixdma_agents.geometric.pose_tables import OWN_FEATURES, pose_tables
from sixdma_agents.tokens import decoded_poses
from sixdma_env import Codebook
from sixdma_env.scenario import Tracking
from sixdma_env.users import BINS

MOST_CANDIDATES = 1024  # of more allowed poses, only the least crowding are considered
_POSES_IN_A_CHUNK = 13_000  # fits the processor's cache
_SAMPLED_POSES = 24  # allowed poses that stand for all, in judging what a pose would rule out
_NEARNESS_FEATURES = 6
_ROOM_FEATURES = 5
_COST_FEATURES = 2
_WIDTH = 24
_LOGIT_SCALE = 3.0
_WORTH_WIDTH = 16
_WORTH_SHARPNESS = 3
_IN_FRONT = 1e-4  # by which one pose must face another to rule it out
_LITTLE_NEARNESS = 0.05  # keeps the slope of its root finite
_USUAL_COST = 10  # of a move, in bit/s/Hz
_FIRST_COST_WEIGHT = 0.2
_NEARNESS, _OPEN_IN_PLANE, _ROOM = Scale(1.6, -1), Scale(0.3), Scale(3)
_LOG_OPEN_POSES = Scale(0.5, -2.5)


class Placed(NamedTuple):
    """The surfaces that stay where they are, (batch, B) each."""

    poses: Tensor
    counted: Tensor  # 0 for a surface that is not placed yet, or is the one to move


class Chunk(NamedTuple):
    """Samples with about equally many candidates, padded to one width."""

    samples: Tensor  # (n,)
    poses: Tensor  # (n, width)
    counts: Tensor  # (n, 1): how many of those are not padding


def _chunks(poses: Tensor, counts: Tensor) -> Iterator[Chunk]:
    """It takes the allowed `poses` of one sample after another, and how many each sample has."""
    firsts = counts.cumsum(dim=0) - counts
    counts, order = counts.clamp(max=MOST_CANDIDATES).sort(descending=True, stable=True)
    widths = counts.tolist()
    start = 0
    while start < len(widths):
        part = slice(start, start + _POSES_IN_A_CHUNK // widths[start])
        kept = counts[part, None]
        columns = torch.arange(widths[start], device=poses.device).minimum(kept - 1)
        yield Chunk(order[part], poses[firsts[order[part], None] + columns], kept)
        start = part.stop


class PoseChoice(ActorCritic):
    """The map is pooled into each rotation. One network, shared by all poses, gives the logits.

    That network also sees how near the other surfaces are, what room the pose would take from
    those to come, and what the move would cost.
    """

    geometry: Tensor
    rotation_index: Tensor
    plane_index: Tensor
    by_crowding: Tensor
    positions_m: Tensor
    quaternions: Tensor
    lobes: Tensor

    def __init__(
        self,
        book: Codebook,
        prices: Tracking | None,
        maps: Sequence[str],
        wavelength_m: float | None = None,
    ) -> None:
        """Tracking gives the `prices` of moves.

        With `wavelength_m` it reads the paths of a known channel.
        """
        super().__init__()
        self._prices = prices
        self.map_reader = MapReader(maps)
        tables = pose_tables(book)
        self._planes = int(tables.plane_index.max()) + 1
        self._can_block = tables.can_block
        self.add_tables(
            geometry=torch.cat([tables.positions, tables.normals, tables.own_features], dim=1),
            rotation_index=tables.rotation_index,
            plane_index=tables.plane_index,
            by_crowding=tables.by_crowding,
            positions_m=as_tensor(book.positions),
            quaternions=as_tensor(Rotation.from_matrix(book.rotations.copy()).as_quat()),
            lobes=self.map_reader.lobes(tables.distinct_axes),
        )
        inputs = POOLED + 1 + OWN_FEATURES + _NEARNESS_FEATURES + _ROOM_FEATURES
        if prices:
            inputs += _COST_FEATURES
            self.log_cost_weight = nn.Parameter(torch.zeros(()))
        self.to_worth = SharedMlp(POOLED + 1, _WORTH_WIDTH, _ROOM_FEATURES - 2)
        self.to_logit = SharedMlp(
            inputs, _WIDTH, _WIDTH, 1, context_size=SUMMARIES + 1, starts_at_zero=True
        )
        self.critic = critic(SUMMARIES + 4)
        if wavelength_m:
            self.path_reader = PathReader(abs(book.positions).max() / wavelength_m, _WIDTH)

    def distribution(self, outputs: Tensor) -> Categorical:
        return Categorical(outputs)

    def _nearness(self, placed: Placed, positions: Tensor, normals: Tensor) -> list[Tensor]:
        """How near the placed surfaces are to (n, 3, width) poses, above all if they face alike."""
        theirs = self.geometry[placed.poses]
        their_positions = theirs[..., :3]
        their_normals = theirs[..., 3:6]
        counted = placed.counted[..., None]
        alike = (their_normals @ normals).add_(1).mul_(0.5).clamp_(min=0.1)
        alike = squared(alike, 3).mul_(counted)
        lengths = their_positions.square().sum(dim=2, keepdim=True)
        apart = torch.baddbmm(lengths, their_positions, positions, alpha=-2)
        apart += positions.square().sum(dim=1, keepdim=True)
        # Users on the ground differ in azimuth alone, so distances across and up count apart.
        apart_in_height = (their_positions[..., 2:] - positions[:, 2:]).square_()
        apart_across = apart - apart_in_height
        levelled = [
            (alike / part.mul_(4).add_(1).square_()).sum(dim=1)
            for part in (apart_in_height, apart_across)
        ]
        near = squared(apart.mul_(-1 / 8).add_(1).clamp_(min=0.3), 3)
        far_reaching = (near * alike).sum(dim=1)
        near = squared(near, 2).clamp_(min=1e-4)
        any_facing = (near * counted).sum(dim=1)
        middling = (near * alike).sum(dim=1)
        closest = squared(near, 2).mul_(alike).sum(dim=1)
        rooted = [
            _NEARNESS(root(nearness + _LITTLE_NEARNESS))
            for nearness in (far_reaching, middling, *levelled)
        ]
        return [*rooted, 2 * closest, any_facing]

    def _room_taken(
        self, chunk: Chunk, by_rotation: Tensor, positions: Tensor, normals: Tensor
    ) -> list[Tensor]:
        """The share of the allowed poses that each would rule out: by count, and by worth."""
        spots = torch.arange(0.5, _SAMPLED_POSES, device=positions.device) / _SAMPLED_POSES
        sampled = chunk.poses.gather(1, (spots * chunk.counts).long())
        theirs = self.geometry[sampled]
        their_positions = theirs[..., :3]
        their_normals = theirs[..., 3:6]
        in_front = their_positions @ normals - (positions * normals).sum(dim=1, keepdim=True)
        behind = their_normals @ positions - (their_positions * their_normals).sum(2, keepdim=True)
        lost = (torch.maximum(in_front, behind) > _IN_FRONT).to(positions.dtype)
        worth = (_WORTH_SHARPNESS * self.to_worth(self._at_poses(by_rotation, sampled))).softmax(
            dim=2
        )
        shares = [lost.mean(dim=1), *(worth.transpose(0, 1) @ lost).unbind(1)]
        return [_ROOM(share) for share in shares]

    def _at_poses(self, by_rotation: Tensor, poses: Tensor) -> Tensor:
        return by_rotation.gather(2, self.rotation_index[poses].expand(len(by_rotation), -1, -1))

    def _read_paths(self, seen: Observations, chunk: Chunk, placed: Placed) -> Tensor | None:
        if self.path_reader is None:
            return None
        own, others = (
            Places(*self.geometry[poses, :6].split(3, dim=2))
            for poses in (chunk.poses, placed.poses)
        )
        paths = {key: seen[key][chunk.samples] for key in PATH_KEYS}
        return self.path_reader(paths, own, others, placed.counted[:, None]).hidden

    def _logits(
        self,
        chunk: Chunk,
        by_rotation: Tensor,
        summary: Tensor,
        placed: Placed,
        in_plane: Tensor,
        costs: Tensor | None,
        from_paths: Tensor | None,
    ) -> Tensor:
        own = self.geometry.index_select(0, chunk.poses.flatten()).T.contiguous()
        own = own.view(-1, *chunk.poses.shape)
        positions = own[:3].transpose(0, 1)
        normals = own[3:6].transpose(0, 1)
        features = self._nearness(placed, positions, normals)
        features.append(_OPEN_IN_PLANE(root(in_plane.gather(1, self.plane_index[chunk.poses]))))
        if self._can_block:
            features += self._room_taken(chunk, by_rotation, positions, normals)
        else:
            features += [torch.zeros_like(own[0])] * (_ROOM_FEATURES - 1)
        price: Tensor | float = 0.0
        if costs is not None:
            costs = costs.gather(1, chunk.poses)
            features += [root(costs / _USUAL_COST), (costs < 1e-3).to(costs.dtype)]
            price = _FIRST_COST_WEIGHT * (3 * self.log_cost_weight).exp() * costs
        pooled = self._at_poses(by_rotation, chunk.poses)
        inputs = torch.cat([pooled, own[6:], torch.stack(features)])
        return _LOGIT_SCALE * self.to_logit(inputs, summary, from_paths)[0] - price

    def _move_costs(self, poses: Tensor, prices: Tracking) -> Tensor:
        """(n, P): what `Station.move_costs` gives for each of these poses, on the device."""
        distances = partial(torch.cdist, compute_mode="donot_use_mm_for_euclid_dist")
        metres = distances(self.positions_m[poses], self.positions_m)
        near, far = (
            distances(sign * self.quaternions[poses], self.quaternions) for sign in (1, -1)
        )
        radians = 4 * torch.atan2(near.minimum(far), near.maximum(far))
        return prices.cost_per_m * metres + prices.cost_per_rad * radians

    def forward(self, observations: Observations) -> tuple[Tensor, Tensor]:
        batch, size = observations["action_mask"].shape
        rotations = self.lobes.shape[1]
        layout = decoded_poses(observations["layout"], size)
        counted = (layout >= 0).to(self.lobes.dtype)
        costs = None
        if self._prices:
            counted = counted * (1 - observations["turn"])
            movers = layout.gather(1, observations["turn"].argmax(dim=1, keepdim=True))
            costs = self._move_costs(movers[:, 0], self._prices)

        turned = counted.new_zeros(batch, rotations)
        turned.scatter_add_(1, self.rotation_index[layout], counted)
        reading = self.map_reader(observations, turned @ self.lobes)
        pooled = reading.by_direction.view(LOBES, -1, BINS) @ self.lobes.mT
        summary = torch.cat([reading.summary, 2 * counted.mean(dim=1, keepdim=True) - 1], dim=1)

        samples, ranks = _nonzero(observations["action_mask"], self.by_crowding)
        allowed = self.by_crowding[ranks]

        def tally(groups: Tensor, count: int) -> Tensor:
            """(batch, count): how many allowed poses each group has."""
            flat = (samples * count + groups[allowed]).bincount(minlength=batch * count)
            return flat.view(batch, count).to(counted.dtype)

        open_poses = tally(self.rotation_index, rotations)
        in_plane = tally(self.plane_index, self._planes)
        by_rotation = torch.cat([pooled.view(POOLED, batch, -1), root(root(open_poses))[None] / 2])

        counts = samples.bincount(minlength=batch)
        chunks = list(_chunks(allowed, counts))
        order = torch.cat([chunk.samples for chunk in chunks])
        parts = by_rotation.index_select(1, order).split(
            [len(chunk.samples) for chunk in chunks], 1
        )
        found = []
        places = []
        for chunk, part in zip(chunks, parts, strict=True):
            own = chunk.samples
            placed = Placed(layout[own], counted[own])
            own_costs = None if costs is None else costs[own]
            from_paths = self._read_paths(observations, chunk, placed)
            logits = self._logits(
                chunk, part, summary[own], placed, in_plane[own], own_costs, from_paths
            )
            is_real = torch.arange(logits.shape[1], device=logits.device) < chunk.counts
            found.append(logits.flatten())
            places.append(torch.where(is_real, own[:, None] * size + chunk.poses, -1).flatten())
        # Padding goes to one spare entry at the front.
        logits = counted.new_full((1 + batch * size,), MASKED)
        logits.scatter_(0, torch.cat(places) + 1, torch.cat(found))

        room = [
            _LOG_OPEN_POSES(counts.to(counted.dtype).log()),
            open_poses.clamp(max=1).mean(dim=1),
            3 / (1 + counted.sum(dim=1)),
        ]
        values = self.critic(torch.cat([summary, torch.stack(room, dim=1)], dim=1))
        return logits[1:].view(batch, size), values


def _nonzero(mask: Tensor, order: Tensor) -> tuple[Tensor, Tensor]:
    """`mask[:, order].nonzero()`. On a CPU, NumPy is several times as fast at it."""
    if mask.is_cpu:
        flat = np.flatnonzero((mask != 0).numpy().take(order.numpy(), axis=1))
        rows, columns = map(torch.from_numpy, np.divmod(flat, len(order)))
    else:
        rows, columns = mask[:, order].nonzero(as_tuple=True)
    return rows, columns
