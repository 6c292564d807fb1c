"""`tracking`: weigh what each pose would add now, and where that is heading, against its price."""

import numpy as np
import torch
from torch import nn

from sixdma_agents.agent import Agent
from sixdma_agents.features import FEATURES, PoseFeatures, PoseTables, tables_of
from sixdma_agents.storage import Tensors
from sixdma_baselines.tracking.protocol import Policy, Station
from sixdma_env import InputError
from sixdma_env.envs.rules import NO_POSE, Arrays, decode_layout

# A weight for each feature and one for its trend, then the reluctance to move at all.
PARAMETERS = 2 * FEATURES + 1


def describe_moves(tables: PoseTables, seen: Arrays) -> tuple[np.ndarray, np.ndarray]:
    """For a batch of observations, (n, 2 FEATURES, P) features and the pose of each mover."""
    layouts = decode_layout(seen["layout"], seen["action_mask"].shape[1])
    mover = np.arange(len(layouts)), seen["turn"].argmax(axis=1)
    current, layouts[mover] = layouts[mover], NO_POSE
    now = PoseFeatures(tables, seen["users"], seen["snr"])(layouts)[0]
    earlier = PoseFeatures(tables, seen["earlier_users"], seen["earlier_snr"])(layouts)[0]
    return np.concatenate([now, now - earlier], axis=1), current


class Mover:
    """The policy, for a batch of copies that may each have their own weights."""

    def __init__(self, station: Station) -> None:
        self._tables, self._station = tables_of(station.hardware), station

    def __call__(self, weights: np.ndarray, seen: Arrays) -> np.ndarray:
        moves, current = describe_moves(self._tables, seen)
        worth = (weights[:, None, :-1].astype(np.float32) @ moves)[:, 0]
        net = worth - np.array([self._station.move_costs(pose) for pose in current])
        net[np.arange(len(net)), current] += weights[:, -1]
        return np.where(seen["action_mask"], net, -np.inf).argmax(axis=1)


class Weights(nn.Module):
    values: torch.Tensor

    def __init__(self) -> None:
        super().__init__()
        self.register_buffer("values", torch.zeros(PARAMETERS, dtype=torch.float64))


class TrackingAgent(Agent):
    kind = "tracking"
    knows = "observations"
    network: Weights

    @classmethod
    def blank_network(cls, tensors: Tensors) -> nn.Module:
        return Weights()

    def __call__(self, station: Station, seed: int = 0) -> Policy:
        if not isinstance(station, Station):
            raise InputError("the tracking agent moves surfaces over time: use the tracking task")
        mover, weights = Mover(station), self.network.values.numpy()[None]
        return lambda seen: int(mover(weights, {key: seen[key][None] for key in seen})[0])
