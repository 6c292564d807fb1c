"""Adam on many layouts at once, with a rising penalty on the constraints."""

from collections.abc import Iterator, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np
import torch

from sixdma_baselines.solvers.gradient.differentiable import mean_utility
from sixdma_baselines.torch_state import torch_defaults
from sixdma_env import Poses, physics
from sixdma_env.hardware import FreeSpace
from sixdma_env.radio import Scorer
from sixdma_env.users import Drops

_GAUGE_EVERY = 50
_TURNS = 3  # a shift by the site's side counts as a turn of this many radians


class Phase(NamedTuple):
    """A stretch of ascent. Its rate and its penalty each move from the first value to the second.

    Lengths are in units of the site's side, and the utility in units of its own slope.
    """

    steps: int
    rates: tuple[float, float]
    penalties: tuple[float, float]


def _penalty(space: FreeSpace, positions: torch.Tensor, rotations: torch.Tensor) -> torch.Tensor:
    margins = space.constraints.margins(positions, rotations)
    del margins["site"]  # which is kept by clamping
    return sum(
        (values.clamp(max=0) / (_TURNS if name == "tilt" else space.size_m)).square().sum()
        for name, values in margins.items()
    )  # type: ignore[return-value]


@torch_defaults()
def ascend_layouts(
    scorer: Scorer,
    space: FreeSpace,
    starts: Sequence[Poses],
    phase: Phase,
    batches: Iterator[Drops],
) -> list[Poses]:
    """The layouts that it reaches keep to the site, and nearly to the other constraints."""
    side = space.size_m
    edges = torch.tensor(space.room.half_sides, dtype=torch.float64) / side
    first = torch.tensor(np.array([start.rotations for start in starts]))
    places = torch.tensor(
        np.array([start.positions for start in starts]) / side, requires_grad=True
    )
    turns = torch.zeros_like(places, requires_grad=True)
    can_shift, can_turn = space.movable.reshape(2, 3).any(axis=1).tolist()
    free = list(compress([places, turns], [can_shift, can_turn]))
    if not free:
        return list(starts)
    optimiser = torch.optim.Adam(free, betas=(0.8, 0.99))
    slope = torch.ones(len(starts))

    def layouts() -> tuple[torch.Tensor, torch.Tensor]:
        return side * places, first @ physics.rotation_matrix(*(_TURNS * turns).unbind(-1))

    schedule = zip(
        np.geomspace(*phase.rates, phase.steps),
        np.geomspace(*phase.penalties, phase.steps),
        batches,
        strict=False,
    )
    for step, (rate, weight, drops) in enumerate(schedule):
        positions, rotations = layouts()
        utility = mean_utility(scorer, drops, positions, rotations)
        if not drops.counts.any():
            continue
        if step % _GAUGE_EVERY == 0:
            slopes = torch.cat(torch.autograd.grad(utility.sum(), free, retain_graph=True), dim=-1)
            gauged = slopes.square().mean(dim=(1, 2)).sqrt()
            slope = torch.where(gauged > 0, gauged, slope)
        optimiser.zero_grad()
        (weight * _penalty(space, positions, rotations) - (utility / slope).sum()).backward()
        optimiser.param_groups[0]["lr"] = rate
        for part in free:
            torch.nan_to_num_(part.grad, 0.0, 0.0, 0.0)  # type: ignore[arg-type]
        optimiser.step()
        if can_shift:
            places.data.clamp_(-edges, edges)
    return [
        Poses(*layout)
        for layout in zip(*(part.detach().numpy() for part in layouts()), strict=True)
    ]
