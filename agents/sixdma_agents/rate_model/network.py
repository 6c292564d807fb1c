"""The network that turns crowds and rotations into the numbers of `terms`."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np
import torch
from torch import nn

from sixdma_agents.rate_model.crowds import Crowds, membership
from sixdma_agents.rate_model.listed import ListedEstimate
from sixdma_agents.rate_model.terms import Gains, Shape
from sixdma_env import Codebook
from sixdma_env.hardware import Hardware

_CROWD_INPUTS, _ROTATION_INPUTS, _WIDTH, _NARROW = 12, 5, 48, 24
_REACHES = np.radians([8, 25, 70])  # over which crowds count as neighbours
_LEAST_VARIANCE = np.radians(0.3) ** 2
_SECOND_LEVEL = 0.03  # a surface also tells a crowd's users apart by its own array, more weakly
_TYPICAL_GAIN = 1.5


class Described(NamedTuple):
    """What the network reads of the S crowds of n cells."""

    inputs: torch.Tensor  # (n, S, _CROWD_INPUTS)
    nearness: torch.Tensor  # (n, reaches, S, S)
    users: torch.Tensor  # (n, S)
    snr: torch.Tensor  # (n, S): at a surface of isotropic antennas
    strength: torch.Tensor  # (n, S): a first guess at a crowd's gain a, for unit element gain
    stretches: torch.Tensor  # (n, S, 3, 3): a first guess too
    size: torch.Tensor  # (n, 1): a rough score, which the estimate is a share of

    @classmethod
    def of(cls, cells: Sequence[Crowds], hardware: Hardware, crowding: float) -> Self:
        """The cells must have equally many crowds. `crowding` is how much the poses conflict."""
        users, snr, axes, variances, directions = map(np.array, zip(*cells, strict=True))
        snr, hotspots = snr * hardware.elements, cells[0].hotspots
        served = snr * _TYPICAL_GAIN * hardware.surfaces
        worth = users * np.log1p(served / (1 + served * users.sum(axis=1, keepdims=True) / 2000))
        size = worth.sum(axis=1, keepdims=True) + 1e-12
        widths = (
            math.sqrt(2) * math.pi * np.sqrt(variances + _LEAST_VARIANCE) / hardware.wavelength_m
        )
        centres = directions[:, : hotspots + 2] * (np.arange(hotspots + 2) < hotspots)[:, None]
        antennas = hardware.surfaces * hardware.elements
        inputs = [
            np.log(users + 0.01) / 2,
            np.log(snr + 1e-4) / 3,
            *np.moveaxis(np.log(widths) / 1.5, -1, 0),
            *np.eye(hotspots + 2)[-2:],
            np.sqrt(worth / size),
            np.log(users.sum(axis=1, keepdims=True) / antennas + 0.01),
            np.log(size / antennas + 0.01),
            centres[..., 2],
            crowding,
        ]
        closeness = (centres @ centres.mT - 1)[:, None] / _REACHES[:, None, None] ** 2
        parts = (
            np.stack(np.broadcast_arrays(*inputs), axis=-1),
            np.exp(closeness.clip(-20)) * (1 - np.eye(hotspots + 2)),
            users,
            snr,
            users * snr / (1 + np.sqrt(served)) + 1e-12,
            axes * widths[..., None, :] / math.sqrt(8),
            size,
        )
        return cls(*(torch.tensor(part, dtype=torch.float32) for part in parts))


def hearing(
    hardware: Hardware, directions: np.ndarray, hotspots: int, rotations: np.ndarray
) -> tuple[torch.Tensor, torch.Tensor]:
    """For (..., D, 3) directions and (..., n, 3, 3) rotations.

    Returns the (..., n, D) element gains, and (..., n, S, S): how much of one crowd's signal the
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
    loudness: torch.Tensor  # (n, 1, S): the same, as the other crowds are troubled by it
    snr: torch.Tensor  # (n, 1, S)
    own_weights: torch.Tensor  # (n, 1, S)
    hints: torch.Tensor  # (n, 1, S, 2 x _NARROW)


class RateModel(nn.Module):
    """Every output corrects a first guess by a factor, which is 1 before training."""

    def __init__(self) -> None:
        super().__init__()
        self.embed = _layers(_CROWD_INPUTS, _WIDTH, _WIDTH)
        self.messages = nn.ModuleList(nn.Linear(_WIDTH, 12) for _ in range(2))
        self.updates = nn.ModuleList(
            _layers(_WIDTH + 12 * (len(_REACHES) + 1), _WIDTH, _WIDTH) for _ in range(2)
        )
        self.for_cell, self.hints = _layers(_WIDTH, _WIDTH, 11), nn.Linear(_WIDTH, 2 * _NARROW)
        self.from_rotation = nn.Linear(_ROTATION_INPUTS, _NARROW)
        self.for_rotation = nn.Sequential(nn.SiLU(), *_layers(_NARROW, _NARROW, 4))
        for last in (self.for_cell[-1], self.for_rotation[-1]):
            for parameter in last.parameters():
                nn.init.zeros_(parameter)

    def read(self, cells: Described) -> Reading:
        state = self.embed(cells.inputs)
        for message, update in zip(self.messages, self.updates, strict=True):
            said = message(state) * cells.inputs[..., 7:8]
            heard = (cells.nearness @ said[:, None]).unbind(1)
            from_all = said.sum(dim=1, keepdim=True).expand_as(said)
            state = state + update(torch.cat([state, *heard, from_all], dim=-1))
        factors = _factors(self.for_cell(state))
        members = torch.from_numpy(membership(state.shape[1])).to(state.device)
        presence = cells.users / (1 + cells.users) / cells.size
        shape = Shape(
            torch.cat([presence * factors[..., 0], 0.3 * presence * factors[..., 1]], dim=1),
            torch.cat(
                [cells.stretches * one[..., None, :] for one in factors[..., 2:8].chunk(2, -1)],
                dim=1,
            ),
            (0.3 * cells.users / cells.size * factors[..., 8]) @ members,
        )
        by_crowd = (
            cells.strength,
            cells.strength * factors[..., 9],
            cells.snr,
            presence * factors[..., 10],
            self.hints(state),
        )
        return Reading(shape, *(part[:, None] for part in by_crowd))

    def gains(self, cells: Reading, element_gains: torch.Tensor, overlaps: torch.Tensor) -> Gains:
        """From what `hearing` returns for each cell."""
        members = torch.from_numpy(membership(overlaps.shape[-1])).to(overlaps.device)
        toward = element_gains @ members.T
        wanted, loud = cells.strength * toward, cells.loudness * toward
        confused = (overlaps * loud[..., None, :]).sum(dim=-1)
        others = (loud.sum(dim=-1, keepdim=True) - loud).clamp_min(0)
        inputs = (
            torch.stack([toward, 1 + wanted, 1 + confused, 1 + others, 1 + toward], dim=-1).log()
            / 2
        )
        scale, shift = cells.hints.chunk(2, dim=-1)
        outputs = self.for_rotation(self.from_rotation(inputs) * (1 + scale) + shift)
        factors = _factors(outputs[..., :3])
        clear = wanted * (1 + confused) ** -0.25
        return Gains(
            torch.cat([clear * factors[..., 0], _SECOND_LEVEL * clear * factors[..., 1]], dim=-1),
            element_gains * ((cells.snr * factors[..., 2]) @ members.sign()),
            (cells.own_weights * outputs[..., 3]).sum(dim=-1),
        )


class CellModel:
    """The model for one cell, with NumPy on both sides."""

    def __init__(
        self, model: RateModel, crowds: Crowds, hardware: Hardware, crowding: float
    ) -> None:
        self._model, self._crowds, self._hardware = model, crowds, hardware
        with torch.no_grad():
            self._reading = model.read(Described.of([crowds], hardware, crowding))
        self.shape = Shape(*(part[0].numpy() for part in self._reading.shape))

    def gains(self, rotations: np.ndarray) -> Gains:
        heard = hearing(
            self._hardware, self._crowds.directions[None], self._crowds.hotspots, rotations[None]
        )
        with torch.no_grad():
            return Gains(*(part[0].numpy() for part in self._model.gains(self._reading, *heard)))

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
