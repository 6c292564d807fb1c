"""Calling a user's own link or utility on one drop, and checking what comes back."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sixdma_env.support import InputError, function_name


def _numbers(
    field: str, function: Callable[..., Any], given: np.ndarray, shape: tuple[int, ...], drop: Any
) -> np.ndarray:
    answer = function(given.copy()) if drop is None else function(given.copy(), drop=drop)
    wanted = f"a rate for each of the {shape[0]} users, of shape {shape}" if shape else "one number"
    name = f"{field}: {function_name(function)}"
    try:
        values = np.asarray(answer)
    except (ValueError, TypeError, RuntimeError):
        values = np.asarray(None)
    if values.dtype.kind not in "biuf":
        found = "complex numbers" if values.dtype.kind == "c" else f"{answer!r:.60}"
        raise InputError(f"{name} must return {wanted}, not {found}")
    if values.shape != shape:
        raise InputError(f"{name} must return {wanted}, not an array of shape {values.shape}")
    if not np.isfinite(values).all():
        raise InputError(f"{name} returned {'NaN' if np.isnan(values).any() else 'infinity'}")
    return values


def own_rates(link: Callable[..., Any], h: np.ndarray, drop: Any = None) -> np.ndarray:
    rates = _numbers("link", link, h, h.shape[1:], drop)
    if (rates < 0).any():
        raise InputError(
            f"link: {function_name(link)} returned a negative rate, {rates.min():.3g}, "
            f"for user {rates.argmin()}"
        )
    return rates


def own_utility(utility: Callable[..., Any], rates: np.ndarray, drop: Any = None) -> float:
    """It may be negative, as a sum of logarithms is."""
    return float(_numbers("utility", utility, rates, (), drop))
