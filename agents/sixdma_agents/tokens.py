"""Observations as sets of directions, poses and surfaces, for a network of your own."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from sixdma_agents.environments import rules_of
from sixdma_env import InputError
from sixdma_env.hardware import as_rows
from sixdma_env.users import DIRECTIONS

_POSE_WIDTH = 12
POSE_CODES = ("layout", "past_layouts")  # the observations that hold (pose + 1) / P


def decoded_poses(codes: Tensor, poses: int) -> Tensor:
    """Pose indices, with -1 for a surface that is not placed."""
    if poses * torch.finfo(codes.dtype).eps > 1:
        raise InputError(
            f"observations: {codes.dtype} cannot tell the codes of {poses:,} poses apart. Leave "
            f"{' and '.join(POSE_CODES)} in float32"
        )
    return (codes.float() * poses).round().long() - 1


class TokenSets(NamedTuple):
    directions: Any
    poses: Any
    surfaces: Any


class Tokens(nn.Module):
    """Turns a batch of n observations into three named tensors. It has no weights.

    - `directions`, (n, 128, 3 + 2 m): each direction's unit vector, and then `users` and `snr` of
      each of the m observed maps, the users' own first.
    - `poses`, (n, P, 12): each pose of the codebook, as its position, scaled to ±1, and its x', y'
      and z' axes. x' is its normal. This is a view, and not n copies.
    - `surfaces`, (n, B, 13 or more): the same for each surface, or zeros; then 1 if it is placed;
      and where surfaces take turns, 1 if it is its turn. Measurement-v0 shows its last layout.

    What an environment lacks is None. What else it observes is in the observation itself.

    Args:
        env: a SixDMA environment: single, batched, or from `make_vec_env`.

    Attributes:
        widths: the last size of each of the three, or None, for building layers.

    Examples:
        >>> envs = make_vec_env("SixDMA/Placement-v0", 8, scenario="tiny")
        >>> Tokens(envs)(envs.reset()).poses.shape
        torch.Size([8, 24, 12])
    """

    directions: Tensor
    poses: Tensor

    def __init__(self, env: Any) -> None:
        super().__init__()
        rules = rules_of(env)
        keys = set(rules.observation_space.spaces)
        prefixes = sorted(key.removesuffix("users") for key in keys if key.endswith("users"))
        self._map_keys = [
            f"{prefix}{part}"
            for prefix in prefixes
            if f"{prefix}snr" in keys
            for part in ("users", "snr")
        ]
        self._surfaces = rules.scenario.surfaces
        self._is_free = "poses" in keys
        self._has_indices = "placed" in keys  # or else `layout` marks the poses that are in use
        self._takes_turns = "turn" in keys
        rows = np.zeros((0, _POSE_WIDTH))
        if (book := getattr(rules, "book", None)) is not None:
            rows = as_rows(book)
            rows[:, :3] /= abs(book.positions).max() or 1.0
        # They follow from the hardware, so they move with the module but are not saved.
        for name, table in {"directions": DIRECTIONS, "poses": rows}.items():
            self.register_buffer(
                name, torch.tensor(table, dtype=torch.get_default_dtype()), persistent=False
            )
        has_surfaces = self._is_free or (book is not None and "layout" in keys)
        self.widths = TokenSets(
            directions=3 + len(self._map_keys) if self._map_keys else None,
            poses=None if book is None else _POSE_WIDTH,
            surfaces=_POSE_WIDTH + 1 + self._takes_turns if has_surfaces else None,
        )

    def _read(self, observations: Mapping[str, Any], key: str) -> Tensor:
        if key not in observations:
            raise InputError(f"observations: Tokens needs the environment's own dict, with '{key}'")
        like = self.directions
        dtype = None if key in POSE_CODES else like.dtype
        values = torch.as_tensor(observations[key], dtype=dtype, device=like.device)
        if values.ndim != 2:
            raise InputError(f"observations: '{key}' must have the shape (batch, size)")
        return values

    def _directions(self, observations: Mapping[str, Any]) -> Tensor:
        maps = torch.stack([self._read(observations, key) for key in self._map_keys], dim=2)
        return torch.cat([self.directions.expand(len(maps), -1, -1), maps], dim=2)

    def _decoded(self, codes: Tensor) -> tuple[Tensor, Tensor]:
        """Turn codes such as Placement-v0's into pose indices, and a 1 for each real pose."""
        indices = decoded_poses(codes, len(self.poses))
        return indices, (indices >= 0).to(self.poses.dtype)

    def history(self, observations: Mapping[str, Any]) -> tuple[Tensor, Tensor, Tensor]:
        """The past measurements of Measurement-v0 with `history=H`, the newest first.

        Args:
            observations: the environment's own dict, of arrays or tensors with a batch axis.

        Returns:
            (n, H, B, 12) poses, (n, H) rewards, and (n, H) with 1 where there was a step. Poses and
            rewards are zeros where there was none.
        """
        if "past_layouts" not in observations:
            raise InputError("observations: they have no past. Make Measurement-v0 with history=50")
        codes = self._read(observations, "past_layouts").unflatten(1, (-1, self._surfaces))
        indices, is_real = self._decoded(codes)
        poses = self.poses[indices] * is_real[..., None]
        return poses, self._read(observations, "past_rewards"), is_real[..., 0]

    def _placed_surfaces(self, observations: Mapping[str, Any]) -> Tensor:
        if self._is_free:
            rows = self._read(observations, "poses").unflatten(1, (-1, _POSE_WIDTH))
            placed = torch.ones_like(rows[..., 0])
        else:
            layout = self._read(observations, "layout")
            if self._has_indices:
                indices, placed = self._decoded(layout)
            else:
                indices = layout.argsort(dim=1, descending=True, stable=True)[:, : self._surfaces]
                placed = layout.gather(1, indices).to(self.poses.dtype)
            rows = self.poses[indices] * placed[..., None]
        flags = [placed, self._read(observations, "turn")] if self._takes_turns else [placed]
        return torch.cat([rows, torch.stack(flags, dim=2)], dim=2)

    def forward(self, observations: Mapping[str, Any]) -> TokenSets:
        """The named tuple `(directions, poses, surfaces)`.

        Args:
            observations: the environment's own dict, of arrays or tensors with a batch axis.
        """
        if not isinstance(observations, Mapping):
            raise InputError("observations: Tokens needs the environment's own dict")
        count = len(next(iter(observations.values())))
        return TokenSets(
            directions=self.widths.directions and self._directions(observations),
            poses=self.widths.poses and self.poses.expand(count, -1, -1),
            surfaces=self.widths.surfaces and self._placed_surfaces(observations),
        )
