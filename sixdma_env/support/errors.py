"""The errors and warnings that we raise on purpose, and the checks that many modules share."""

import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from numbers import Integral, Real
from typing import Any

import numpy as np

_NOT_THE_CALLER = ("sixdma_", "pydantic", "gymnasium", "contextlib")


class SixdmaError(Exception):
    """A failure whose message is all that the user needs.

    Examples:
        >>> issubclass(InputError, SixdmaError)  # so one `except` catches all of ours
        True
    """


class InputError(SixdmaError, ValueError):
    """A setting, file or argument is wrong.

    Examples:
        >>> load_scenario(surfaces=0)
        Traceback (most recent call last):
        sixdma_env.support.errors.InputError: surfaces: ...
    """


class UnknownArgumentError(InputError, TypeError):
    """Other libraries expect a TypeError, in Python's own words, for an unknown keyword."""


class NoLayoutError(SixdmaError, RuntimeError):
    """No feasible layout with all the surfaces was found.

    Examples:
        >>> round_scores(load_scenario("tiny").codebook, np.ones(24), 13)
        Traceback (most recent call last):
        sixdma_env.support.errors.NoLayoutError: ...
    """


class SixdmaWarning(UserWarning):
    """Something ran, but may not mean what its user thinks. All our warnings have this class.

    Examples:
        >>> import warnings
        >>> with warnings.catch_warnings(action="error", category=SixdmaWarning):
        ...     cell = load_scenario("tiny")  # Anything doubtful is now an error.
    """


def warn(message: str) -> None:
    """Point at the caller's own line, so that Python shows the warning once for that line."""
    frame = sys._getframe()
    level = 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(_NOT_THE_CALLER):
        frame = frame.f_back
        level += 1
    warnings.warn(message, SixdmaWarning, stacklevel=level)


@contextmanager
def our_warnings_to(tell: Callable[[str], Any], **how: Any) -> Iterator[None]:
    """Hand each of our warnings to `tell`, once. `how` is for `warnings.filterwarnings`."""
    told: set[str] = set()

    def show(message: Warning | str, category: type[Warning], *rest: Any, **more: Any) -> None:
        if not issubclass(category, SixdmaWarning):
            usual(message, category, *rest, **more)
        elif str(message) not in told:
            told.add(str(message))
            tell(str(message))

    with warnings.catch_warnings():
        usual, warnings.showwarning = warnings.showwarning, show  # type: ignore[assignment]
        warnings.filterwarnings("always", category=SixdmaWarning, **how)
        yield


def whole_number(name: str, value: object, least: int, most: int) -> int:
    if type(value) is int and least <= value <= most:  # the usual case, and much the quickest
        return value
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not least <= int(value) <= most
    ):
        raise InputError(f"{name} must be a whole number from {least} to {most:,}, not {value!r}")
    return int(value)


def real_number(name: str, value: object, least: float, most: float) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not least <= float(value) <= most:
        raise InputError(f"{name} must be a number from {least:g} to {most:g}, not {value!r}")
    return float(value)


def true_or_false(name: str, value: object) -> bool:
    if value not in (True, False):
        raise InputError(f"{name} must be true or false, not {value!r}")
    return bool(value)


def unmasked(values: Any) -> np.ndarray:
    """An array in which what a masked array hides is NaN or None, which every check refuses."""
    if not np.ma.isMaskedArray(values) or values.dtype.names or not np.ma.is_masked(values):
        return np.asarray(values)
    missing: Any = np.nan if values.dtype.kind in "biufc" else None
    return np.where(values.mask, missing, values.data)
