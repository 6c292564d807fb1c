"""Scenarios that are allowed, but whose numbers would mislead."""

import math

import numpy as np

from sixdma_env.hardware import FilePattern, StandardPattern, tabulated_gains
from sixdma_env.scenario.derived import nearest_user_m, why_poses_are_lost
from sixdma_env.scenario.hidden import HiddenCell
from sixdma_env.scenario.model import Scenario
from sixdma_env.scenario.positions import table_positions
from sixdma_env.scenario.queries import hardware_of
from sixdma_env.scenario.spacing import paper_spacing_m
from sixdma_env.support import fibonacci_sphere, is_deferred

_SPHERE_POINTS = 20_000
_CLEARLY_TOO_MUCH = 1.5
_DEGREES_OF_A_CITY = 0.5
_FAR_IN_ANY_CASE_M = 20_000
_DEEP_IN_THE_NEAR_FIELD = 0.25  # of the Fraunhofer distance


def _overlapping_surfaces(scenario: Scenario) -> str | None:
    needed = paper_spacing_m(scenario.array, scenario.wavelength_m)
    is_unchecked = scenario.surfaces == 1 or "distance" not in scenario.constraints
    if is_unchecked or scenario.min_distance_m >= needed * (1 - 1e-3):
        return None
    return (
        f"min_distance_m is {scenario.min_distance_m:.3g}, but an array of {scenario.array[0]} x "
        f"{scenario.array[1]} needs {needed:.3g} m by the paper's rule. Surfaces may overlap and "
        'still count as feasible. Set min_distance_m="auto"'
    )


def _near_field(scenario: Scenario) -> str | None:
    marks = *scenario.scatterers, *scenario.others
    sources = [nearest_user_m(scenario), *(one.distance_m for one in marks)]
    nearest = min((one for one in sources if one is not None), default=math.inf)
    positions = scenario.codebook.positions
    aperture = 2 * np.linalg.norm(positions - positions.mean(axis=0), axis=1).max()
    far_field = 2 * aperture**2 / scenario.wavelength_m
    if scenario.wavefront != "plane" or nearest >= _DEEP_IN_THE_NEAR_FIELD * far_field:
        return None
    return (
        f"waves are taken to be plane, but sources come as near as {nearest:.3g} m, and this "
        f'site\'s far field begins at {far_field:.0f} m. Set wavefront="spherical"'
    )


def _lost_poses(scenario: Scenario) -> str | None:
    """A generated grid is meant to lose about half of its poses to blockage."""
    book = scenario.codebook
    if scenario.poses.kind != "table" or book.unblocked.mean() >= 0.5:
        return None
    return f"poses: most cannot be used. {why_poses_are_lost(book)}"


def _has_positions(scenario: Scenario) -> bool:
    return getattr(getattr(scenario.users, "table", None), "has_positions", False)


def _misplaced_users(scenario: Scenario) -> str | None:
    if not _has_positions(scenario):
        return None
    given = scenario.users.table.positions[:, :2]  # type: ignore[union-attr]
    extent = np.ptp(given, axis=0)
    largest = np.sort(abs(given).max(axis=0))
    is_small = 0 < extent.min() <= extent.max() < _DEGREES_OF_A_CITY
    if is_small and (largest <= [90, 180]).all() and not scenario.station_deg:
        return (
            f"the users' x and y span less than {_DEGREES_OF_A_CITY}, so they look like longitude "
            "and latitude. They are read as metres: name them lon and lat, and set station_deg"
        )
    nearest = np.linalg.norm(table_positions(scenario), axis=1).min()
    is_placed = scenario.station_m or scenario.station_deg
    if nearest <= (_FAR_IN_ANY_CASE_M if is_placed else 2 * scenario.cell_radii_m[1]):
        return None
    return (
        f"the nearest user is {nearest:,.0f} m from the station. Set "
        f"{'station_deg' if scenario.station_deg else 'station_m'} to where the station is in the "
        "table's coordinates, and check their unit and their order"
    )


def _unused_station(scenario: Scenario) -> str | None:
    if not any(scenario.station_m or ()) or _has_positions(scenario):
        return None
    return "station_m has no effect without a table of positions. To raise the station, set mast_m"


def _element_facing_away(scenario: Scenario) -> str | None:
    if not isinstance(scenario.element_pattern, FilePattern):
        return None
    gains = tabulated_gains(scenario.element_pattern)
    rows, columns = gains.shape
    in_front = gains[rows // 4 : -(rows // 4), 3 * columns // 8 : -(3 * columns // 8)]
    if (shortfall := gains.max() - in_front.max()) < 3:
        return None
    return (
        f"element_pattern: within 45 degrees of the normal it stays {shortfall:.0f} "
        'dB below its peak. If the file\'s antenna faces along z, set boresight="z"'
    )


def mean_gain(scenario: Scenario) -> float:
    """The element's linear gain over the whole sphere. For a lossless antenna it is 1."""
    return float(hardware_of(scenario).defined_gain(fibonacci_sphere(_SPHERE_POINTS)).mean())


def _radiating_too_much(scenario: Scenario) -> str | None:
    pattern = scenario.element_pattern
    if pattern == StandardPattern() or is_deferred(getattr(pattern, "function", None)):
        return None
    try:
        radiated = mean_gain(scenario)
    except Exception:  # a user's function that fails is reported where it is used
        return None
    if radiated < _CLEARLY_TOO_MUCH:
        return None
    return (
        f"element_pattern: its mean gain over the sphere is {radiated:.2g}, so it radiates more "
        "power than it is fed, and rates come out too high. Check its angles, its unit and its peak"
    )


def warnings_for(scenario: Scenario) -> list[str]:
    if isinstance(scenario, HiddenCell):
        return []
    checks = (
        _overlapping_surfaces,
        _near_field,
        _lost_poses,
        _misplaced_users,
        _unused_station,
        _element_facing_away,
        _radiating_too_much,
    )
    return [warning for check in checks if (warning := check(scenario))]
