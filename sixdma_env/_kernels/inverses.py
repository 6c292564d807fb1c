"""The matrix operations that linear receivers need beyond the log-determinant."""

import math

import numpy as np

from sixdma_env._kernels.linalg import BLOCK, NO_GAP, add_gram, add_product_tile, clear, scale_rows
from sixdma_env._kernels.pairs import get_pair, plus, plus_conjugate, put_pair, scaled, zero_pair
from sixdma_env._kernels.simd import LANES, broadcast, padded, store
from sixdma_env.support import helper


@helper
def copy_rows(out: np.ndarray, source: np.ndarray, rows: int, width: int) -> None:
    for row in range(rows):
        for column in range(0, width, LANES):
            put_pair(out, row, column, get_pair(source, row, column))


@helper
def mirror(matrix: np.ndarray, size: int) -> None:
    """Fill in a Hermitian matrix from its upper triangle and its whole diagonal squares."""
    for row in range(np.uint64(LANES), np.uint64(size)):
        for column in range(row // np.uint64(LANES) * np.uint64(LANES)):
            matrix[row, 0, column] = matrix[column, 0, row]
            matrix[row, 1, column] = -matrix[column, 1, row]


@helper
def write_gram(gram: np.ndarray, size: int, source: np.ndarray, rows: int) -> None:
    """The upper triangle of S^H S, where S is the first `rows` rows of `source`."""
    clear(gram, padded(size), padded(size))
    add_gram(gram, size, source, rows, NO_GAP)


@helper
def add_product(
    out: np.ndarray,
    size: int,
    width: int,
    left: np.ndarray,
    right: np.ndarray,
    rows: int,
    scale: float,
) -> None:
    """Add scale left^H right, which has `size` rows, over the first `rows` rows of both."""
    for top in range(0, size, BLOCK):
        for column in range(0, width, LANES):
            add_product_tile(out, top, column, left, right, (0, rows), scale)


@helper
def column_products(
    out: np.ndarray, left: np.ndarray, right: np.ndarray, rows: int, width: int
) -> None:
    """The real part of each column of `left` times the conjugate of that column of `right`."""
    for column in range(0, width, LANES):
        by_re, by_im = broadcast(0.0), broadcast(0.0)
        for row in range(rows):
            a, b = get_pair(left, row, column), get_pair(right, row, column)
            by_re, by_im = by_re + a[0] * b[0], by_im + a[1] * b[1]
        store(out, (column,), by_re + by_im)


@helper
def weigh_others(out: np.ndarray, matrix: np.ndarray, weights: np.ndarray, size: int) -> None:
    """out[k] = the sum over j of weights[j] |matrix[j, k]|^2, for a matrix with no diagonal."""
    for column in range(0, padded(size), LANES):
        partial = broadcast(0.0)
        for row in range(size):
            re, im = get_pair(matrix, row, column)
            partial += weights[row] * (re * re + im * im)
        store(out, (column,), partial)


@helper
def take_diagonal(out: np.ndarray, matrix: np.ndarray, size: int) -> None:
    """Move a Hermitian matrix's diagonal to `out`, leaving zeros."""
    for index in range(size):
        out[index] = matrix[index, 0, index]
        matrix[index, 0, index] = 0
        matrix[index, 1, index] = 0


@helper
def substitute(
    matrix: np.ndarray, factor: np.ndarray, size: int, width: int, is_lower: bool
) -> None:
    """Replace `matrix` by R^-H matrix, for the R that `factorise` left."""
    for top in range(0, size, BLOCK):
        bottom = min(top + BLOCK, size)
        for column in range(0, padded(bottom) if is_lower else width, LANES):
            above = column if is_lower else 0, top
            add_product_tile(matrix, top, column, factor, matrix, above, -1.0)
            for row in range(top, bottom):
                value = get_pair(matrix, row, column)
                for earlier in range(top, row):
                    re, im = -factor[earlier, 0, row], -factor[earlier, 1, row]
                    value = plus_conjugate(value, re, im, get_pair(matrix, earlier, column))
                put_pair(matrix, row, column, scaled(value, factor[row, 0, row]))


@helper
def write_inverse_root(root: np.ndarray, factor: np.ndarray, size: int, scale: float) -> None:
    """root = scale R^-H, a lower triangle, so that root^H root = scale^2 (R^H R)^-1."""
    width = padded(size)
    clear(root, width, width)
    for index in range(size):
        root[index, 0, index] = scale
    substitute(root, factor, size, width, True)


@helper
def write_square_of_root(out: np.ndarray, root: np.ndarray, size: int) -> None:
    """out = root^H root, whole, for a lower triangle."""
    width = padded(size)
    clear(out, width, width)
    for top in range(0, size, BLOCK):
        for column in range(top // LANES * LANES, width, LANES):
            add_product_tile(out, top, column, root, root, (max(top, column), size), 1.0)
    mirror(out, size)


@helper
def orthogonalise(factor: np.ndarray, matrix: np.ndarray, rows: int, size: int) -> None:
    """The R of matrix = Q R by modified Gram-Schmidt, in the form that `factorise` leaves.

    Below its first `rows` rows, `matrix` must hold an invertible diagonal. It is used up.
    """
    width = padded(size)
    clear(factor, width, width)
    for pivot in range(size):
        start = pivot // LANES * LANES
        used = rows + pivot + 1
        for column in range(start, width, LANES):
            overlap = zero_pair()
            for row in range(used):
                re, im = matrix[row, 0, pivot], matrix[row, 1, pivot]
                overlap = plus_conjugate(overlap, re, im, get_pair(matrix, row, column))
            put_pair(factor, pivot, column, overlap)
        scale = 1 / math.sqrt(factor[pivot, 0, pivot])
        for row in range(used):
            re, im = -scale * scale * matrix[row, 0, pivot], -scale * scale * matrix[row, 1, pivot]
            for column in range(start, width, LANES):
                old = get_pair(matrix, row, column)
                overlap = get_pair(factor, pivot, column)
                put_pair(matrix, row, column, plus(old, re, im, overlap))
        scale_rows(factor, pivot, pivot + 1, width, scale)
        factor[pivot, 0, pivot] = scale
