"""The fields that say how much freedom the surfaces have."""

import math
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import (
    AfterValidator,
    BeforeValidator,
    TypeAdapter,
    ValidationInfo,
    WrapValidator,
)

from sixdma_env.hardware import CONSTRAINTS, ConstraintName, GridPoses, SpherePoses
from sixdma_env.support import InputError, Metres, or_auto, real_number

_METRES = TypeAdapter[float](Metres)
_POINTS_ALONG_A_SIDE = {0: 1, 1: 49, 2: 13, 3: 7}  # by the site's dimensions

Sides = tuple[float, float, float]


def paper_spacing_m(array: tuple[int, int], wavelength_m: float) -> float:
    """The paper's d_min, from its Section VI: the array's diagonal plus half a wavelength."""
    return (math.hypot(array[0] - 1, array[1] - 1) + 1) * wavelength_m / 2


Spacing = Annotated[
    Metres, *or_auto(lambda fields: paper_spacing_m(fields["array"], fields["wavelength_m"]))
]


def _one_side_or_three(value: Any, _as_either: Any) -> float | Sides:
    if not isinstance(value, list | tuple | range | np.ndarray):
        return _METRES.validate_python(value)
    if len(value) != 3:
        raise InputError(f"give a cube's side, or the sides along x, y and z, not {len(value)}")
    x, y, z = (real_number("each side", side, 0, 1e8) for side in value)
    return x if x == y == z > 0 else (x, y, z)


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


def _in_usual_order(names: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(name for name in CONSTRAINTS if name in names)


SiteSize = Annotated[float | Sides, WrapValidator(_one_side_or_three)]
ConstraintNames = Annotated[
    tuple[ConstraintName, ...],
    BeforeValidator(_listed),
    AfterValidator(_in_usual_order),
]


def sides_of(site_size_m: float | Sides) -> Sides:
    return site_size_m if isinstance(site_size_m, tuple) else (site_size_m,) * 3


def _stand_in(fields: Mapping[str, Any]) -> GridPoses | None:
    """The paper's sphere fits no site that is flat or limits the tilt, so a grid stands in."""
    sides = np.broadcast_to(fields.get("site_size_m", 1.0), 3).tolist()
    tilt = fields.get("max_tilt_deg")
    if 0 not in sides and tilt is None:
        return None
    points = _POINTS_ALONG_A_SIDE[sum(side > 0 for side in sides)]
    x, y, z = (points if side else 1 for side in sides)
    if tilt is None:
        return GridPoses(shape=(x, y, z), angle_steps=4)
    return GridPoses(shape=(x, y, z), tilt_rings=2 if tilt else 0)


def holds_stand_in(fields: Mapping[str, Any]) -> bool:
    """Whether the poses of these unchecked fields only follow from their site."""
    try:
        return GridPoses.model_validate(fields.get("poses")) == _stand_in(fields)
    except (ValueError, TypeError):
        return False


def fitted_to_site(poses: Any, info: ValidationInfo) -> Any:
    # A field that is missing here was wrong, and reports that itself.
    sides = sides_of(info.data.get("site_size_m", 1.0))
    tilt = info.data.get("max_tilt_deg")
    if poses == SpherePoses() and (grid := _stand_in(info.data)):
        return grid
    if poses.kind == "sphere" and 0 in sides:
        raise ValueError("a sphere does not fit a flat site. Use a grid")
    if poses.kind == "grid" and poses.tilt_rings and tilt is None:
        raise ValueError("tilt_rings share out max_tilt_deg, so set that too")
    if poses.kind == "grid" and any(
        n > 1 and not s for n, s in zip(poses.shape, sides, strict=True)
    ):
        raise ValueError("the grid's shape must be 1 along a side of 0")
    return poses
