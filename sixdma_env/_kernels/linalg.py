"""Small dense complex linear algebra around log det(I + H^H H).

Gram matrices leave out the identity, and determinants are carried as their excess over one, so
that very low rates keep their digits.
"""

import math
from typing import Any

import numpy as np

from sixdma_env._kernels.simd import LANES, Vector, broadcast, load, padded, store, total
from sixdma_env.support import helper, inlined

BLOCK = 4  # rows that share one pass over the other operand
NO_GAP: Any = np.int64(-1)  # not a literal, for which Numba would compile its users again
Pair = tuple[Vector, Vector]


@inlined
def _zero() -> Pair:
    return broadcast(0.0), broadcast(0.0)


@inlined
def _get(matrix: np.ndarray, row: int, column: int) -> Pair:
    return load(matrix, (row, 0, column)), load(matrix, (row, 1, column))


@inlined
def _put(matrix: np.ndarray, row: int, column: int, value: Pair) -> None:
    store(matrix, (row, 0, column), value[0])
    store(matrix, (row, 1, column), value[1])


@inlined
def _plus(partial: Pair, re: float, im: float, value: Pair) -> Pair:
    """partial + (re + j im) value."""
    return partial[0] + re * value[0] - im * value[1], partial[1] + re * value[1] + im * value[0]


@inlined
def _plus_conjugate(partial: Pair, re: float, im: float, value: Pair) -> Pair:
    """partial + (re - j im) value."""
    return partial[0] + re * value[0] + im * value[1], partial[1] + re * value[1] - im * value[0]


@inlined
def _scaled(value: Pair, scale: float) -> Pair:
    return scale * value[0], scale * value[1]


@inlined
def _add(matrix: np.ndarray, row: int, column: int, value: Pair, scale: float) -> None:
    re, im = _get(matrix, row, column)
    _put(matrix, row, column, (re + scale * value[0], im + scale * value[1]))


@helper
def _add_gram_block(
    gram: np.ndarray, top: int, start: int, width: int, source: np.ndarray, rows: int, scale: float
) -> None:
    for column in range(start, width, LANES):
        first, second, third, fourth = _zero(), _zero(), _zero(), _zero()
        for row in range(rows):
            value = _get(source, row, column)
            at = np.uint64(top)  # unsigned, or Numba would allow for negative indices
            one, two, three = at + np.uint64(1), at + np.uint64(2), at + np.uint64(3)
            first = _plus_conjugate(first, source[row, 0, at], source[row, 1, at], value)
            second = _plus_conjugate(second, source[row, 0, one], source[row, 1, one], value)
            third = _plus_conjugate(third, source[row, 0, two], source[row, 1, two], value)
            fourth = _plus_conjugate(fourth, source[row, 0, three], source[row, 1, three], value)
        _add(gram, top, column, first, scale)
        _add(gram, top + 1, column, second, scale)
        _add(gram, top + 2, column, third, scale)
        _add(gram, top + 3, column, fourth, scale)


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
        re, im = _get(source, row, corner)
        mixed = re + im, im - re
        a = _plus_parts(a, source, row, corner, mixed)
        b = _plus_parts(b, source, row, corner + 1, mixed)
        c = _plus_parts(c, source, row, corner + 2, mixed)
        d = _plus_parts(d, source, row, corner + 3, mixed)
        e = _plus_parts(e, source, row, corner + 4, mixed)
        f = _plus_parts(f, source, row, corner + 5, mixed)
        g = _plus_parts(g, source, row, corner + 6, mixed)
        h = _plus_parts(h, source, row, corner + 7, mixed)
    sums, turned = (a, b, c, d, e, f, g, h), square.T
    for lane in range(LANES):
        store(square, (lane, 0), sums[lane])
    for first in range(LANES):
        for second in range(first):
            kept = square[first, second]
            square[first, second] = turned[first, second]
            turned[first, second] = kept
    for lane in range(LANES):
        mirrored = load(square, (lane, 0))
        _add(gram, corner + lane, corner, (sums[lane] + mirrored, sums[lane] - mirrored), 0.5)


@helper
def add_gram(gram: np.ndarray, size: int, source: np.ndarray, rows: int, gap: int) -> None:
    """Add the upper triangle of S^H S, where S is the first `rows` rows of `source`.

    The block of columns that starts at `gap` is known to be zero; NO_GAP if there is none.
    """
    width, square = padded(size), np.empty((LANES, LANES))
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
        front, back = _get(matrix, row, 0), _get(matrix, row, last)
        _put(matrix, row, 0, back)
        _put(matrix, row, last, front)
    return last + LANES, BLOCK


@helper
def clear_upper(gram: np.ndarray, width: int) -> None:
    for row in range(width):
        for column in range(row // LANES * LANES, width, LANES):
            _put(gram, row, column, _zero())


@helper
def clear(matrix: np.ndarray, rows: int, width: int) -> None:
    for row in range(rows):
        for column in range(0, width, LANES):
            _put(matrix, row, column, _zero())


@helper
def scale_rows(matrix: np.ndarray, first: int, last: int, width: int, scale: float) -> None:
    for row in range(first, last):
        for column in range(0, width, LANES):
            _put(matrix, row, column, _scaled(_get(matrix, row, column), scale))


@inlined
def _grow(bits: float, excess: float, pivot_excess: float) -> tuple[float, float]:
    """Multiply the determinant 2**bits (1 + excess) by 1 + pivot_excess."""
    excess += pivot_excess + excess * pivot_excess
    if excess > 1e100:
        return bits + math.log2(excess), 0.0
    return bits, excess


@inlined
def _in_bits(bits: float, excess: float) -> float:
    return bits + math.log1p(excess) / math.log(2.0)


@helper
def factorise(gram: np.ndarray, size: int, gap: int) -> float:
    """Return log2 det(I + gram), and leave R of I + gram = R^H R with its diagonal inverted."""
    width = padded(size)
    bits, excess = 0.0, 0.0
    for top in range(0, size, BLOCK):
        if top == gap:
            continue
        start, bottom = top // LANES * LANES, min(top + BLOCK, size)
        _add_gram_block(gram, top, start, width, gram, top, -1.0)
        for row in range(top, bottom):
            pivot_excess = max(gram[row, 0, row], 0.0)
            bits, excess = _grow(bits, excess, pivot_excess)
            scale = 1.0 / math.sqrt(1.0 + pivot_excess)
            for column in range(start, width, LANES):
                _put(gram, row, column, _scaled(_get(gram, row, column), scale))
            for below in range(row + 1, bottom):
                re, im = -gram[row, 0, below], -gram[row, 1, below]
                for column in range(start, width, LANES):
                    old, value = _get(gram, below, column), _get(gram, row, column)
                    _put(gram, below, column, _plus_conjugate(old, re, im, value))
            gram[row, 0, row] = scale
    return _in_bits(bits, excess)


@inlined
def _combine(
    weights: np.ndarray, at: int, matrix: np.ndarray, first: int, last: int, column: int
) -> Pair:
    """The sum over first <= k < last of weights[at, k] matrix[k], at one vector of columns."""
    by_re, by_im = _zero(), _zero()
    for row in range(np.uint64(first), np.uint64(last)):
        re, im = _get(matrix, row, column)
        by_re = by_re[0] + weights[at, 0, row] * re, by_re[1] + weights[at, 0, row] * im
        by_im = by_im[0] + weights[at, 1, row] * re, by_im[1] + weights[at, 1, row] * im
    return by_re[0] - by_im[1], by_re[1] + by_im[0]


@helper
def invert_factor(inverse: np.ndarray, factor: np.ndarray, size: int) -> None:
    """Write R^-1, from what `factorise` left."""
    width = padded(size)
    clear(inverse, width, width)
    for row in range(size - 1, -1, -1):
        scale = factor[row, 0, row]
        for column in range(row // LANES * LANES, width, LANES):
            later = _combine(factor, row, inverse, row + 1, min(column + LANES, size), column)
            _put(inverse, row, column, _scaled(later, -scale))
        inverse[row, 0, row] = scale


@helper
def times_upper(
    out: np.ndarray, source: np.ndarray, rows: int, upper: np.ndarray, width: int
) -> None:
    """out = source @ upper. Both must have room for `rows` rounded up to a whole block."""
    for top in range(0, rows, BLOCK):
        for column in range(0, width, LANES):
            first, second, third, fourth = _zero(), _zero(), _zero(), _zero()
            for k in range(column + LANES):
                value = _get(upper, k, column)
                first = _plus(first, source[top, 0, k], source[top, 1, k], value)
                second = _plus(second, source[top + 1, 0, k], source[top + 1, 1, k], value)
                third = _plus(third, source[top + 2, 0, k], source[top + 2, 1, k], value)
                fourth = _plus(fourth, source[top + 3, 0, k], source[top + 3, 1, k], value)
            _put(out, top, column, first)
            _put(out, top + 1, column, second)
            _put(out, top + 2, column, third)
            _put(out, top + 3, column, fourth)


@inlined
def inner(
    left: np.ndarray, left_row: int, right: np.ndarray, right_row: int, width: int
) -> tuple[float, float]:
    """One row times the conjugate of another."""
    re, im = _zero()
    for column in range(0, width, LANES):
        a, b = _get(left, left_row, column), _get(right, right_row, column)
        re += a[0] * b[0] + a[1] * b[1]
        im += a[1] * b[0] - a[0] * b[1]
    return total(re), total(im)


@helper
def absorb_low_rank(
    basis: np.ndarray,
    held: int,
    source: np.ndarray,
    first: int,
    last: int,
    width: int,
    scratch: np.ndarray,
) -> float:
    """Add rows of `source` to H, and return the rise in log2 det(I + H^H H).

    The inverse of I + H^H H is kept as I - W^H W, where W is the first `held` rows of `basis` and
    gains a row for each row of H. This is the cheap form while H has few rows.
    """
    bits, excess = 0.0, 0.0
    for row in range(first, last):
        new = held + row - first
        for old in range(new):
            scratch[0, 0, old], scratch[0, 1, old] = inner(source, row, basis, old, width)
        for column in range(0, width, LANES):
            re, im = _get(source, row, column)
            known = _combine(scratch, 0, basis, 0, new, column)
            _put(basis, new, column, (re - known[0], im - known[1]))
        pivot_excess = max(inner(basis, new, source, row, width)[0], 0.0)
        bits, excess = _grow(bits, excess, pivot_excess)
        scale_rows(basis, new, new + 1, width, 1.0 / math.sqrt(1.0 + pivot_excess))
    return _in_bits(bits, excess)


@helper
def absorb_dense(
    inverse: np.ndarray, size: int, source: np.ndarray, rows: int, scratch: np.ndarray
) -> float:
    """As `absorb_low_rank`, on the inverse itself: the cheap form when H has many rows."""
    width = padded(size)
    bits, excess = 0.0, 0.0
    for row in range(rows):
        for column in range(0, width, LANES):
            _put(scratch, 0, column, _combine(source, row, inverse, 0, size, column))
        pivot_excess = max(inner(scratch, 0, source, row, width)[0], 0.0)
        bits, excess = _grow(bits, excess, pivot_excess)
        scale_rows(scratch, 0, 1, width, 1.0 / math.sqrt(1.0 + pivot_excess))
        for user in range(size):
            re, im = -scratch[0, 0, user], -scratch[0, 1, user]
            for column in range(0, width, LANES):
                old, value = _get(inverse, user, column), _get(scratch, 0, column)
                _put(inverse, user, column, _plus_conjugate(old, re, im, value))
    return _in_bits(bits, excess)
