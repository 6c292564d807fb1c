"""The policy that picks the next pose: it weighs what a pose adds against the room it takes."""

from collections.abc import Callable
from functools import partial

import numpy as np
import torch
from torch import nn

from sixdma_env import Codebook
from sixdma_env.physics import Array
from sixdma_env.support import kernel

_INPUTS = 8
_HIDDEN = 16
_SHARPNESS = 30.0  # good poses differ little, so logits need a large scale
_BEST_OTHERS, _RANDOM_OTHERS = 16, 48  # that stand for the poses of the surfaces to come


@kernel
def _describe_losses(lost: np.ndarray, worth: np.ndarray, best: int, out: np.ndarray) -> None:
    """Four measures of what each pose rules out, of others whose first `best` are the best."""
    by_count = np.float32(1 / (len(lost) - best))
    by_worth = np.float32(1) / worth[best:].sum()
    for other in range(len(lost)):
        row = lost[other]
        size = worth[other]
        for pose in range(len(row)):
            out[2, pose] = max(out[2, pose], size - size * row[pose])
        if other < best:
            for pose in range(len(row)):
                out[3, pose] += row[pose] / np.float32(best)
        else:
            for pose in range(len(row)):
                out[0, pose] += by_count * row[pose]
                out[1, pose] += by_worth * size * row[pose]


def policy_inputs(
    book: Codebook, poses: np.ndarray, rises: np.ndarray, allowed: int, surfaces: int, to_come: int
) -> np.ndarray:
    """(poses, _INPUTS), for a shuffled sample of the `allowed` poses and what each would add."""
    inputs = np.zeros((_INPUTS, len(poses)), np.float32)
    inputs[0] = np.maximum((rises - rises.max()) * surfaces, -3)
    inputs[1] = (to_come / surfaces) ** 0.5
    if to_come:
        best = np.argsort(-inputs[0], kind="stable")[:_BEST_OTHERS]
        others = np.concatenate([best, np.arange(min(len(poses), _RANDOM_OTHERS))])
        lost = book.conflicts(poses, poses[others])
        worth = np.exp(4 * inputs[0, others])
        _describe_losses(lost, worth, len(best), inputs[2:6])
        inputs[6] = book.crowding[poses]
        inputs[7] = np.log((2 + allowed * (1 - inputs[2])) / to_come) / 4
    return inputs.T


def _logits(hidden: Array, bias: Array, room: Array, direct: Array, inputs: Array) -> Array:
    before = inputs @ hidden + bias
    kept_room = (before * (before > 0)) @ room + inputs[:, 2:] @ direct
    return _SHARPNESS * (inputs[:, 0] + inputs[:, 1] * kept_room)


class Policy(nn.Module):
    """It maps (poses, _INPUTS) to logits. Before training it is greedy: it values no room."""

    def __init__(self) -> None:
        super().__init__()
        self.hidden = nn.Parameter(0.5 * torch.randn(_INPUTS, _HIDDEN))
        self.bias = nn.Parameter(0.1 * torch.randn(_HIDDEN))
        self.room = nn.Parameter(torch.zeros(_HIDDEN))
        self.direct = nn.Parameter(torch.zeros(_INPUTS - 2))

    def forward(self, inputs: torch.Tensor) -> torch.Tensor:
        return _logits(self.hidden, self.bias, self.room, self.direct, inputs)

    def on_numpy(self) -> Callable[[np.ndarray], np.ndarray]:
        """This policy as a NumPy function, which is quicker for one decision."""
        return partial(_logits, *(part.detach().numpy() for part in self.parameters()))
