"""What to say about a name that is not known. A hint never changes a unit in silence."""

import difflib
from collections.abc import Iterable
from typing import Any

import numpy as np

from sixdma_env.support.errors import InputError
from sixdma_env.support.units import Named, converted, split_unit


def _quantity(name: str) -> str | None:
    return unit.quantity if (unit := split_unit(name).unit) else None


def _closest(name: str, allowed: list[str]) -> str | None:
    given = split_unit(name)
    if "wavelength_m" in allowed and (
        "freq" in name or "carrier" in name or _quantity(name) == "frequency"
    ):
        return "wavelength_m"
    same_stem = [key for key in allowed if split_unit(key).stem == given.stem]
    alike = [key for key in same_stem if _quantity(key) == _quantity(name)]
    return next(iter(alike or same_stem or difflib.get_close_matches(name, allowed, n=1)), None)


def _in_unit_of(wanted: Named, given: Named, value: Any) -> str | None:
    """`value` converted and written out, if it is a number or a list of them that converts."""
    numbers = np.array(value, object)
    if not (given.unit and wanted.unit) or given.per != wanted.per or numbers.ndim > 1:
        return None
    if not all(isinstance(number, int | float | np.number) for number in numbers.flat):
        return None
    power = -1.0 if given.per else 1.0
    with np.errstate(all="ignore"):
        result = converted(numbers.astype(float) ** power, given.unit, wanted.unit)
        if result is None or not np.isfinite(result := result**power).all():
            return None
    text = ", ".join(f"{number:.6g}" for number in np.ravel(result))
    return f"[{text}]" if numbers.ndim else text


def did_you_mean(name: str, meant: str, value: Any = None) -> str:
    given = split_unit(name)
    wanted = split_unit(meant)
    if given.unit == wanted.unit:
        return f" Did you mean '{meant}'?"
    if text := _in_unit_of(wanted, given, value):
        return f" Did you mean {meant}={text}? That is the same value in that key's unit."
    if wanted.unit is None:
        return f" Did you mean '{meant}'? It is not in {getattr(given.unit, 'symbol', '')}."
    advice = f", not {given.unit.symbol}, so convert the value" if given.unit else ""
    return f" Did you mean '{meant}'? It is in {wanted.unit.symbol}{advice}."


def suggestion(name: object, allowed: Iterable[str], value: Any = None) -> str:
    """A "did you mean" for a misspelt name, or nothing. `value` is what was given for it."""
    meant = _closest(text := str(name).lower(), list(allowed))
    return did_you_mean(text, meant, value) if meant else ""


def unknown(what: str, name: object, allowed: Iterable[str], value: Any = None) -> InputError:
    choices = list(allowed)
    hint = suggestion(name, choices, value)
    return InputError(f"unknown {what} {name!r}.{hint} Allowed: {', '.join(choices)}.")
