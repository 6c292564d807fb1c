"""From one drop's rates to its score. A drop of no users scores 0."""

import math

from array_api_compat import array_namespace, device

from sixdma_env.physics.arrays import Array, floating, ratio


def total_rate(rates: Array, present: Array | None = None) -> Array:
    """The utility `sum`: the sum of the rates.

    Args:
        rates: (..., K) bit/s/Hz.
        present: (..., K), which entries are users and not padding. By default all.

    Returns:
        (...) bit/s/Hz.

    Examples:
        >>> total_rate(np.array([1.0, 4.0])).item()
        5.0
    """
    (rates,) = floating(rates)
    return array_namespace(rates).sum(_padded_with(0, rates, present), axis=-1)


def fair_rate(rates: Array, present: Array | None = None) -> Array:
    """The utility `fair`: the geometric mean of the rates, which is proportional fairness.

    Args:
        rates: (..., K) bit/s/Hz.
        present: (..., K), which entries are users and not padding. By default all.

    Returns:
        (...) bit/s/Hz.

    Examples:
        >>> fair_rate(np.array([1.0, 4.0])).item()
        2.0
    """
    (rates,) = floating(rates)
    xp = array_namespace(rates)
    users = total_rate(xp.ones_like(rates), present)
    factors = _padded_with(1, rates, present)
    logarithms = xp.log(_padded_with(1, factors, factors > 0))
    all_served = xp.all(factors > 0, axis=-1) & (users > 0)
    return xp.exp(ratio(xp.sum(logarithms, axis=-1), users)) * all_served


def least_rate(rates: Array, present: Array | None = None) -> Array:
    """The utility `min`: the rate of the weakest user.

    Args:
        rates: (..., K) bit/s/Hz.
        present: (..., K), which entries are users and not padding. By default all.

    Returns:
        (...) bit/s/Hz.

    Examples:
        >>> least_rate(np.array([1.0, 4.0])).item()
        1.0
    """
    (rates,) = floating(rates)
    xp = array_namespace(rates)
    if rates.shape[-1] == 0:
        return total_rate(rates)
    least = xp.min(_padded_with(math.inf, rates, present), axis=-1)
    return _padded_with(0, least, least < math.inf)[()]


def _padded_with(filler: float, values: Array, present: Array | None) -> Array:
    xp = array_namespace(values)
    if present is None:
        return values
    is_user = xp.asarray(present, dtype=xp.bool, device=device(values))
    return xp.where(is_user, values, xp.full_like(values, filler))
