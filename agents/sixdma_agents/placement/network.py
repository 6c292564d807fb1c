"""A policy that scores every pose with the same weights."""

import numpy as np
import torch
from torch import nn

from sixdma_baselines.estimates import CROWDING, FEATURES, SUMMARIES, PoseFeatures

CONTEXT = FEATURES + SUMMARIES
_HIDDEN = 24
_SHARPNESS = 3.0  # good poses differ little, so logits need a large scale


def policy_input(features: PoseFeatures, layouts: np.ndarray, masks: np.ndarray) -> np.ndarray:
    """(n, CONTEXT + FEATURES x P): the best allowed value of each feature, then each pose's lag."""
    by_pose, summaries = features(layouts)
    best = (by_pose * (masks[:, None] > 0)).max(axis=2)  # features are never negative
    best[:, CROWDING] = 0
    lags = (by_pose - best[..., None]).reshape(len(best), -1)
    return np.hstack([best / 4, summaries, lags])


class PoseScorer(nn.Module):
    whitening: torch.Tensor

    def __init__(self) -> None:
        super().__init__()
        self.register_buffer("whitening", torch.eye(FEATURES))
        self.from_pose = nn.Parameter(0.1 * torch.randn(FEATURES, _HIDDEN))
        self.from_context = nn.Linear(CONTEXT, _HIDDEN)
        self.head = nn.Sequential(nn.ReLU(), nn.Linear(_HIDDEN, 1, bias=False))
        self.direct = nn.Sequential(nn.Linear(CONTEXT, 32), nn.Tanh(), nn.Linear(32, FEATURES))
        with torch.no_grad():
            # Crowding is the same for all poses of a sphere, so training there cannot set these.
            self.from_pose[CROWDING] = 0
            for last in (self.head[-1], self.direct[-1]):
                for parameter in last.parameters():
                    parameter.zero_()

    def forward(self, inputs: torch.Tensor) -> torch.Tensor:
        context = inputs[:, :CONTEXT]
        poses = inputs[:, CONTEXT:].reshape(len(inputs), FEATURES, -1).transpose(1, 2)
        hidden = poses @ (self.whitening @ self.from_pose) + self.from_context(context)[:, None]
        direct = poses @ (self.direct(context) @ self.whitening)[..., None]
        return _SHARPNESS * (self.head(hidden) + direct).squeeze(-1)
