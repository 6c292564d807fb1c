"""The network that turns clusters and rotations into the numbers of `terms`."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np
import torch
from torch import nn

from sixdma_agents.planners.rate_model.clusters import Clusters, membership
from sixdma_agents.planners.rate_model.listed import ListedEstimate
from sixdma_agents.planners.rate_model.terms import Gains, Shape
from sixdma_env import Codebook
from sixdma_env.hardware import Hardware

_CLUSTER_INPUTS = 12
_ROTATION_INPUTS = 5
_WIDTH = 48
_NARROW = 24
_REACHES = np.radians([8, 25, 70])  # over which clusters count as neighbours
_LEAST_VARIANCE = np.radians(0.3) ** 2
_SECOND_LEVEL = 0.03  # a surface also tells a cluster's users apart by its own array, more weakly
_TYPICAL_GAIN = 1.5
_IMPORTANCE = 7  # the input that weighs what a cluster tells the others


class ClusterFeatures(NamedTuple):
    """What the network reads of the S clusters of n cells."""

    inputs: torch.Tensor  # (n, S, _CLUSTER_INPUTS)
    nearness: torch.Tensor  # (n, reaches, S, S)
    users: torch.Tensor  # (n, S)
    snr: torch.Tensor  # (n, S): at a surface of isotropic antennas
    strength: torch.Tensor  # (n, S): a first guess at a cluster's gain a, for unit element gain
    stretches: torch.Tensor  # (n, S, 3, 3): a first guess too
    size: torch.Tensor  # (n, 1): a rough score, which the estimate is a share of

    @classmethod
    def of(cls, cells: Sequence[Clusters], hardware: Hardware, crowding: float) -> Self:
        """The cells must have equally many clusters. `crowding` is how much the poses conflict."""
        users, snr, axes, variances, directions = map(np.array, zip(*cells, strict=True))
        snr = snr * hardware.elements
        clusters = users.shape[1]
        antennas = hardware.surfaces * hardware.elements
        all_users = users.sum(axis=1, keepdims=True)

        served_snr = snr * _TYPICAL_GAIN * hardware.surfaces
        rough_rates = users * np.log1p(served_snr / (1 + served_snr * all_users / 2000))
        size = rough_rates.sum(axis=1, keepdims=True) + 1e-12
        # The spatial frequency, along each axis, at which a cluster's signal decorrelates.
        spreads = np.sqrt(variances + _LEAST_VARIANCE)
        widths = math.sqrt(2) * math.pi * spreads / hardware.wavelength_m
        is_hotspot = np.arange(clusters) < cells[0].hotspots
        centres = directions[:, :clusters] * is_hotspot[:, None]
        is_ring, is_sky = np.eye(clusters)[-2:]

        inputs = [
            np.log(users + 0.01) / 2,
            np.log(snr + 1e-4) / 3,
            *np.moveaxis(np.log(widths) / 1.5, -1, 0),
            is_ring,
            is_sky,
            np.sqrt(rough_rates / size),  # at _IMPORTANCE
            np.log(all_users / antennas + 0.01),
            np.log(size / antennas + 0.01),
            centres[..., 2],
            crowding,
        ]
        closeness = (centres @ centres.mT - 1)[:, None] / _REACHES[:, None, None] ** 2
        parts = {
            "inputs": np.stack(np.broadcast_arrays(*inputs), axis=-1),
            "nearness": np.exp(closeness.clip(-20)) * (1 - np.eye(clusters)),
            "users": users,
            "snr": snr,
            "strength": users * snr / (1 + np.sqrt(served_snr)) + 1e-12,
            "stretches": axes * widths[..., None, :] / math.sqrt(8),
            "size": size,
        }
        return cls(**{key: torch.tensor(part, dtype=torch.float32) for key, part in parts.items()})


def array_responses(
    hardware: Hardware, directions: np.ndarray, hotspots: int, rotations: np.ndarray
) -> tuple[torch.Tensor, torch.Tensor]:
    """It takes (..., D, 3) directions and (..., n, 3, 3) rotations.

    Returns the (..., n, D) element gains, and (..., n, S, S): how much of one cluster's signal the
    surface's array confuses with another's.
    """
    local = directions[..., None, :, :] @ rotations
    gains = hardware.element_gain(local.reshape(-1, 3)).reshape(local.shape[:-1])
    turns = local[..., :hotspots, :] @ (2 * math.pi / hardware.wavelength_m * hardware.offsets.T)
    turns = turns.astype(np.float32)
    phases = np.cos(turns) + 1j * np.sin(turns)
    overlaps = np.full(
        (*local.shape[:-2], hotspots + 2, hotspots + 2), 1 / hardware.elements, np.float32
    )
    overlaps[..., :hotspots, :hotspots] = abs(phases @ phases.conj().mT / hardware.elements) ** 2
    overlaps *= 1 - np.eye(hotspots + 2, dtype=np.float32)
    return torch.from_numpy(gains.astype(np.float32) + 1e-6), torch.from_numpy(overlaps)


def _layers(inputs: int, hidden: int, outputs: int) -> nn.Sequential:
    return nn.Sequential(nn.Linear(inputs, hidden), nn.SiLU(), nn.Linear(hidden, outputs))


def _factors(outputs: torch.Tensor) -> torch.Tensor:
    return torch.exp(6 * torch.tanh(outputs / 3))


class Reading(NamedTuple):
    """What the network has made of n cells, before it is shown any rotation."""

    shape: Shape
    strength: torch.Tensor  # (n, 1, S)
    interference: torch.Tensor  # (n, 1, S): the same, as it disturbs the other clusters
    snr: torch.Tensor  # (n, 1, S)
    own_weights: torch.Tensor  # (n, 1, S)
    modulation: torch.Tensor  # (n, 1, S, 2 x _NARROW): scales and shifts for `for_rotation`


class RateModel(nn.Module):
    """Every output corrects a first guess by a factor, which is 1 before training."""

    def __init__(self) -> None:
        super().__init__()
        self.embed = _layers(_CLUSTER_INPUTS, _WIDTH, _WIDTH)
        self.messages = nn.ModuleList(nn.Linear(_WIDTH, 12) for _ in range(2))
        self.updates = nn.ModuleList(
            _layers(_WIDTH + 12 * (len(_REACHES) + 1), _WIDTH, _WIDTH) for _ in range(2)
        )
        self.for_cell = _layers(_WIDTH, _WIDTH, 11)
        self.hints = nn.Linear(_WIDTH, 2 * _NARROW)
        self.from_rotation = nn.Linear(_ROTATION_INPUTS, _NARROW)
        self.for_rotation = nn.Sequential(nn.SiLU(), *_layers(_NARROW, _NARROW, 4))
        for last in (self.for_cell[-1], self.for_rotation[-1]):
            for parameter in last.parameters():
                nn.init.zeros_(parameter)

    def read(self, cells: ClusterFeatures) -> Reading:
        state = self.embed(cells.inputs)
        for message, update in zip(self.messages, self.updates, strict=True):
            sent = message(state) * cells.inputs[..., _IMPORTANCE, None]
            from_neighbours = (cells.nearness @ sent[:, None]).unbind(1)
            from_all = sent.sum(dim=1, keepdim=True).expand_as(sent)
            state = state + update(torch.cat([state, *from_neighbours, from_all], dim=-1))

        # Each cluster has two log-determinant terms: a main one, and one for a surface's array.
        for_weights, for_stretches, for_rest = _factors(self.for_cell(state)).split([2, 6, 3], -1)
        for_main, for_second = for_weights.unbind(-1)
        for_directions, for_interference, for_own = for_rest.unbind(-1)
        members = torch.from_numpy(membership(state.shape[1])).to(state.device)
        presence = cells.users / (1 + cells.users) / cells.size
        stretches = [
            cells.stretches * factor[..., None, :] for factor in for_stretches.chunk(2, -1)
        ]
        shape = Shape(
            weights=torch.cat([presence * for_main, 0.3 * presence * for_second], dim=1),
            stretches=torch.cat(stretches, dim=1),
            direction_weights=(0.3 * cells.users / cells.size * for_directions) @ members,
        )
        return Reading(
            shape=shape,
            strength=cells.strength[:, None],
            interference=(cells.strength * for_interference)[:, None],
            snr=cells.snr[:, None],
            own_weights=(presence * for_own)[:, None],
            modulation=self.hints(state)[:, None],
        )

    def gains(self, cells: Reading, element_gains: torch.Tensor, overlaps: torch.Tensor) -> Gains:
        """It takes what `array_responses` returns for each cell."""
        members = torch.from_numpy(membership(overlaps.shape[-1])).to(overlaps.device)
        cluster_gains = element_gains @ members.T
        signal = cells.strength * cluster_gains
        interference = cells.interference * cluster_gains
        unresolved = (overlaps * interference[..., None, :]).sum(dim=-1)
        from_others = (interference.sum(dim=-1, keepdim=True) - interference).clamp_min(0)
        powers = [cluster_gains, 1 + signal, 1 + unresolved, 1 + from_others, 1 + cluster_gains]
        inputs = torch.stack(powers, dim=-1).log() / 2

        scale, shift = cells.modulation.chunk(2, dim=-1)
        outputs = self.for_rotation(self.from_rotation(inputs) * (1 + scale) + shift)
        for_main, for_second, for_directions = _factors(outputs[..., :-1]).unbind(-1)
        usable = signal * (1 + unresolved) ** -0.25
        return Gains(
            clusters=torch.cat([usable * for_main, _SECOND_LEVEL * usable * for_second], dim=-1),
            directions=element_gains * ((cells.snr * for_directions) @ members.sign()),
            own=(cells.own_weights * outputs[..., -1]).sum(dim=-1),
        )


class CellModel:
    """The model for one cell, with NumPy on both sides."""

    def __init__(
        self, model: RateModel, clusters: Clusters, hardware: Hardware, crowding: float
    ) -> None:
        self._model = model
        self._clusters = clusters
        self._hardware = hardware
        with torch.no_grad():
            self._reading = model.read(ClusterFeatures.of([clusters], hardware, crowding))
        self.shape = Shape(*(part[0].numpy() for part in self._reading.shape))

    def gains(self, rotations: np.ndarray) -> Gains:
        responses = array_responses(
            self._hardware,
            self._clusters.directions[None],
            self._clusters.hotspots,
            rotations[None],
        )
        with torch.no_grad():
            return Gains(
                *(part[0].numpy() for part in self._model.gains(self._reading, *responses))
            )

    def listed(self, book: Codebook) -> ListedEstimate:
        rotations, rows = _distinct_rotations(book)
        return ListedEstimate(self.shape, self.gains(rotations), rows, book.positions)


@lru_cache(maxsize=4)
def _distinct_rotations(book: Codebook) -> tuple[np.ndarray, np.ndarray]:
    if count := book.shared_rotations:
        return book.rotations[:count], np.arange(len(book)) % count
    return book.rotations, np.arange(len(book))


def crowding_of(book: Codebook) -> float:
    return float(book.crowding[book.unblocked].mean())
