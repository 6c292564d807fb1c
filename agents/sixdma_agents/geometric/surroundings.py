"""What a free surface sees: numbers that stay when the problem turns, and vectors that turn too.

Vectors are (3, ..., batch, movers), with their coordinates first.
"""

from typing import NamedTuple

import torch
from torch import Tensor

from sixdma_agents.geometric.directions import CHANNELS, LOBES, POOLED, SUMMARIES, MapReader
from sixdma_agents.geometric.layers import Observations, Scale, SharedMlp, WithTables, root
from sixdma_agents.geometric.paths import PathReader, PathReading, Places
from sixdma_env.users import BINS

_PAIR_FEATURES = 10
_OWN_FEATURES = 8
_OWN_VECTORS = 5
_PAIR_CHANNELS = (3, 2, 2, 1)  # for offsets, level offsets, the others' normals, and their depths
SCALARS = 3 * POOLED + sum(_PAIR_CHANNELS) + _OWN_FEATURES
VECTORS = POOLED + sum(_PAIR_CHANNELS) + _OWN_VECTORS
CONTEXT = SUMMARIES + 1
_PAIR_WIDTH = 16
# Lengths, with the site's edge at 1.
_LEAST_SPACING = 0.02
_NEAR = 0.2  # at which the nearness of two surfaces has fallen by half
_USUAL_DEPTH = 0.5  # of one surface behind another
_WALL = 0.8  # from which on a surface feels the edge
_SOFTENING = 0.1  # keeps the direction to a close neighbour finite
_DEPTH_SHARPNESS = 12
_WEAK_PULL = 0.3  # below which a pull is not brought to unit length
_UNLIKE = 0.3  # how much a surface counts that faces another way
_PAST_WALL, _PAIR_WEIGHT = Scale(5), Scale(0.3)
_NORMAL_SUM, _NORMAL_MAX = Scale(1, -1.4), Scale(3, -2.4)


class Frames(NamedTuple):
    """Each (3, batch, surfaces). The site's edge is at 1."""

    position: Tensor
    normal: Tensor
    y_axis: Tensor
    z_axis: Tensor

    @classmethod
    def of(cls, rows: Tensor) -> "Frames":
        """It takes (batch, surfaces, 4, 3): each surface's position and its three axes."""
        return cls(*rows.permute(2, 3, 0, 1).contiguous())

    @property
    def roll(self) -> Tensor:
        """Zero where a surface is upright or on its side, and of either sign in between."""
        return self.y_axis[2] * self.z_axis[2]


class View(NamedTuple):
    everyone: Frames
    movers: Frames
    is_other: Tensor  # (batch or 1, movers, surfaces)
    scalars: Tensor  # (SCALARS, batch, movers)
    vectors: Tensor  # (3, VECTORS, batch, movers)
    context: Tensor  # (batch, CONTEXT)

    def read_paths(self, reader: PathReader | None, seen: Observations) -> PathReading:
        """Its `pulls` are the view's own vectors, and then those that the paths add."""
        if reader is None:
            return PathReading(None, self.vectors)
        own, others = (
            Places(frames.position.permute(1, 2, 0), frames.normal.permute(1, 2, 0))
            for frames in (self.movers, self.everyone)
        )
        hidden, pulls = reader(seen, own, others, self.is_other, pulls=True)
        return PathReading(hidden, torch.cat([self.vectors, pulls], dim=1))

    def summary(self) -> Tensor:
        """(batch, CONTEXT + SCALARS)."""
        return torch.cat([self.context, self.scalars.mean(dim=2).T], dim=1)


def dot(left: Tensor, right: Tensor) -> Tensor:
    return (left * right).sum(dim=0)


def upward(like: Tensor) -> Tensor:
    up = torch.zeros_like(like)
    up[2] = 1
    return up


class Surroundings(WithTables):
    """The view of the surface whose turn it is, or else of every surface."""

    moments: Tensor

    def __init__(self, spacing: float, maps: list[str]) -> None:
        """`spacing` is the least distance between surfaces, with the site's edge at 1."""
        super().__init__()
        self._spacing = max(spacing, _LEAST_SPACING)
        self.map_reader = MapReader(maps)
        self.to_pair_weights = SharedMlp(_PAIR_FEATURES, _PAIR_WIDTH, sum(_PAIR_CHANNELS))
        directions = self.map_reader.directions
        self.add_tables(moments=torch.cat([torch.ones_like(directions[:1]), directions]))

    def _users(self, by_direction: Tensor, lobes: Tensor, movers: Frames) -> tuple[Tensor, Tensor]:
        """The map, pooled through each mover's lobes: how much there is, and which way it lies."""
        _, batch, count, _ = lobes.shape
        weighted = by_direction.transpose(1, 2)[:, :, :, None] * self.moments
        pooled = weighted.reshape(LOBES * batch, -1, BINS) @ lobes.reshape(-1, count, BINS).mT
        pooled = pooled.view(LOBES, batch, CHANNELS, -1, count).permute(3, 0, 2, 1, 4)
        amounts, pulls = pooled.reshape(-1, POOLED, batch, count).split([1, 3])
        ahead = dot(pulls, movers.normal[:, None])
        aside = 2 * (pulls - ahead * movers.normal[:, None])
        aside = aside / ((dot(aside, aside) + 1e-3).sqrt() + _WEAK_PULL)
        return torch.cat([amounts[0], ahead, dot(aside, movers.position[:, None])]), aside

    def _others(self, everyone: Frames, movers: Frames, is_other: Tensor) -> tuple[Tensor, Tensor]:
        """Sums over the other surfaces, with a learned weight for each pair."""
        normal = movers.normal[..., None]
        their_normals = everyone.normal[:, :, None]
        offsets = everyone.position[:, :, None] - movers.position[..., None]
        across_squared = dot(offsets[:2], offsets[:2]) + 1e-6
        across = root(across_squared)
        distances = root(across_squared + offsets[2].square())
        cosines = dot(their_normals, normal)
        alike = (cosines / 2 + 0.5).square().square()
        their_depths = dot(offsets, normal)  # the constraints keep both depths at or below 0
        own_depths = -dot(offsets, their_normals)
        features = [
            distances - 1,
            3 * self._spacing / (distances + self._spacing / 2) - 1,
            3 * _NEAR / (across + _NEAR) - 1,
            3 * _NEAR / (offsets[2].abs() + _NEAR) - 1,
            cosines,
            2 * alike * alike * alike,
            their_depths + _USUAL_DEPTH,
            own_depths + _USUAL_DEPTH,
            2 / (1 - _DEPTH_SHARPNESS * their_depths.clamp(max=0)),
            2 / (1 - _DEPTH_SHARPNESS * own_depths.clamp(max=0)),
        ]
        weights = self.to_pair_weights(torch.stack(features)) * (
            _PAIR_WEIGHT(is_other) * (_UNLIKE + alike)
        )
        level = offsets / (across + _SOFTENING / 2)
        level[2] = 0
        bases = [
            offsets / (distances + _SOFTENING),
            level,
            their_normals - cosines * normal,
            3 * their_depths * normal,
        ]
        parts = zip(weights.split(_PAIR_CHANNELS), bases, strict=True)
        vectors = [(part * basis[:, None]).sum(dim=-1) for part, basis in parts]
        return weights.sum(dim=-1), torch.cat(vectors, dim=1)

    @staticmethod
    def _site(movers: Frames) -> tuple[Tensor, Tensor]:
        """How each mover stands in the site, and toward the vertical."""
        position = movers.position
        normal = movers.normal
        at_wall = _PAST_WALL((position.abs() - _WALL).clamp(min=0)) * position.sign()
        scalars = [
            dot(position, normal) - 1,
            dot(position, position).sqrt() - 1,
            at_wall.abs().sum(dim=0),
            dot(at_wall, normal),
            _NORMAL_SUM(normal.abs().sum(dim=0)),
            _NORMAL_MAX(normal.abs().amax(dim=0)),
            normal[2].abs(),
            movers.y_axis[2].square(),
        ]
        vectors = [position, normal, at_wall, position**3, upward(normal) * normal[2]]
        return torch.stack(scalars), torch.stack(vectors, dim=1)

    def forward(self, observations: Observations) -> View:
        rows = observations["poses"].unflatten(1, (-1, 4, 3))
        everyone = Frames.of(rows)
        lobes = self.map_reader.lobes(rows[:, :, 1:])
        reading = self.map_reader(observations, lobes.sum(dim=2))
        if "mover" in observations:
            row = observations["mover"].unflatten(1, (1, 4, 3))
            movers = Frames.of(row)
            lobes = self.map_reader.lobes(row[:, :, 1:])
            is_other = 1 - observations["turn"][:, None]
        else:
            movers = everyone
            is_other = 1 - torch.eye(rows.shape[1], dtype=rows.dtype, device=rows.device)[None]
        scalars, vectors = zip(
            self._users(reading.by_direction, lobes, movers),
            self._others(everyone, movers, is_other),
            self._site(movers),
            strict=True,
        )
        context = torch.cat([reading.summary, 2 * observations["steps_left"] - 1], dim=1)
        return View(
            everyone, movers, is_other, torch.cat(scalars), torch.cat(vectors, dim=1), context
        )
