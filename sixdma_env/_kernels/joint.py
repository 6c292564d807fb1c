"""Joint sum-rates of batches of drops, and what one more surface would add to them.

Each kernel works on the drops `start` to `stop`, so that threads can share a batch.
"""

import math

import numpy as np

from sixdma_env._kernels import linalg, updates
from sixdma_env._kernels.channel import KernelHardware, surface_rows, write_layout, write_surface
from sixdma_env._kernels.pairs import inner
from sixdma_env._kernels.simd import LANES, new_matrix, padded, unaliased
from sixdma_env.support import inlined, kernel

_ROWS_PER_PASS = 32  # channel rows that stay in the first-level cache together


@inlined
def rate_of(
    channel: np.ndarray, antennas: int, users: int, transposed: np.ndarray, gram: np.ndarray
) -> float:
    """Equation (33), by the smaller of the two Gram matrices. It overwrites all three arrays."""
    size = min(users, antennas)
    gap = linalg.NO_GAP
    linalg.clear_upper(gram, padded(size))
    if users <= antennas:
        size, gap = linalg.pad_in_front(channel, antennas, users)
        linalg.add_gram(gram, size, channel, antennas, gap)
    else:
        linalg.write_adjoint(transposed, channel, antennas, users)
        linalg.add_gram(gram, size, transposed, users, gap)
    return linalg.factorise(gram, size, gap)


@kernel
def sum_rates(
    start: int,
    stop: int,
    paths: np.ndarray,
    counts: np.ndarray,
    hardware: KernelHardware,
    layouts: np.ndarray,
    rates: np.ndarray,
) -> None:
    """Equation (33) for each drop, under its own row of `layouts` or under the only one."""
    antennas = layouts.shape[1] * surface_rows(hardware)
    most_users = paths.shape[3]
    side = min(most_users, padded(antennas))
    channel = new_matrix(antennas, unaliased(most_users))
    transposed = new_matrix(most_users if most_users > antennas else 0, padded(antennas))
    gram = new_matrix(side, unaliased(side))
    for drop in range(start, stop):
        users = counts[drop]
        write_layout(channel, padded(users), paths, drop, hardware, layouts[drop % len(layouts)])
        rates[drop] = rate_of(channel, antennas, users, transposed, gram)


@kernel
def add_weighted_grams(
    start: int,
    stop: int,
    paths: np.ndarray,
    counts: np.ndarray,
    hardware: KernelHardware,
    poses: np.ndarray,
    weights: np.ndarray,
    grams: np.ndarray,
) -> None:
    """Add the sum over poses of weight H_p^H H_p to each drop's matrix, as in equation (34)."""
    per_surface = surface_rows(hardware)
    channel = new_matrix(_ROWS_PER_PASS + per_surface, paths.shape[3])
    for drop in range(start, stop):
        width = padded(counts[drop])
        row = np.int64(0)
        for index, pose in enumerate(poses):
            write_surface(channel, row, width, paths, drop, hardware, pose, index)
            if weights[index] != 1.0:
                linalg.scale_rows(channel, row, row + per_surface, width, math.sqrt(weights[index]))
            row += per_surface
            if row >= _ROWS_PER_PASS or index == len(poses) - 1:
                linalg.add_gram(grams[drop], counts[drop], channel, row, linalg.NO_GAP)
                row = np.int64(0)


@kernel
def whiten(start: int, stop: int, counts: np.ndarray, grams: np.ndarray, rates: np.ndarray) -> None:
    """Replace each Gram matrix by R^-1, where I + gram = R^H R, and note its sum-rate."""
    factor = new_matrix(grams.shape[1], grams.shape[3])
    for drop in range(start, stop):
        gram = grams[drop]
        width = padded(counts[drop])
        for row in range(width):
            for column in range(width):
                factor[row, 0, column] = gram[row, 0, column]
                factor[row, 1, column] = gram[row, 1, column]
        rates[drop] = linalg.factorise(factor, counts[drop], linalg.NO_GAP)
        linalg.invert_factor(gram, factor, counts[drop])


@kernel
def pose_margins(
    start: int,
    stop: int,
    paths: np.ndarray,
    counts: np.ndarray,
    hardware: KernelHardware,
    poses: np.ndarray,
    whiteners: np.ndarray,
    slopes: bool,
    margins: np.ndarray,
) -> None:
    """Each pose's rise in each drop's sum-rate if it is added, or the slope in its weight."""
    per_surface = surface_rows(hardware)
    most_users = paths.shape[3]
    together = max(1, _ROWS_PER_PASS // per_surface)
    channel = new_matrix(together * per_surface + linalg.BLOCK, most_users)
    whitened = new_matrix(len(channel), most_users)
    basis = new_matrix(per_surface, most_users)
    scratch = new_matrix(1, per_surface)
    adjoint = new_matrix(most_users, padded(per_surface))
    gram = new_matrix(padded(per_surface), padded(per_surface))
    for drop in range(start, stop):
        width = padded(counts[drop])
        for first in range(0, len(poses), together):
            last = min(first + together, len(poses))
            for at in range(first, last):
                row = (at - first) * per_surface
                pose = poses[at]
                write_surface(channel, row, width, paths, drop, hardware, pose, at)
            rows = (last - first) * per_surface
            linalg.times(whitened, channel, rows, whiteners[drop], width, True)
            for at in range(first, last):
                top = (at - first) * per_surface
                bottom = top + per_surface
                margin = 0.0
                if slopes:
                    for row in range(top, bottom):
                        margin += inner(whitened, row, whitened, row, width)[0] / math.log(2)
                elif per_surface > LANES:  # long columns fill whole vectors, which is quicker
                    linalg.write_adjoint(adjoint, whitened[top:], per_surface, counts[drop])
                    linalg.clear_upper(gram, padded(per_surface))
                    linalg.add_gram(gram, per_surface, adjoint, counts[drop], linalg.NO_GAP)
                    margin = linalg.factorise(gram, per_surface, linalg.NO_GAP)
                else:
                    held = np.int64(0)
                    margin = updates.absorb_low_rank(
                        basis, held, whitened, whitened, top, bottom, width, scratch
                    )
                margins[drop, at] = margin


@kernel
def add_surfaces(
    start: int,
    stop: int,
    paths: np.ndarray,
    counts: np.ndarray,
    hardware: KernelHardware,
    poses: np.ndarray,
    placed: np.ndarray,
    surfaces: int,
    factors: np.ndarray,
    rises: np.ndarray,
) -> None:
    """Add one surface to each episode's layout, and note the mean rise on the episode's drops.

    Here `start` and `stop` count episodes, and a negative pose skips one. `factors` carries each
    drop's factorisation from call to call, and needs min(antennas, 2 x users) rows.
    """
    per_surface = surface_rows(hardware)
    drops = len(paths) // len(poses)
    channel = new_matrix(per_surface, paths.shape[3])
    scratch = new_matrix(1, padded(max(factors.shape[1], paths.shape[3])))
    zero = np.int64(0)
    for episode in range(start, stop):
        pose = poses[episode]
        rise = 0.0
        for drop in range(episode * drops, (episode + 1) * drops if pose >= 0 else 0):
            users = counts[drop]
            factor = factors[drop]
            held = placed[episode] * per_surface
            width = padded(users)
            write_surface(channel, zero, width, paths, drop, hardware, pose, zero)
            if surfaces * per_surface <= 2 * users:
                rise += updates.absorb_low_rank(
                    factor, held, channel, channel, zero, per_surface, width, scratch
                )
            else:
                if held == 0:
                    linalg.clear(factor, users, width)
                    for user in range(users):
                        factor[user, 0, user] = 1.0
                rise += updates.absorb_dense(factor, users, channel, per_surface, scratch)
        rises[episode] = rise / drops
