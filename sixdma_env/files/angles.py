"""The conventions by which tables give a direction."""

import numpy as np

from sixdma_env.files.table import Columns
from sixdma_env.support import InputError

OTHER_DIRECTIONS = ("bearing_deg", "zenith_deg", "theta_deg")


def one_of(name: str, found: Columns, *quantities: str) -> str | None:
    given = [quantity for quantity in quantities if quantity in found]
    if len(given) > 1:
        raise InputError(
            f"{name}: both {given[0]} and {given[1]} are given, and they could disagree. Keep one"
        )
    return given[0] if given else None


def with_azimuth_and_elevation(name: str, found: Columns) -> Columns:
    """A bearing runs clockwise from y, which is north, and a zenith angle down from z."""
    found = dict(found)
    if one_of(name, found, "azimuth_deg", "bearing_deg") == "bearing_deg":
        found["azimuth_deg"] = 90 - found["bearing_deg"]
    vertical = one_of(name, found, "elevation_deg", "zenith_deg", "theta_deg")
    if vertical == "theta_deg" and (found[vertical].max() > 90.001) == (found[vertical].min() < 0):
        raise InputError(
            f"{name}: theta is measured from the horizon in some tools and from the zenith in "
            "others, and these values do not show which. Name the column elevation or zenith"
        )
    if vertical is not None:
        from_zenith = vertical == "zenith_deg" or (
            vertical == "theta_deg" and found[vertical].min() >= 0
        )
        elevation = 90 - found[vertical] if from_zenith else found[vertical]
        # A right angle in radians is seldom written to its last digit.
        found["elevation_deg"] = np.where(
            abs(elevation) < 90.01, elevation.clip(-90, 90), elevation
        )
    return found
