"""Rates among interferers: the fast path of `physics.whiten`, followed by a link.

Each kernel works on the drops `start` to `stop`, so that threads can share a batch.
"""

from typing import NamedTuple

import numpy as np

from sixdma_env._kernels import inverses, linalg, receivers
from sixdma_env._kernels.channel import KernelHardware, surface_rows, write_layout
from sixdma_env._kernels.joint import rate_of
from sixdma_env._kernels.simd import new_matrix, padded, unaliased
from sixdma_env.support import helper, kernel

_INTERFERERS_PER_PASS = 32  # so few that their rows stay in the nearest cache


class Senders(NamedTuple):
    """The users of a batch of drops, or its interferers."""

    paths: np.ndarray
    counts: np.ndarray
    hardware: KernelHardware


@helper
def _new_space(users: Senders, interferers: Senders, surfaces: int) -> tuple[np.ndarray, ...]:
    """Room for H, J, the adjoint of either, and a Gram matrix on the antennas' side."""
    side = padded(surfaces * surface_rows(users.hardware))
    most_users = users.paths.shape[3]
    most_interferers = interferers.paths.shape[3]
    return (
        new_matrix(side, unaliased(most_users)),
        new_matrix(side, unaliased(most_interferers)),
        new_matrix(max(most_users, most_interferers), unaliased(side)),
        new_matrix(side, unaliased(side)),
    )


@helper
def _write_whitened(
    space: tuple[np.ndarray, ...],
    users: Senders,
    interferers: Senders,
    drop: int,
    layout: np.ndarray,
) -> int:
    """Write into the first matrix of `space`, and return how many rows it has."""
    channel, jamming, adjoint, gram = space
    width = padded(users.counts[drop])
    count = interferers.counts[drop]
    rows = write_layout(channel, width, users.paths, drop, users.hardware, layout)
    write_layout(jamming, padded(count), interferers.paths, drop, interferers.hardware, layout)
    linalg.write_adjoint(adjoint, jamming, rows, count)
    linalg.clear_upper(gram, padded(rows))
    for first in range(0, count, _INTERFERERS_PER_PASS):
        some = min(_INTERFERERS_PER_PASS, count - first)
        linalg.add_gram(gram, rows, adjoint[first:], some, linalg.NO_GAP)
    linalg.factorise(gram, rows, linalg.NO_GAP)
    inverses.substitute(channel, gram, rows, width, False)
    return rows


@kernel
def sum_rates(
    start: int,
    stop: int,
    users: Senders,
    interferers: Senders,
    layouts: np.ndarray,
    rates: np.ndarray,
) -> None:
    """It does what `joint.sum_rates` does, among interferers."""
    space = _new_space(users, interferers, layouts.shape[1])
    for drop in range(start, stop):
        rows = _write_whitened(space, users, interferers, drop, layouts[drop % len(layouts)])
        rates[drop] = rate_of(space[0], rows, users.counts[drop], space[2], space[3])


@kernel
def layout_sinrs(
    start: int,
    stop: int,
    users: Senders,
    interferers: Senders,
    layouts: np.ndarray,
    link: int,
    sinrs: np.ndarray,
) -> None:
    """It does what `linear.layout_sinrs` does, for an uplink among interferers."""
    space = _new_space(users, interferers, layouts.shape[1])
    most_antennas = layouts.shape[1] * surface_rows(users.hardware)
    most_users = users.paths.shape[3]
    side = min(most_users, padded(most_antennas))
    workspace = receivers.new_workspace(link, most_antennas, most_users, side)
    for drop in range(start, stop):
        rows = _write_whitened(space, users, interferers, drop, layouts[drop % len(layouts)])
        receivers.write_sinrs(sinrs[drop], link, space[0], rows, users.counts[drop], workspace)
