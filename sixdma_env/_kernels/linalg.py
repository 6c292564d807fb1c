"""Small dense complex linear algebra around log det(I + H^H H).

Gram matrices leave out the identity, and determinants are carried as their excess over one, so
that very low rates keep their digits.
"""

import math
from typing import Any

import numpy as np

from sixdma_env._kernels.pairs import (
    Pair,
    add_pair,
    combine,
    get_pair,
    plus,
    plus_conjugate,
    put_pair,
    scaled,
    zero_pair,
)
from sixdma_env._kernels.simd import LANES, Vector, broadcast, load, padded, store
from sixdma_env.support import helper, inlined

BLOCK = 4  # rows that share one pass over the other operand
NO_GAP: Any = np.int64(-1)  # not a literal, for which Numba would compile its users again


@inlined
def add_product_tile(
    out: np.ndarray,
    top: int,
    column: int,
    left: np.ndarray,
    right: np.ndarray,
    rows: tuple[int, int],
    scale: float,
) -> None:
    """Add BLOCK rows and one vector of columns of scale left^H right, over a span of their rows."""
    first, second, third, fourth = zero_pair(), zero_pair(), zero_pair(), zero_pair()
    at = np.uint64(top)  # unsigned, or Numba would allow for negative indices
    one, two, three = at + np.uint64(1), at + np.uint64(2), at + np.uint64(3)
    for row in range(np.uint64(rows[0]), np.uint64(rows[1])):
        value = get_pair(right, row, column)
        first = plus_conjugate(first, left[row, 0, at], left[row, 1, at], value)
        second = plus_conjugate(second, left[row, 0, one], left[row, 1, one], value)
        third = plus_conjugate(third, left[row, 0, two], left[row, 1, two], value)
        fourth = plus_conjugate(fourth, left[row, 0, three], left[row, 1, three], value)
    add_pair(out, top, column, first, scale)
    add_pair(out, top + 1, column, second, scale)
    add_pair(out, top + 2, column, third, scale)
    add_pair(out, top + 3, column, fourth, scale)


@helper
def _add_gram_block(
    gram: np.ndarray, top: int, start: int, width: int, source: np.ndarray, rows: int, scale: float
) -> None:
    for column in range(start, width, LANES):
        add_product_tile(gram, top, column, source, source, (0, rows), scale)


@inlined
def _plus_parts(partial: Vector, source: np.ndarray, row: int, column: int, mixed: Pair) -> Vector:
    at = np.uint64(column)
    return partial + source[row, 0, at] * mixed[0] + source[row, 1, at] * mixed[1]


@helper
def _add_diagonal_square(
    gram: np.ndarray, corner: int, source: np.ndarray, rows: int, square: np.ndarray
) -> None:
    """Half the work: the real part is symmetric and the imaginary antisymmetric, so their sum
    holds both."""
    a = b = c = d = e = f = g = h = broadcast(0.0)
    for row in range(rows):
        re, im = get_pair(source, row, corner)
        mixed = re + im, im - re
        a = _plus_parts(a, source, row, corner, mixed)
        b = _plus_parts(b, source, row, corner + 1, mixed)
        c = _plus_parts(c, source, row, corner + 2, mixed)
        d = _plus_parts(d, source, row, corner + 3, mixed)
        e = _plus_parts(e, source, row, corner + 4, mixed)
        f = _plus_parts(f, source, row, corner + 5, mixed)
        g = _plus_parts(g, source, row, corner + 6, mixed)
        h = _plus_parts(h, source, row, corner + 7, mixed)
    sums = (a, b, c, d, e, f, g, h)
    turned = square.T
    for lane in range(LANES):
        store(square, (lane, 0), sums[lane])
    for first in range(LANES):
        for second in range(first):
            kept = square[first, second]
            square[first, second] = turned[first, second]
            turned[first, second] = kept
    for lane in range(LANES):
        mirrored = load(square, (lane, 0))
        add_pair(gram, corner + lane, corner, (sums[lane] + mirrored, sums[lane] - mirrored), 0.5)


@helper
def add_gram(gram: np.ndarray, size: int, source: np.ndarray, rows: int, gap: int) -> None:
    """Add the upper triangle of S^H S, where S is the first `rows` rows of `source`.

    The block of columns that starts at `gap` is known to be zero; NO_GAP if there is none.
    """
    width = padded(size)
    square = np.empty((LANES, LANES))
    for corner in range(0, width, LANES):
        _add_diagonal_square(gram, corner, source, rows, square)
        for top in range(corner, min(corner + LANES, size), BLOCK):
            if top != gap:
                _add_gram_block(gram, top, corner + LANES, width, source, rows, 1.0)


@helper
def pad_in_front(matrix: np.ndarray, rows: int, columns: int) -> tuple[int, int]:
    """Reorder the columns so that a whole block of padding comes early. Returns size and gap.

    An upper triangle's first rows are its longest, so that is where skipping a block saves most.
    """
    last = padded(columns) - LANES
    if last <= 0 or columns - last > BLOCK:
        return columns, NO_GAP
    for row in range(rows):
        front = get_pair(matrix, row, 0)
        back = get_pair(matrix, row, last)
        put_pair(matrix, row, 0, back)
        put_pair(matrix, row, last, front)
    return last + LANES, BLOCK


@helper
def clear_upper(gram: np.ndarray, width: int) -> None:
    for row in range(width):
        for column in range(row // LANES * LANES, width, LANES):
            put_pair(gram, row, column, zero_pair())


@helper
def clear(matrix: np.ndarray, rows: int, width: int) -> None:
    for row in range(rows):
        for column in range(0, width, LANES):
            put_pair(matrix, row, column, zero_pair())


@helper
def scale_rows(matrix: np.ndarray, first: int, last: int, width: int, scale: float) -> None:
    for row in range(first, last):
        for column in range(0, width, LANES):
            put_pair(matrix, row, column, scaled(get_pair(matrix, row, column), scale))


@inlined
def grow(bits: float, excess: float, pivot_excess: float) -> tuple[float, float]:
    """Multiply the determinant 2**bits (1 + excess) by 1 + pivot_excess."""
    excess += pivot_excess + excess * pivot_excess
    if excess > 1e100:
        return bits + math.log2(excess), 0.0
    return bits, excess


@inlined
def in_bits(bits: float, excess: float) -> float:
    return bits + math.log1p(excess) / math.log(2.0)


@helper
def factorise(gram: np.ndarray, size: int, gap: int) -> float:
    """Return log2 det(I + gram), and leave R of I + gram = R^H R with its diagonal inverted."""
    width = padded(size)
    bits = 0.0
    excess = 0.0
    for top in range(0, size, BLOCK):
        if top == gap:
            continue
        start = top // LANES * LANES
        bottom = min(top + BLOCK, size)
        _add_gram_block(gram, top, start, width, gram, top, -1.0)
        for row in range(top, bottom):
            pivot_excess = max(gram[row, 0, row], 0.0)
            bits, excess = grow(bits, excess, pivot_excess)
            scale = 1.0 / math.sqrt(1.0 + pivot_excess)
            for column in range(start, width, LANES):
                put_pair(gram, row, column, scaled(get_pair(gram, row, column), scale))
            for below in range(row + 1, bottom):
                re, im = -gram[row, 0, below], -gram[row, 1, below]
                for column in range(start, width, LANES):
                    old = get_pair(gram, below, column)
                    value = get_pair(gram, row, column)
                    put_pair(gram, below, column, plus_conjugate(old, re, im, value))
            gram[row, 0, row] = scale
    return in_bits(bits, excess)


@helper
def invert_factor(inverse: np.ndarray, factor: np.ndarray, size: int) -> None:
    """Write R^-1, from what `factorise` left."""
    width = padded(size)
    clear(inverse, width, width)
    for row in range(size - 1, -1, -1):
        scale = factor[row, 0, row]
        for column in range(row // LANES * LANES, width, LANES):
            later = combine(factor, row, inverse, row + 1, min(column + LANES, size), column)
            put_pair(inverse, row, column, scaled(later, -scale))
        inverse[row, 0, row] = scale


@helper
def times(
    out: np.ndarray, source: np.ndarray, rows: int, square: np.ndarray, width: int, is_upper: bool
) -> None:
    """out = source @ square. Both must have room for `rows` rounded up to a whole block."""
    for top in range(0, rows, BLOCK):
        for column in range(0, width, LANES):
            first, second, third, fourth = zero_pair(), zero_pair(), zero_pair(), zero_pair()
            for k in range(column + LANES if is_upper else width):
                value = get_pair(square, k, column)
                first = plus(first, source[top, 0, k], source[top, 1, k], value)
                second = plus(second, source[top + 1, 0, k], source[top + 1, 1, k], value)
                third = plus(third, source[top + 2, 0, k], source[top + 2, 1, k], value)
                fourth = plus(fourth, source[top + 3, 0, k], source[top + 3, 1, k], value)
            put_pair(out, top, column, first)
            put_pair(out, top + 1, column, second)
            put_pair(out, top + 2, column, third)
            put_pair(out, top + 3, column, fourth)


@helper
def write_adjoint(out: np.ndarray, source: np.ndarray, rows: int, columns: int) -> None:
    """out = source^H, with its last vector padded with zeros."""
    for column in range(np.uint64(columns)):
        if rows:
            put_pair(out, column, padded(rows) - LANES, zero_pair())
        for row in range(np.uint64(rows)):
            out[column, 0, row] = source[row, 0, column]
            out[column, 1, row] = -source[row, 1, column]
