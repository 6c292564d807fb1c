"""The first `placement` agent: a policy that scores hand-made features of every pose."""

import numpy as np
import torch
from torch import nn

from sixdma_agents.storage import Agent, torch_defaults
from sixdma_baselines import Solution
from sixdma_baselines.estimates import (
    CROWDING,
    FEATURES,
    SUMMARIES,
    PoseFeatures,
    observed_map,
    plan_layout,
)
from sixdma_baselines.solution import STATISTICS
from sixdma_env import Scenario
from sixdma_env.hardware import Hardware
from sixdma_env.scenario import hardware_of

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
        self.from_pose = nn.Parameter(torch.zeros(FEATURES, _HIDDEN))
        self.from_context = nn.Linear(CONTEXT, _HIDDEN)
        self.head = nn.Sequential(nn.ReLU(), nn.Linear(_HIDDEN, 1, bias=False))
        self.direct = nn.Sequential(nn.Linear(CONTEXT, 32), nn.Tanh(), nn.Linear(32, FEATURES))

    def forward(self, inputs: torch.Tensor) -> torch.Tensor:
        context = inputs[:, :CONTEXT]
        poses = inputs[:, CONTEXT:].reshape(len(inputs), FEATURES, -1).transpose(1, 2)
        hidden = poses @ (self.whitening @ self.from_pose) + self.from_context(context)[:, None]
        direct = poses @ (self.direct(context) @ self.whitening)[..., None]
        return _SHARPNESS * (self.head(hidden) + direct).squeeze(-1)


def plan(scorer: nn.Module, hardware: Hardware, users: np.ndarray, snr: np.ndarray) -> np.ndarray:
    """The policy's layout for an observed map."""

    def scores(features: PoseFeatures, placed: np.ndarray, masks: np.ndarray) -> np.ndarray:
        return scorer(torch.from_numpy(policy_input(features, placed, masks)))[0].numpy()

    with torch_defaults(), torch.no_grad():
        return plan_layout(scores, hardware, users, snr)


class FirstPlacementAgent(Agent):
    kind = "placement"
    network_class = PoseScorer

    def __call__(self, cell: Scenario, seed: int = 0) -> Solution:
        self.check_fit(cell)
        layout = plan(self.network, hardware_of(cell), *observed_map(cell))
        return Solution(layout, STATISTICS, aims_at=self.aims_at)
