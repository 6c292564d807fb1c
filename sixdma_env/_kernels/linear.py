"""Users' SINRs under a linear link, for batches of drops, and with one more surface.

Drops are independent, so threads can share a batch.
"""

import numpy as np

from sixdma_env._kernels import inverses, linalg, receivers, updates, wmmse
from sixdma_env._kernels.channel import KernelHardware, surface_rows, write_layout, write_surface
from sixdma_env._kernels.receivers import DOWNLINK_RZF, DOWNLINK_WMMSE, MRC, ZF
from sixdma_env._kernels.simd import new_matrix, padded, unaliased
from sixdma_env.support import kernel


@kernel
def layout_sinrs(
    start: int,
    stop: int,
    paths: np.ndarray,
    counts: np.ndarray,
    hardware: KernelHardware,
    layouts: np.ndarray,
    link: int,
    budget: float,
    sinrs: np.ndarray,
) -> None:
    """(drops, users) SINRs, each drop under its own row of `layouts` or under the only one.

    `budget` is for WMMSE, where 0 stands for the number of users.
    """
    most_antennas = layouts.shape[1] * surface_rows(hardware)
    most_users = paths.shape[3]
    channel = new_matrix(padded(most_antennas), unaliased(most_users))
    side = min(most_users, padded(most_antennas))
    space = receivers.new_workspace(link, most_antennas, most_users, side)
    for drop in range(start, stop):
        users = counts[drop]
        layout = layouts[drop % len(layouts)]
        antennas = write_layout(channel, padded(users), paths, drop, hardware, layout)
        if link != DOWNLINK_WMMSE:
            receivers.write_sinrs(sinrs[drop], link, channel, antennas, users, space)
        elif users:
            wmmse.write_sinrs(sinrs[drop], channel, antennas, users, budget or float(users))


@kernel
def joined_sinrs(
    paths: np.ndarray,
    counts: np.ndarray,
    hardware: KernelHardware,
    poses: np.ndarray,
    held: int,
    link: int,
    budget: float,
    sinrs: np.ndarray,
) -> None:
    """(drops, others, users) SINRs of the first `held` poses with each of the others in turn.

    The held poses' matrix is worked out once for each drop, and each other pose updates it.
    """
    added = surface_rows(hardware)
    most_users = paths.shape[3]
    zero = np.int64(0)
    antennas = (held + 1) * added
    columns = unaliased(most_users)
    channel = new_matrix(padded(antennas), columns)
    new = new_matrix(padded(added), columns)
    seen = new_matrix(padded(added), columns)
    basis = new_matrix(added, columns)
    kept = new_matrix(most_users, columns)
    scratch = new_matrix(1, padded(added))
    space = receivers.new_workspace(link, antennas, most_users, most_users)
    errors = space.vectors[0]
    held_errors = np.empty(most_users)
    for drop in range(len(counts)):
        users = counts[drop]
        width = padded(users)
        if users == 0 or (link == ZF and users > antennas):
            continue
        rows = write_layout(channel, width, paths, drop, hardware, poses[:held])
        can_update = True
        if link == MRC:
            inverses.write_gram(kept, users, channel, rows)
            inverses.mirror(kept, users)
        elif link != DOWNLINK_WMMSE:
            can_update = receivers.invert(link, channel, rows, users, space)
            inverses.write_square_of_root(kept, space.root, users)
            held_errors[:] = errors
        for at in range(held, len(poses)):
            out = sinrs[drop, at - held]
            write_surface(new, zero, width, paths, drop, hardware, poses[at], at)
            inverses.copy_rows(channel[rows:], new, added, width)
            if link == DOWNLINK_WMMSE:
                wmmse.write_sinrs(out, channel, antennas, users, budget or float(users))
            elif not can_update:
                receivers.write_sinrs(out, link, channel, antennas, users, space)
            elif link == MRC:
                inverses.copy_rows(space.gram, kept, width, width)
                inverses.add_product(space.gram, users, width, new, new, added, 1.0)
                receivers.sinrs_from_gram(out, users, space)
            else:
                linalg.times(seen, new, added, kept, width, False)
                updates.absorb_low_rank(basis, zero, new, seen, zero, added, width, scratch)
                if link == DOWNLINK_RZF:
                    inverses.copy_rows(space.gram, kept, width, width)
                    inverses.add_product(space.gram, users, width, basis, basis, added, -1.0)
                    inverses.column_products(space.vectors[1], channel, channel, antennas, width)
                    receivers.sinrs_from_inverse(out, channel, antennas, users, space)
                else:
                    inverses.column_products(errors, basis, basis, added, width)
                    for user in range(users):
                        errors[user] = held_errors[user] - errors[user]
                    receivers.sinrs_from_errors(out, link, errors, users)
