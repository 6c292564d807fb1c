"""Vectors of complex numbers, each held as a pair of real vectors."""

import numpy as np

from sixdma_env._kernels.simd import LANES, Vector, broadcast, load, store, total
from sixdma_env.support import inlined

Pair = tuple[Vector, Vector]


@inlined
def zero_pair() -> Pair:
    return broadcast(0.0), broadcast(0.0)


@inlined
def get_pair(matrix: np.ndarray, row: int, column: int) -> Pair:
    return load(matrix, (row, 0, column)), load(matrix, (row, 1, column))


@inlined
def put_pair(matrix: np.ndarray, row: int, column: int, value: Pair) -> None:
    store(matrix, (row, 0, column), value[0])
    store(matrix, (row, 1, column), value[1])


@inlined
def plus(partial: Pair, re: float, im: float, value: Pair) -> Pair:
    """partial + (re + j im) value."""
    return partial[0] + re * value[0] - im * value[1], partial[1] + re * value[1] + im * value[0]


@inlined
def plus_conjugate(partial: Pair, re: float, im: float, value: Pair) -> Pair:
    """partial + (re - j im) value."""
    return partial[0] + re * value[0] + im * value[1], partial[1] + re * value[1] - im * value[0]


@inlined
def scaled(value: Pair, scale: float) -> Pair:
    return scale * value[0], scale * value[1]


@inlined
def add_pair(matrix: np.ndarray, row: int, column: int, value: Pair, scale: float) -> None:
    re, im = get_pair(matrix, row, column)
    put_pair(matrix, row, column, (re + scale * value[0], im + scale * value[1]))


@inlined
def combine(
    weights: np.ndarray, at: int, matrix: np.ndarray, first: int, last: int, column: int
) -> Pair:
    """The sum over first <= k < last of weights[at, k] matrix[k], at one vector of columns."""
    by_re, by_im = zero_pair(), zero_pair()
    for row in range(np.uint64(first), np.uint64(last)):
        re, im = get_pair(matrix, row, column)
        by_re = by_re[0] + weights[at, 0, row] * re, by_re[1] + weights[at, 0, row] * im
        by_im = by_im[0] + weights[at, 1, row] * re, by_im[1] + weights[at, 1, row] * im
    return by_re[0] - by_im[1], by_re[1] + by_im[0]


@inlined
def inner(
    left: np.ndarray, left_row: int, right: np.ndarray, right_row: int, width: int
) -> tuple[float, float]:
    """One row times the conjugate of another."""
    re, im = zero_pair()
    for column in range(0, width, LANES):
        a, b = get_pair(left, left_row, column), get_pair(right, right_row, column)
        re += a[0] * b[0] + a[1] * b[1]
        im += a[1] * b[0] - a[0] * b[1]
    return total(re), total(im)
