"""From the channel matrix to rates. `joint` is the paper's, and the others are linear.

Throughout, A = I + H^H H, and a user's rate is log2(1 + SINR). A column of zeros is a user who
gets nothing and disturbs nobody, so drops of different sizes can be padded into one batch.
"""

import math

from array_api_compat import array_namespace, device

from sixdma_env.physics import arrays
from sixdma_env.physics.arrays import Array, adjoint, floating, identity_like, power, ratio, root

# Zero forcing treats a column as spanned by the others if less than this share of its length lies
# outside their span. Double precision cannot tell a smaller share from none.
SPANNED = 1e-8
_WMMSE_UPDATES = 20


def joint(h: Array) -> Array:
    """Equations (32) and (33): the sum-rate of joint decoding, log2 det A.

    It has no rate for each user, since those depend on the order of decoding.

    Args:
        h: (..., antennas, K), scaled so that noise and each user's signal have unit power.

    Returns:
        (...) bit/s/Hz.

    Examples:
        >>> joint(np.eye(2, dtype=complex)).round(3).item()
        2.0
    """
    (h,) = floating(h)
    xp = array_namespace(h)
    tall = h if h.shape[-1] <= h.shape[-2] else adjoint(h)  # both give the same determinant
    return xp.sum(successive_rates(tall), axis=-1)


def successive_rates(h: Array) -> Array:
    """The chain rule: what each column adds to the joint rate of those before it.

    These are the rates of successive interference cancellation. For H^H, each antenna's part.
    """
    xp = array_namespace(h)
    factor = arrays.cholesky(identity_like(h) + adjoint(h) @ h)
    return 2 * xp.log2(xp.real(xp.linalg.diagonal(factor)))


def whiten(h: Array, interference: Array) -> Array:
    """Noise whitening: L^-1 H, where L L^H = I + J J^H is the covariance of noise and interference.

    An uplink link that is given this in place of H treats the interferers as noise whose channel it
    knows. So the joint rate among them is joint([H J]) - joint(J).

    Args:
        h: (..., antennas, K), scaled so that noise and each user's signal have unit power.
        interference: J, (..., antennas, interferers), scaled alike.

    Returns:
        (..., antennas, K). Each row depends only on those above it.

    Examples:
        >>> whiten(np.ones((2, 1)), np.array([[3**0.5], [0]])).T
        array([[0.5, 1. ]])
    """
    h, interference = floating(h, interference)
    columns = adjoint(interference)
    return arrays.solve_lower(arrays.cholesky(identity_like(columns) + interference @ columns), h)


def mmse(h: Array) -> Array:
    """The linear receiver of least mean squared error: SINR_k = 1 / [A^-1]_kk - 1.

    Args:
        h: (..., antennas, K), scaled so that noise and each user's signal have unit power.

    Returns:
        (..., K) rates in bit/s/Hz.

    Examples:
        >>> mmse(np.eye(2, dtype=complex))
        array([1., 1.])
    """
    (h,) = floating(h)
    xp = array_namespace(h)
    error = xp.real(xp.linalg.diagonal(arrays.inverse(identity_like(h) + adjoint(h) @ h)))
    return rate(1 / error - 1)


def zf(h: Array, users: Array | None = None) -> Array:
    """Zero forcing: SINR_k = 1 / [(H^H H)^-1]_kk, the power that lies outside the others' span.

    With more users than antennas every rate is 0, and so is that of a user whom the others span.

    Args:
        h: (..., antennas, K), scaled so that noise and each user's signal have unit power.
        users: (...), how many of the K columns are users and not padding. By default all.

    Returns:
        (..., K) rates in bit/s/Hz.

    Examples:
        >>> zf(np.eye(2, dtype=complex))
        array([1., 1.])
    """
    (h,) = floating(h)
    xp = array_namespace(h)
    *batch, antennas, columns = h.shape
    received = xp.sum(power(h), axis=-2)
    scaled = h * xp.sqrt(ratio(xp.ones_like(received), received))[..., None, :]
    # H^H H is nearly singular in a hotspot, so its factor R is taken from H itself. The rows
    # below H keep R invertible when some users are spanned, and are too faint to matter otherwise.
    faint = xp.broadcast_to(SPANNED / 100 * identity_like(h), (*batch, columns, columns))
    factor = xp.linalg.qr(xp.concat([scaled, faint], axis=-2))[1]
    outside = 1 / xp.sum(power(arrays.inverse(factor)), axis=-1)
    counts = xp.asarray(columns if users is None else users, device=device(h))
    fits = counts[..., None] <= antennas
    return rate(received * outside * (outside > SPANNED**2) * fits)


def mrc(h: Array) -> Array:
    """Maximum-ratio combining: the beam h_k / |h_k|, with the other users as interference.

    Args:
        h: (..., antennas, K), scaled so that noise and each user's signal have unit power.

    Returns:
        (..., K) rates in bit/s/Hz.

    Examples:
        >>> mrc(np.eye(2, dtype=complex))
        array([1., 1.])
    """
    (h,) = floating(h)
    xp = array_namespace(h)
    received = xp.sum(power(h), axis=-2)
    powers = ratio(power(adjoint(h) @ h), received[..., None])  # [k, j]: user j in the beam of k
    return rate(_sinrs_among(powers))


def downlink_rzf(h: Array) -> Array:
    """The downlink with regularised zero forcing: the beams H A^-1, each scaled to unit length.

    Args:
        h: (..., antennas, K), scaled so that noise and each user's signal have unit power.

    Returns:
        (..., K) rates in bit/s/Hz.

    Examples:
        >>> downlink_rzf(np.eye(2, dtype=complex))
        array([1., 1.])
    """
    (h,) = floating(h)
    xp = array_namespace(h)
    beams = h @ arrays.inverse(identity_like(h) + adjoint(h) @ h)
    spent = xp.sum(power(beams), axis=-2)
    powers = ratio(power(adjoint(h) @ beams), spent[..., None, :])  # [k, j]: beam j at user k
    return rate(_sinrs_among(powers))


def downlink_wmmse(h: Array, budget: float | None = None, users: Array | None = None) -> Array:
    """The downlink under one power budget, with the beams of the WMMSE algorithm.

    The update is that of Christensen, Agarwal, de Carvalho and Cioffi, IEEE Trans. Wireless
    Commun., 2008. Shi, Razaviyayn, Luo and He, IEEE Trans. Signal Process., 2011, made it general.
    It starts from regularised zero forcing and makes 20 updates, none of which lowers the sum-rate.
    A user may get nothing.

    Args:
        h: (..., antennas, K), scaled so that noise and each user's signal have unit power.
        budget: the station's power P in that unit. By default it is the number of users.
        users: (...), how many of the K columns are users and not padding. By default all.

    Returns:
        (..., K) rates in bit/s/Hz.

    Examples:
        >>> downlink_wmmse(np.eye(2, dtype=complex), budget=6).round(3)
        array([2., 2.])
    """
    (h,) = floating(h)
    xp = array_namespace(h)
    gram = adjoint(h) @ h
    identity = identity_like(h)
    weights = targets = xp.real(xp.ones_like(xp.linalg.diagonal(gram)))  # a, and v u
    count = xp.sum(weights, axis=-1) if users is None else floating(users, weights)[0]
    total = (count if budget is None else budget * xp.ones_like(count))[..., None]
    loading = ratio(count[..., None], total)
    for _ in range(1 + _WMMSE_UPDATES):
        loading = xp.where(loading > 0, loading, xp.ones_like(loading))  # if no one has a channel
        # (H diag(a) H^H + loading I)^-1 H, with the inverse on the users' side.
        inverse = arrays.inverse(weights[..., None] * gram + loading[..., None] * identity)
        beams = h @ inverse * targets[..., None, :]
        spent = xp.sum(power(beams), axis=(-2, -1))[..., None]
        arriving = adjoint(h) @ beams * root(ratio(total, spent))[..., None]  # [k, j]: h_k^H w_j
        sinrs = _sinrs_among(power(arriving))
        receivers = xp.linalg.diagonal(arriving) / (1 + xp.sum(power(arriving), axis=-1))  # u
        weights = (1 + sinrs) * power(receivers)
        targets = (1 + sinrs) * receivers
        loading = ratio(xp.sum(weights, axis=-1, keepdims=True), total)
    return rate(sinrs)


def _sinrs_among(powers: Array) -> Array:
    """Row k of the (..., K, K) powers has the signal at k, and interference elsewhere."""
    xp = array_namespace(powers)
    interference = xp.sum(powers * (1 - identity_like(powers)), axis=-1)
    return xp.linalg.diagonal(powers) / (1 + interference)


def rate(sinr: Array) -> Array:
    """log2(1 + SINR), in bit/s/Hz.

    Args:
        sinr: linear, of any shape. Rounding may have left it just below 0.

    Returns:
        The rates, of the same shape.

    Examples:
        >>> rate(np.array([1.0, 3.0]))
        array([1., 2.])
    """
    (sinr,) = floating(sinr)
    xp = array_namespace(sinr)
    return xp.log1p(xp.maximum(sinr, xp.zeros_like(sinr))) / math.log(2)
