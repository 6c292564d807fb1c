"""A policy for Placement-v0 that points at a pose: its query is matched with each pose's key."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from sixdma_agents.environments import rules_of
from sixdma_agents.tokens import decoded_poses
from sixdma_env import InputError, Scenario
from sixdma_env.envs import NO_POSE
from sixdma_env.physics import SNR_RANGE_DB
from sixdma_env.scenario import free_space_of
from sixdma_env.support import whole_number
from sixdma_env.users import BINS

_KEY_SIZE = 128
_WAVES = 48  # random Fourier features of a pose, which tell near poses apart


def normalised(values: Tensor) -> Tensor:
    return functional.rms_norm(values, values.shape[-1:])


class Block(nn.Module):
    """A residual block with a gated unit: SwiGLU (Shazeer, 2020)."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.up = nn.Linear(width, 2 * width)
        self.down = nn.Linear(width, width)

    def forward(self, values: Tensor) -> Tensor:
        gate, value = self.up(normalised(values)).chunk(2, dim=-1)
        return values + self.down(functional.silu(gate) * value)


def perceptron(inputs: int, width: int, blocks: int) -> nn.Sequential:
    return nn.Sequential(nn.Linear(inputs, width), *(Block(width) for _ in range(blocks)))


def zeroed(layer: nn.Linear) -> nn.Linear:
    """A last layer, so that all actions start equally likely."""
    nn.init.zeros_(layer.weight)
    nn.init.zeros_(layer.bias)
    return layer


def sizes_of(weights: Mapping[str, Tensor]) -> dict[str, int]:
    """The `width` and `blocks` of the network that has these weights, if it has a `Placer`."""
    if "placer.steps" not in weights:
        return {}
    blocks = {name.split(".")[2] for name in weights if name.startswith("placer.body.")}
    return {"width": weights["placer.steps"].shape[1], "blocks": len(blocks)}


class PoseTables(NamedTuple):
    keys: Tensor  # (usable poses, key size)
    marks: Tensor  # (usable poses, width): what each adds to the state once it is placed


class Placer(nn.Module):
    """From what is known of the cell and the layout so far, to a logit for each usable pose.

    Attributes:
        usable: the indices of the poses that break no constraint on their own.
    """

    usable: Tensor
    rows: Tensor
    features: Tensor
    waves: Tensor

    def __init__(self, scenario: Scenario, width: int, blocks: int) -> None:
        super().__init__()
        book = scenario.codebook
        positions = 2 * book.positions / free_space_of(scenario).size_m
        outward = 2 * (book.normals * positions).sum(axis=1, keepdims=True)
        features = np.hstack([positions, book.rotations.reshape(-1, 9), outward])[book.unblocked]
        hardware = {
            "usable": torch.tensor(np.flatnonzero(book.unblocked)),
            "rows": torch.tensor(book.unblocked.cumsum().clip(1) - 1),
            "features": torch.tensor(features, dtype=torch.get_default_dtype()),
        }
        for name, table in hardware.items():  # They move with the module, but are not saved.
            self.register_buffer(name, table, persistent=False)
        self.register_buffer("waves", torch.randn(6, _WAVES))
        self.poses = perceptron(features.shape[1] + 2 * _WAVES, width, 2)
        self.keys = nn.Linear(width, _KEY_SIZE)
        self.marks = nn.Linear(width, width)
        self.steps = nn.Parameter(torch.zeros(scenario.surfaces, width))
        self.room = nn.Linear(_KEY_SIZE + 1, width)
        self.body = nn.Sequential(*(Block(width) for _ in range(blocks)))
        self.query = zeroed(nn.Linear(width, _KEY_SIZE))
        self.value = zeroed(nn.Linear(width, 1))
        self._kept: tuple[Any, PoseTables] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_kept": None}

    def train(self, mode: bool = True) -> "Placer":
        if mode:  # A fused optimiser changes the weights, and may leave their versions alone.
            self._kept = None
        return super().train(mode)

    def tables(self) -> PoseTables:
        """They are most of the work, so in play they are kept until the weights change."""
        if self.training or torch.is_grad_enabled():
            return self._new_tables()
        weights = [
            (weight.data_ptr(), weight._version) for weight in (*self.parameters(), self.waves)
        ]
        if self._kept is None or self._kept[0] != weights:
            self._kept = weights, self._new_tables()
        return self._kept[1]

    def _new_tables(self) -> PoseTables:
        phases = (3 * self.features[:, :6, None] * self.waves).sum(1)  # which autocast leaves alone
        inputs = torch.cat([self.features, 0.3 * phases.sin(), 0.3 * phases.cos()], dim=1)
        poses = normalised(self.poses(inputs))
        return PoseTables(self.keys(poses), 0.5 * self.marks(poses))

    def forward(
        self, tables: PoseTables, context: Tensor, layouts: Tensor, allowed: Tensor
    ) -> tuple[Tensor, Tensor]:
        """From (n, width), (n, B) pose indices and (n, usable) flags, to logits and values."""
        is_placed = layouts != NO_POSE
        marks = functional.embedding(self.rows[layouts], tables.marks) * is_placed[..., None]
        step = is_placed.sum(1).clamp(max=len(self.steps) - 1)
        # The room that is left is read as the mean key of the allowed poses, and their number.
        allowed = allowed.to(tables.keys.dtype)
        free = allowed.sum(1, keepdim=True).clamp(min=1)
        room = torch.cat([allowed @ tables.keys.detach() / free, free.log() / 8 - 0.5], dim=1)
        state = context + marks.sum(1) + functional.embedding(step, self.steps) + self.room(room)
        hidden = normalised(self.body(state))
        return self.query(hidden) @ tables.keys.T, self.value(hidden)[:, 0]


class PointerNetwork(nn.Module):
    """The default network of `reinforce` for Placement-v0: a plain residual perceptron.

    It reads the maps, the placed poses and a summary of the allowed ones, and makes a query. A
    pose's logit is the product of that query with the pose's own learned key. It knows no physics,
    and does not read a known channel's paths. Its weights fit one number of surfaces.

    Args:
        env: Placement-v0: single, batched, or from `make_vec_env`.
        width: of its layers.
        blocks: the residual blocks that make the query.

    Examples:
        >>> envs = make_vec_env("SixDMA/Placement-v0", 8, scenario="tiny")
        >>> logits, values = PointerNetwork(envs, width=32)(envs.reset())
        >>> logits.shape
        torch.Size([8, 24])
    """

    def __init__(self, env: Any, width: int = 256, blocks: int = 3) -> None:
        super().__init__()
        rules: Any = rules_of(env)
        if rules.profile.name != "placement":
            raise InputError(
                f"network: PointerNetwork is for Placement-v0, not {rules.profile.name}"
            )
        width, blocks = (
            whole_number("width", width, 1, 2**14),
            whole_number("blocks", blocks, 1, 99),
        )
        keys = sorted(rules.observation_space)
        self._maps = [key.removesuffix("users") for key in keys if key.endswith("users")]
        self.reader = perceptron(3 * BINS * len(self._maps), width, 2)
        self.placer = Placer(rules.scenario, width, blocks)

    def read(self, maps: Mapping[str, Tensor]) -> Tensor:
        """(n, width): what it makes of the observed maps, which hold for a whole episode."""
        features = []
        for prefix in self._maps:
            users, snr = (maps[prefix + key].to(self.placer.steps) for key in ("users", "snr"))
            received = users * 10 ** (snr * (SNR_RANGE_DB / 10))
            features += [3 * users, 3 * received.log1p(), (1e-3 + users).log() / 4 + 0.8]
        return self.reader(torch.cat(features, dim=1))

    def forward(self, observations: Mapping[str, Any]) -> tuple[Tensor, Tensor]:
        """Map a batch of observations to (n, P) logits, which are not masked, and (n,) values.

        Args:
            observations: the environment's own dict, of arrays or tensors with a batch axis.
        """
        placer = self.placer
        seen = {
            key: torch.as_tensor(observation, device=placer.rows.device)
            for key, observation in observations.items()
        }
        layouts = decoded_poses(seen["layout"], len(placer.rows))
        allowed = seen["action_mask"][:, placer.usable]
        logits, values = placer(placer.tables(), self.read(seen), layouts, allowed)
        return logits[:, placer.rows], values
