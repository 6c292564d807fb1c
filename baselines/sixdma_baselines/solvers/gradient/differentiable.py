"""A scorer's utility on torch tensors, by the definition, so that it has a gradient."""

from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import torch

from sixdma_baselines.torch_state import torch_defaults
from sixdma_env import InputError, Paths, physics
from sixdma_env.hardware import Hardware, split_rows
from sixdma_env.radio import UTILITY_FUNCTIONS, Scorer
from sixdma_env.support import function_name, unit
from sixdma_env.users import Drops

_NUDGE = 1e-6


def _with_slopes(
    function: Callable[[np.ndarray], np.ndarray], inputs: torch.Tensor
) -> torch.Tensor:
    """A NumPy function of the last axis of `inputs`, with a gradient from finite differences."""
    at = inputs.detach().numpy()
    value = function(at)
    slopes = np.stack(
        [(function(at + nudge) - value) / _NUDGE for nudge in _NUDGE * np.eye(at.shape[-1])], -1
    )
    return torch.from_numpy(value) + (torch.from_numpy(slopes) * (inputs - inputs.detach())).sum(-1)


def _gain(hardware: Hardware, local: torch.Tensor) -> torch.Tensor:
    if hardware.pattern.kind != "custom":
        return hardware.defined_gain(local)
    return _with_slopes(lambda at: hardware.defined_gain(unit(at)), local)


def _own_rates(link: Callable[..., Any], h: torch.Tensor, counts: np.ndarray) -> torch.Tensor:
    rates = h.real.new_zeros((*h.shape[:2], h.shape[-1]))
    for start, drop in product(range(len(h)), np.flatnonzero(counts)):
        try:
            found = link(h[start, drop, :, : counts[drop]])
            if not found.requires_grad:
                raise TypeError("its result has no gradient")
            rates[start, drop, : counts[drop]] = found
        except (TypeError, RuntimeError, AttributeError) as error:
            raise InputError(
                f"link: gradient needs {function_name(link)} to work on torch tensors too, as "
                f"those of sixdma_env.physics do ({error}). particle-swarm takes any link"
            ) from None
    return rates


def _channel(
    scorer: Scorer, drops: Drops, positions: torch.Tensor, rotations: torch.Tensor
) -> torch.Tensor:
    paths, sources = drops.unpacked(scorer.hardware.wavelength_m)
    paths = Paths(*map(torch.from_numpy, paths))
    if sources is not None:
        sources = physics.Sources(
            torch.from_numpy(sources.distances), torch.from_numpy(sources.lengths), sources.exponent
        )
    return scorer.defined_channel(
        positions[:, None], rotations[:, None], paths, sources, partial(_gain, scorer.hardware)
    )


def mean_utility(
    scorer: Scorer, drops: Drops, positions: torch.Tensor, rotations: torch.Tensor
) -> torch.Tensor:
    """(n,), for n layouts of (n, B, 3) positions and (n, B, 3, 3) rotations on the same drops."""
    h = _channel(scorer, drops, positions, rotations)
    if drops.interferers is not None:
        h = physics.whiten(h, _channel(scorer, drops.interferers, positions, rotations))
    if scorer.is_joint:
        return physics.joint(h).mean(dim=1)
    counts = torch.from_numpy(drops.counts)
    if not isinstance(scorer.link, str):
        rates = _own_rates(scorer.link, h, drops.counts)
    else:
        rates = scorer.defined_rates(h, counts)
    if not isinstance(scorer.utility, str):
        return _with_slopes(lambda at: scorer.utilities(at, drops.counts), rates).mean(dim=1)
    present = torch.arange(rates.shape[-1]) < counts[:, None]
    return UTILITY_FUNCTIONS[scorer.utility](rates, present).mean(dim=1)


@torch_defaults()
def pose_slopes(scorer: Scorer, drops: Drops, rows: np.ndarray) -> np.ndarray:
    """(B, 6): the mean utility's slope in each surface's shift, and in its rotation vector."""
    if not drops.counts.any():
        return np.zeros((len(rows), 6))
    poses = [torch.tensor(part[None], requires_grad=True) for part in split_rows(rows)]
    forces, pulls = (
        gradient[0].numpy()
        for gradient in torch.autograd.grad(mean_utility(scorer, drops, *poses), poses)
    )
    # A small turn t moves each axis a by t x a, so its slope is the sum of a x the slope in a.
    torques = np.cross(split_rows(rows)[1], pulls, axis=1).sum(axis=2)
    return np.nan_to_num(np.hstack([forces, torques]), posinf=0, neginf=0)
