"""The least distance between surfaces, which may be "auto"."""

import math
from collections.abc import Callable
from typing import Annotated, Any

from pydantic import PlainSerializer, ValidationInfo, WrapValidator

from sixdma_env.support import Metres


def paper_spacing_m(array: tuple[int, int], wavelength_m: float) -> float:
    """The paper's d_min, from its Section VI: the array's diagonal plus half a wavelength."""
    return (math.hypot(array[0] - 1, array[1] - 1) + 1) * wavelength_m / 2


class _AutoSpacing(float):
    """A distance that is stored as "auto", so that it follows a later change of the array."""


def _auto_or_metres(value: Any, as_metres: Callable[[Any], float], info: ValidationInfo) -> float:
    if isinstance(value, str) and value.strip().lower() == "auto":
        # A field that is missing here was wrong, and reports that itself.
        array = info.data.get("array", (1, 1))
        wavelength = info.data.get("wavelength_m", 1.0)
        return _AutoSpacing(paper_spacing_m(array, wavelength))
    return as_metres(value)


def _auto_or_number(value: float) -> float | str:
    return "auto" if isinstance(value, _AutoSpacing) else value


Spacing = Annotated[Metres, WrapValidator(_auto_or_metres), PlainSerializer(_auto_or_number)]
