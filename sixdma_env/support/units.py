"""The unit that a name ends in, such as the `dbm` of `noise_dbm`, and converting between units."""

import math
import re
from typing import Any, NamedTuple

import numpy as np

_LIGHT_M_PER_S = 299_792_458.0


class Unit(NamedTuple):
    """`size` is in the quantity's base unit. For a level in decibels, it is the size of 0 dB."""

    symbol: str
    quantity: str
    size: float
    is_level: bool = False


UNITS = {
    unit.symbol.lower(): unit
    for unit in [
        *(Unit(s, "length", m) for s, m in dict(m=1, mm=1e-3, cm=1e-2, km=1e3, ft=0.3048).items()),
        *(Unit(s, "power", w) for s, w in dict(W=1, mW=1e-3, uW=1e-6, kW=1e3).items()),
        *(Unit(s, "frequency", hz) for s, hz in dict(Hz=1, kHz=1e3, MHz=1e6, GHz=1e9).items()),
        *(Unit(s, "time", size) for s, size in dict(s=1, ms=1e-3, us=1e-6, ns=1e-9).items()),
        Unit("dBm", "power", 1e-3, True),
        Unit("dBW", "power", 1, True),
        Unit("deg", "angle", 1),
        Unit("rad", "angle", 180 / math.pi),
        Unit("dB", "ratio", 1, True),
        Unit("dBi", "ratio", 1, True),
        Unit("dBd", "ratio", 10**0.215, True),
        Unit("linear", "ratio", 1),
        Unit("percent", "ratio", 0.01),
    ]
}
_SPELLINGS = {
    "m": "metre metres meter meters",
    "s": "sec second seconds",
    "w": "watt watts",
    "ft": "foot feet",
    "deg": "degree degrees degs",
    "rad": "radian radians rads",
    "linear": "lin",
    "percent": "pct",
}
UNITS |= {word: UNITS[unit] for unit, words in _SPELLINGS.items() for word in words.split()}


class Named(NamedTuple):
    """A name taken apart. `per` says that the unit divides, as in `cost_per_m`."""

    stem: str
    unit: Unit | None
    per: bool = False


def split_unit(name: str) -> Named:
    words = re.findall(r"[a-z0-9]+", name.lower())
    for index in reversed(range(1, len(words))):
        if words[index] in UNITS:
            stem = "_".join(words[:index] + words[index + 1 :])
            return Named(stem, UNITS[words[index]], words[index - 1] == "per")
    return Named("_".join(words), None)


def converted(value: Any, source: Unit, target: Unit) -> Any:
    """A number or an array in another unit. A frequency becomes its wavelength.

    Returns None if the two measure different things.
    """
    base = source.size * (10 ** (value / 10) if source.is_level else value)
    if (source.quantity, target.quantity) == ("frequency", "length"):
        base = _LIGHT_M_PER_S / base
    elif source.quantity != target.quantity:
        return None
    return 10 * np.log10(base / target.size) if target.is_level else base / target.size
