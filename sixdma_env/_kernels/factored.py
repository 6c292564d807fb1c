"""The relaxed joint rate on a grid, where every position offers the same rotations.

With one plane wave for each user, moving a surface only turns the phase of each user's column. So a
pose's Gram matrix is, entry by entry, its rotation's at the origin times conj(p_j) p_k, where p
holds its position's phasors. A pose then costs one row of phasors in place of N rows of channel.
"""

import math

import numpy as np

from sixdma_env._kernels import linalg
from sixdma_env._kernels.channel import KernelHardware, X, Y, Z, surface_rows, write_surface
from sixdma_env._kernels.elementary import phasor
from sixdma_env._kernels.pairs import inner
from sixdma_env._kernels.simd import LANES, load, new_matrix, padded, store
from sixdma_env.support import helper, kernel

_ROWS_PER_PASS = 24  # that stay in the first-level cache beside one Gram matrix


@helper
def _phasors(paths: np.ndarray, drop: int, width: int, places: np.ndarray) -> np.ndarray:
    rows = new_matrix(len(places) + linalg.BLOCK, width)
    for row in range(len(places)):
        for user in range(0, width, LANES):
            turns = places[row, 0] * load(paths, (drop, 0, X, user))
            turns += places[row, 1] * load(paths, (drop, 0, Y, user))
            re, im = phasor(turns + places[row, 2] * load(paths, (drop, 0, Z, user)))
            store(rows, (row, 0, user), re)
            store(rows, (row, 1, user), im)
    return rows


@helper
def _write_gram_at_origin(
    gram: np.ndarray,
    paths: np.ndarray,
    drop: int,
    users: int,
    hardware: KernelHardware,
    rotation: int,
) -> None:
    width = padded(users)
    zero = np.int64(0)
    channel = new_matrix(surface_rows(hardware), width)
    write_surface(channel, zero, width, paths, drop, hardware, rotation, zero)
    linalg.clear_upper(gram, width)
    linalg.add_gram(gram, users, channel, surface_rows(hardware), linalg.NO_GAP)


@helper
def _add_entrywise_product(out: np.ndarray, left: np.ndarray, right: np.ndarray, size: int) -> None:
    for row in range(size):
        for at in range(row // LANES * LANES, padded(size), LANES):
            a, b = load(left, (row, 0, at)), load(left, (row, 1, at))
            c, d = load(right, (row, 0, at)), load(right, (row, 1, at))
            store(out, (row, 0, at), load(out, (row, 0, at)) + a * c - b * d)
            store(out, (row, 1, at), load(out, (row, 1, at)) + a * d + b * c)


@kernel
def add_weighted_grams(
    start: int,
    stop: int,
    paths: np.ndarray,
    counts: np.ndarray,
    hardware: KernelHardware,
    places: np.ndarray,
    root_weights: np.ndarray,
    grams: np.ndarray,
) -> None:
    """It takes (M, 3) `places` in wavelengths, and the square roots of (M, L) weights."""
    for drop in range(start, stop):
        users = counts[drop]
        width = padded(users)
        phasors = _phasors(paths, drop, width, places)
        scaled = new_matrix(_ROWS_PER_PASS, width)
        turned = new_matrix(width, width)
        moved = new_matrix(width, width)
        for rotation in range(len(hardware.frames)):
            linalg.clear_upper(moved, width)
            rows = np.int64(0)
            for position in range(len(places)):
                size = root_weights[position, rotation]
                if size > 0:
                    for user in range(0, width, LANES):
                        store(scaled, (rows, 0, user), size * load(phasors, (position, 0, user)))
                        store(scaled, (rows, 1, user), size * load(phasors, (position, 1, user)))
                    rows += 1
                if rows == _ROWS_PER_PASS or position == len(places) - 1:
                    linalg.add_gram(moved, users, scaled, rows, linalg.NO_GAP)
                    rows = np.int64(0)
            _write_gram_at_origin(turned, paths, drop, users, hardware, rotation)
            _add_entrywise_product(grams[drop], turned, moved, users)


@helper
def _trace_weights(whitener: np.ndarray, users: int) -> np.ndarray:
    """conj(A^-1) / ln 2, with each entry above the diagonal standing for its mirror image too."""
    width = padded(users)
    adjoint = new_matrix(width, width)
    inverse = new_matrix(width, width)
    linalg.write_adjoint(adjoint, whitener, users, users)
    linalg.add_gram(inverse, users, adjoint, users, linalg.NO_GAP)
    for user in range(users):
        for other in range(user // LANES * LANES, width):
            times = (1 + np.sign(other - user)) / math.log(2)
            inverse[user, 0, other] *= times
            inverse[user, 1, other] *= -times
    return inverse


@kernel
def slopes(
    start: int,
    stop: int,
    paths: np.ndarray,
    counts: np.ndarray,
    hardware: KernelHardware,
    places: np.ndarray,
    whiteners: np.ndarray,
    out: np.ndarray,
) -> None:
    """The (drops, M, L) slopes in the poses' weights, as `joint.pose_margins` gives them."""
    for drop in range(start, stop):
        users = counts[drop]
        width = padded(users)
        conjugates = _phasors(paths, drop, width, -places)
        weights = _trace_weights(whiteners[drop], users)
        turned = new_matrix(width, width)
        form = new_matrix(width, width)
        products = new_matrix(_ROWS_PER_PASS, width)
        for rotation in range(len(hardware.frames)):
            _write_gram_at_origin(turned, paths, drop, users, hardware, rotation)
            linalg.clear_upper(form, width)
            _add_entrywise_product(form, turned, weights, users)
            for first in range(0, len(places), _ROWS_PER_PASS):
                rows = min(_ROWS_PER_PASS, len(places) - first)
                linalg.times(products, conjugates[first:], rows, form, width, True)
                for row in range(rows):
                    slope = inner(products, row, conjugates, first + row, width)[0]
                    out[drop, first + row, rotation] = slope
