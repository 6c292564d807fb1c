"""Each user's SINR from one channel matrix: the fast path of the linear links in `physics.links`.

With K users and N antennas, the work is done on K x K matrices, or on N x N if that is smaller.
"""

import math
from typing import NamedTuple

import numpy as np

from sixdma_env._kernels import inverses, linalg
from sixdma_env._kernels.simd import new_matrix, padded, unaliased
from sixdma_env.physics import SPANNED
from sixdma_env.support import helper

MMSE, ZF, MRC, DOWNLINK_RZF, DOWNLINK_WMMSE = range(5)

_NO_NOISE = 1e30  # scaling H^H H by this much turns the MMSE receiver into zero forcing
_GRAM_IS_ENOUGH = 1e-7  # the least share of a user's power outside the others' span, for that
_ROUNDING = 1e-9  # ten million times the precision of a double


class Workspace(NamedTuple):
    """Matrices to work in: two squares, two as large as H, H's adjoint, and four vectors."""

    gram: np.ndarray
    root: np.ndarray
    first: np.ndarray
    second: np.ndarray
    adjoint: np.ndarray
    vectors: np.ndarray


@helper
def new_workspace(link: int, antennas: int, width: int, side: int) -> Workspace:
    """`side` is that of the squares."""
    tall = padded(antennas)
    columns = unaliased(width)
    return Workspace(
        new_matrix(side, unaliased(side)),
        new_matrix(side, unaliased(side)),
        new_matrix(tall + side * (link == ZF), columns),
        new_matrix(tall * (link != ZF), columns),
        new_matrix(width * (link != ZF), tall),
        np.zeros((4, width)),
    )


@helper
def invert(link: int, channel: np.ndarray, antennas: int, users: int, space: Workspace) -> bool:
    """Leave in `space.root` the root of A^-1, or for zero forcing of (H^H H)^-1.

    The first vector gets that inverse's diagonal, and the second each user's received power.
    Returns whether the Gram matrix was precise enough.
    """
    gram = space.gram
    root = space.root
    width = padded(users)
    errors = space.vectors[0]
    received = space.vectors[1]
    inverses.write_gram(gram, users, channel, antennas)
    for user in range(users):
        received[user] = gram[user, 0, user]
    if link == ZF:
        linalg.scale_rows(gram, np.int64(0), users, width, _NO_NOISE)
    linalg.factorise(gram, users, linalg.NO_GAP)
    inverses.write_inverse_root(root, gram, users, math.sqrt(_NO_NOISE) if link == ZF else 1.0)
    inverses.column_products(errors, root, root, users, width)
    for user in range(users if link == ZF else 0):
        if not (received[user] > 0 and errors[user] * received[user] < 1 / _GRAM_IS_ENOUGH):
            return False
    return True


@helper
def sinrs_from_errors(sinrs: np.ndarray, link: int, errors: np.ndarray, users: int) -> None:
    for user in range(users):
        sinrs[user] = 1 / errors[user] - (link != ZF)


@helper
def _zero_force_with_care(
    sinrs: np.ndarray, channel: np.ndarray, antennas: int, users: int, space: Workspace
) -> None:
    """It works on H itself, as the definition does."""
    width = padded(users)
    stacked = space.first
    errors = space.vectors[0]
    received = space.vectors[1]
    linalg.clear(stacked, antennas + users, width)
    inverses.copy_rows(stacked, channel, antennas, width)
    for user in range(users):
        stacked[antennas + user, 0, user] = SPANNED / 100 * math.sqrt(received[user]) + 1e-100
    inverses.orthogonalise(space.gram, stacked, antennas, users)
    inverses.write_inverse_root(space.root, space.gram, users, 1.0)
    inverses.column_products(errors, space.root, space.root, users, width)
    for user in range(users):
        is_spanned = received[user] == 0 or errors[user] * received[user] * SPANNED**2 >= 1
        sinrs[user] = 0.0 if is_spanned else 1 / errors[user]


@helper
def sinrs_from_gram(sinrs: np.ndarray, users: int, space: Workspace) -> None:
    """Maximum-ratio combining, from the whole of H^H H in `space.gram`."""
    received = space.vectors[1]
    ones = space.vectors[2]
    others = space.vectors[3]
    inverses.take_diagonal(received, space.gram, users)
    ones[:] = 1
    inverses.weigh_others(others, space.gram, ones, users)
    for user in range(users):
        sinrs[user] = received[user] ** 2 / (received[user] + others[user] + 1e-300)


@helper
def sinrs_from_inverse(
    sinrs: np.ndarray, channel: np.ndarray, antennas: int, users: int, space: Workspace
) -> None:
    """The downlink, from the whole of M = A^-1 in `space.gram`, and the received powers.

    Users hear the beams H M through I - M, and the beams' powers are the diagonal of M - M^2.
    """
    inverse = space.gram
    vectors = space.vectors
    width = padded(users)
    errors = vectors[0]
    received = vectors[1]
    weights = vectors[2]
    others = vectors[3]
    inverses.take_diagonal(errors, inverse, users)
    weights[:] = 1
    inverses.weigh_others(others, inverse, weights, users)
    tolerance = _ROUNDING * (1 + received[:users].sum())
    is_precise = True
    for user in range(users):
        weights[user] = errors[user] * (1 - errors[user]) - others[user]
        is_precise &= weights[user] > tolerance * errors[user]
    if not is_precise:  # the difference has lost its digits, so measure the beams themselves
        beams = space.second
        for user in range(users):
            inverse[user, 0, user] = errors[user]
        linalg.times(beams, channel, antennas, inverse, width, False)
        inverses.column_products(weights, beams, beams, antennas, width)
        inverses.take_diagonal(errors, inverse, users)
    for user in range(users):
        weights[user] = 1 / weights[user] if weights[user] > 0 else 0.0
    inverses.weigh_others(others, inverse, weights, users)
    for user in range(users):
        sinrs[user] = (1 - errors[user]) ** 2 * weights[user] / (1 + others[user])


@helper
def _quadratic_forms(
    powers: np.ndarray, channel: np.ndarray, antennas: int, users: int, space: Workspace
) -> None:
    """h_k^H S h_k for each user, where `space.gram` holds the upper triangle of S."""
    width = padded(users)
    inverses.mirror(space.gram, antennas)
    linalg.clear(space.first, padded(antennas), width)
    inverses.add_product(space.first, antennas, width, space.gram, channel, antennas, 1.0)
    inverses.column_products(powers, channel, space.first, antennas, width)


@helper
def _sinrs_of_a_crowd(
    sinrs: np.ndarray, link: int, channel: np.ndarray, antennas: int, users: int, space: Workspace
) -> None:
    """It works on B = I + H H^H, which is the smaller matrix if users outnumber antennas."""
    gram, root, whitened, beams, adjoint, vectors = space
    width = padded(users)
    own = vectors[0]
    spent = vectors[1]
    powers = vectors[2]
    linalg.write_adjoint(adjoint, channel, antennas, users)
    inverses.write_gram(gram, antennas, adjoint, users)
    if link == MRC:
        inverses.column_products(own, channel, channel, antennas, width)
        _quadratic_forms(powers, channel, antennas, users, space)
        for user in range(users):
            others = max(powers[user] - own[user] ** 2, 0.0)
            sinrs[user] = own[user] ** 2 / (own[user] + others + 1e-300)
        return
    linalg.factorise(gram, antennas, linalg.NO_GAP)
    inverses.copy_rows(whitened, channel, antennas, width)
    inverses.substitute(whitened, gram, antennas, width, False)
    inverses.column_products(own, whitened, whitened, antennas, width)  # h_k^H B^-1 h_k
    if link == MMSE:
        for user in range(users):
            sinrs[user] = own[user] / (1 - own[user])
        return
    inverses.write_inverse_root(root, gram, antennas, 1.0)
    linalg.clear(beams, padded(antennas), width)
    inverses.add_product(beams, antennas, width, root, whitened, antennas, 1.0)  # B^-1 H = H A^-1
    inverses.column_products(spent, beams, beams, antennas, width)
    linalg.write_adjoint(adjoint, beams, antennas, users)
    for user in range(users):
        scale = 1 / math.sqrt(spent[user] + 1e-300)
        linalg.scale_rows(adjoint, user, user + 1, padded(antennas), scale)
    inverses.write_gram(gram, antennas, adjoint, users)
    _quadratic_forms(powers, channel, antennas, users, space)
    for user in range(users):
        signal = own[user] ** 2 / (spent[user] + 1e-300)
        sinrs[user] = signal / (1 + max(powers[user] - signal, 0.0))


@helper
def write_sinrs(
    sinrs: np.ndarray, link: int, channel: np.ndarray, antennas: int, users: int, space: Workspace
) -> None:
    """Fill the first `users` entries of `sinrs`, which start at zero."""
    if users > antennas:
        if link != ZF:
            _sinrs_of_a_crowd(sinrs, link, channel, antennas, users, space)
    elif link == MRC:
        inverses.write_gram(space.gram, users, channel, antennas)
        inverses.mirror(space.gram, users)
        sinrs_from_gram(sinrs, users, space)
    elif not invert(link, channel, antennas, users, space):
        _zero_force_with_care(sinrs, channel, antennas, users, space)
    elif link == DOWNLINK_RZF:
        inverses.write_square_of_root(space.gram, space.root, users)
        sinrs_from_inverse(sinrs, channel, antennas, users, space)
    else:
        sinrs_from_errors(sinrs, link, space.vectors[0], users)
