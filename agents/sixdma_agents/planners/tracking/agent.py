"""`tracking`: weigh what each pose would add, where the users are heading, against its price."""

from functools import partial

import numpy as np
import torch
from torch import nn

from sixdma_agents.storage import Agent
from sixdma_baselines.estimates import FEATURES, PoseFeatures, carried_ahead, tables_of
from sixdma_baselines.tracking import Policy, Station
from sixdma_env import InputError
from sixdma_env.envs import NO_POSE, Arrays, decode_layout

# The parts of the weights. NEAR and FAR weigh the features with the sources carried ahead by the
# two LEADS, and MOVE weighs the ways of describing the move itself.
NEAR = slice(0, FEATURES)
FAR = slice(FEATURES, 2 * FEATURES)
LEADS = slice(FAR.stop, FAR.stop + 2)
MOVE = slice(FAR.stop + 2, FAR.stop + 6)
PARAMETERS = MOVE.stop


class Mover:
    """The policy, for a batch of copies that may each have their own weights."""

    def __init__(self, station: Station) -> None:
        self._tables = tables_of(station.hardware)
        self._station = station

    def __call__(self, weights: np.ndarray, seen: Arrays) -> np.ndarray:
        layouts = decode_layout(seen["layout"], len(self._station.codebook))
        costs = np.array([[self._station.move_costs(p) for p in row] for row in layouts.tolist()])
        mover = np.arange(len(layouts)), seen["turn"].argmax(axis=1)
        own = costs[mover]
        layouts[mover] = NO_POSE
        # A pose that another surface reaches more cheaply may be better left to that one.
        move = np.stack([own, np.sqrt(own), own > 0, own - costs.min(axis=1)], axis=1)
        worth = weights[:, None, MOVE] @ move
        for part, leads in zip((NEAR, FAR), weights[:, LEADS].T, strict=True):
            aim = partial(carried_ahead, seen, leads)
            features = PoseFeatures(self._tables, seen["users"], seen["snr"], aim)(layouts)[0]
            worth += weights[:, None, part].astype(np.float32) @ features
        return np.where(seen["action_mask"], worth[:, 0] - own, -np.inf).argmax(axis=1)


class Weights(nn.Module):
    values: torch.Tensor

    def __init__(self) -> None:
        super().__init__()
        self.register_buffer("values", torch.zeros(PARAMETERS, dtype=torch.float64))


class TrackingAgent(Agent):
    kind = "tracking"
    network_class = Weights
    knows = "observations"
    moves_surfaces = True
    network: Weights

    def __call__(self, station: Station, seed: int = 0) -> Policy:
        if not isinstance(station, Station):
            raise InputError("the tracking agent moves surfaces over time: use the tracking task")
        mover = Mover(station)
        weights = self.network.values.numpy()[None]
        return lambda seen: int(mover(weights, {key: seen[key][None] for key in seen})[0])
