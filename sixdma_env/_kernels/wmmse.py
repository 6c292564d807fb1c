"""The fast path of `physics.downlink_wmmse`.

With S^2 = diag(a) P / sum(a) and Q = S H^H H S, the beams are H S M diag(sqrt v), where
M = (I + Q)^-1, and users hear them through S^-1 (I - M). So an update costs one inverse.
"""

import numpy as np

from sixdma_env._kernels import inverses, linalg
from sixdma_env._kernels.pairs import get_pair, put_pair
from sixdma_env._kernels.simd import LANES, load, new_matrix, padded, unaliased
from sixdma_env.support import helper

_UPDATES = 20  # as in the definition
_ROUNDING = 1e-9  # ten million times the precision of a double
_NOTHING = 1e-150  # a smaller share would underflow


@helper
def _scale_both_sides(out: np.ndarray, gram: np.ndarray, sizes: np.ndarray, users: int) -> None:
    for row in range(padded(users)):
        for column in range(0, padded(users), LANES):
            scale = sizes[row] * load(sizes, (column,))
            re, im = get_pair(gram, row, column)
            put_pair(out, row, column, (scale * re, scale * im))


@helper
def _beam_powers(
    channel: np.ndarray, antennas: int, inverse: np.ndarray, errors: np.ndarray, sizes: np.ndarray
) -> np.ndarray:
    """The powers of the columns of H S M, where M's diagonal is in `errors`. This uses M up."""
    width = len(sizes)
    for user in range(width):
        inverse[user, 0, user] = errors[user]
        linalg.scale_rows(inverse, user, user + 1, width, sizes[user])
    beams = new_matrix(padded(antennas), width)
    powers = np.empty(width)
    linalg.times(beams, channel, antennas, inverse, width, False)
    inverses.column_products(powers, beams, beams, antennas, width)
    return powers


@helper
def write_sinrs(
    sinrs: np.ndarray, channel: np.ndarray, antennas: int, users: int, budget: float
) -> None:
    width = padded(users)
    squares = new_matrix(4 * width, unaliased(width)).reshape(4, width, 2, unaliased(width))
    gram = squares[0]
    scaled = squares[1]
    inverse = squares[2]
    root = squares[3]
    inverses.write_gram(gram, users, channel, antennas)
    inverses.mirror(gram, users)
    shares = np.zeros(width)  # S^2, up to a factor
    weights = np.zeros(width)  # v
    shares[:users] = weights[:users] = 1
    errors = np.zeros(width)
    own = np.zeros(width)
    leaked = np.zeros(width)
    for _ in range(1 + _UPDATES):
        shares *= budget / shares.sum()
        sizes = np.sqrt(shares)
        _scale_both_sides(scaled, gram, sizes, users)
        inverses.copy_rows(inverse, scaled, width, width)
        linalg.factorise(inverse, users, linalg.NO_GAP)
        inverses.write_inverse_root(root, inverse, users, 1.0)
        inverses.write_square_of_root(inverse, root, users)
        inverses.column_products(own, scaled, inverse, users, width)
        inverses.take_diagonal(errors, inverse, users)
        inverses.weigh_others(leaked, inverse, weights, users)

        spent = 0.0
        trace = 1.0
        for user in range(users):
            if errors[user] < 0.5:  # Q M and I - M are equal, and each is precise where it is small
                own[user] = 1 - errors[user]
            spent += weights[user] * errors[user] * own[user] - leaked[user]
            trace += scaled[user, 0, user]
        if spent <= _ROUNDING * trace * (weights * errors).sum():  # it has lost its digits
            spent = (weights * _beam_powers(channel, antennas, inverse, errors, sizes)).sum()
        if not spent > 0:
            return

        for user in range(users):
            scale = budget / spent / shares[user] if shares[user] > _NOTHING else 0.0
            signal = scale * weights[user] * own[user] ** 2
            noise = 1 + scale * leaked[user]
            sinrs[user] = signal / noise
            weights[user] = 1 + sinrs[user]
            shares[user] = sinrs[user] / (signal + noise)
        if not shares.sum() > _NOTHING:
            return
