"""Where the users of a scenario's table are, as seen from the station."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sixdma_env.files import UserTable
from sixdma_env.scenario.fields import ScenarioFields
from sixdma_env.support import InputError, direction, limits, unit

_EQUATOR_M, _ECCENTRICITY_SQUARED = 6_378_137.0, 6.69437999014e-3  # of WGS 84
_DEGREES_OF_A_REGION = 1.0


def ground_level_m(mast_m: Any, user_height_m: float) -> Any:
    """The z of users who stand on the ground."""
    return user_height_m - mast_m


def _from_earth_centre(latitude_deg: np.ndarray, longitude_deg: np.ndarray) -> np.ndarray:
    up = direction(longitude_deg, latitude_deg)
    radius = _EQUATOR_M / np.sqrt(1 - _ECCENTRICITY_SQUARED * up[..., 2:] ** 2)
    return radius * up * [1, 1, 1 - _ECCENTRICITY_SQUARED]


def east_and_north(places_deg: np.ndarray, station_deg: tuple[float, float]) -> np.ndarray:
    """Turn (n, 2) latitudes and longitudes into metres from the station, along the ground."""
    latitude, longitude = station_deg
    offsets = _from_earth_centre(*places_deg.T) - _from_earth_centre(*np.array(station_deg))
    east = direction(longitude + 90, 0)
    north = direction(longitude, latitude + 90)
    level = offsets @ np.transpose([east, north])
    # With the chord as its length, a place on the far side of the earth is not taken to be near.
    stretch = np.linalg.norm(offsets, axis=1) / (np.linalg.norm(level, axis=1) + math.ulp(0))
    return level * np.minimum(stretch, 1e12)[:, None]


def open_direction(normals: np.ndarray, distance_m: ArrayLike, level_m: ArrayLike) -> np.ndarray:
    """Turn (..., 3) Gaussian numbers into directions: uniform, or toward a level if given."""
    height = np.clip(np.divide(level_m, distance_m), -1, 1)[..., None]
    grounded = np.concatenate([np.sqrt(1 - height**2) * unit(normals[..., :2]), height], axis=-1)
    return np.where(np.isnan(height), unit(normals), grounded)


def is_in_degrees(table: UserTable, station_deg: tuple[float, float]) -> bool:
    """SUMO writes longitude as x and latitude as y, which shows in that they are the station's."""
    if table.is_geographic or not table.has_positions:
        return table.is_geographic
    return bool((abs(table.positions[:, 1::-1] - station_deg) < _DEGREES_OF_A_REGION).all())


class StationPlace(NamedTuple):
    """Where a station stands in a table's coordinates."""

    position_m: tuple[float, float, float]
    place_deg: tuple[float, float] | None
    user_level_m: float | None  # the z of users whose table has none


def station_in_table(scenario: ScenarioFields) -> StationPlace:
    table = scenario.users.table  # type: ignore[union-attr]
    position = scenario.station_m
    if table.is_geographic and scenario.station_deg is None:
        raise InputError(
            f"{table.name}: it gives latitude and longitude, so set station_deg to the station's"
        )
    if scenario.station_deg and any((position or (0, 0))[:2]):
        raise InputError("station_m: beside station_deg it gives only the height, as in [0, 0, 25]")
    level = None
    if table.positions.shape[1] == 2:
        if scenario.ranges.mast_m or (scenario.mast_m is None and position is None):
            raise InputError(
                f"{table.name}: no column 'z_m', so the users' height must come from the scenario. "
                "Set mast_m, or set station_m with the ground at z = 0"
            )
        mast = position[2] if position and scenario.mast_m is None else scenario.mast_m
        level = ground_level_m(mast or 0.0, scenario.user_height_m)
    return StationPlace(position or (0.0, 0.0, 0.0), scenario.station_deg, level)


@lru_cache(maxsize=4)
def from_station(table: UserTable, station: StationPlace) -> np.ndarray:
    if not table.has_positions:
        return table.positions  # stand-ins, which are already so
    positions = table.positions - station.position_m[: table.positions.shape[1]]
    if station.place_deg is not None:
        places_deg = positions[:, :2] if table.is_geographic else positions[:, 1::-1]
        positions[:, :2] = east_and_north(places_deg, station.place_deg)
    if positions.shape[1] == 2:
        positions = np.column_stack([positions, np.full(len(positions), station.user_level_m)])
    too_near = np.linalg.norm(positions, axis=1) < limits.NEAREST_USER_M
    where = "station_m" if any(station.position_m) else "the origin"
    if too_near.any():
        table.refuse(table.by_row(too_near), f"the user is at {where}, which is the base station")
    return positions


def table_positions(scenario: ScenarioFields) -> np.ndarray:
    """(users, 3) metres."""
    return from_station(scenario.users.table, station_in_table(scenario))  # type: ignore[union-attr]
