"""Adding rows to H, without factorising I + H^H H again."""

import math

import numpy as np

from sixdma_env._kernels.linalg import grow, in_bits, scale_rows
from sixdma_env._kernels.pairs import combine, get_pair, inner, plus_conjugate, put_pair
from sixdma_env._kernels.simd import LANES, padded
from sixdma_env.support import helper


@helper
def absorb_low_rank(
    basis: np.ndarray,
    held: int,
    source: np.ndarray,
    seen: np.ndarray,
    first: int,
    last: int,
    width: int,
    scratch: np.ndarray,
) -> float:
    """Add rows of `source` to H, and return the rise in log2 det(I + H^H H).

    The inverse of I + H^H H is kept as M - W^H W, where W is the first `held` rows of `basis` and
    gains a row for each new row of H. `seen` is `source` times M, so it is `source` itself if M is
    the identity. This is the cheap form while the new rows are few.
    """
    bits = 0.0
    excess = 0.0
    for row in range(first, last):
        new = held + row - first
        for old in range(new):
            scratch[0, 0, old], scratch[0, 1, old] = inner(source, row, basis, old, width)
        for column in range(0, width, LANES):
            re, im = get_pair(seen, row, column)
            known = combine(scratch, 0, basis, 0, new, column)
            put_pair(basis, new, column, (re - known[0], im - known[1]))
        pivot_excess = max(inner(basis, new, source, row, width)[0], 0.0)
        bits, excess = grow(bits, excess, pivot_excess)
        scale_rows(basis, new, new + 1, width, 1.0 / math.sqrt(1.0 + pivot_excess))
    return in_bits(bits, excess)


@helper
def absorb_dense(
    inverse: np.ndarray, size: int, source: np.ndarray, rows: int, scratch: np.ndarray
) -> float:
    """It updates the inverse itself, which is cheaper than `absorb_low_rank` if H has many rows."""
    width = padded(size)
    bits = 0.0
    excess = 0.0
    for row in range(rows):
        for column in range(0, width, LANES):
            put_pair(scratch, 0, column, combine(source, row, inverse, 0, size, column))
        pivot_excess = max(inner(scratch, 0, source, row, width)[0], 0.0)
        bits, excess = grow(bits, excess, pivot_excess)
        scale_rows(scratch, 0, 1, width, 1.0 / math.sqrt(1.0 + pivot_excess))
        for user in range(size):
            re, im = -scratch[0, 0, user], -scratch[0, 1, user]
            for column in range(0, width, LANES):
                old = get_pair(inverse, user, column)
                value = get_pair(scratch, 0, column)
                put_pair(inverse, user, column, plus_conjugate(old, re, im, value))
    return in_bits(bits, excess)
