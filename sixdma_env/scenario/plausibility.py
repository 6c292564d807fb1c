"""Scenarios that are allowed, but whose numbers would mislead."""

import math

import numpy as np

from sixdma_env.hardware import FilePattern, StandardPattern, tabulated_gains
from sixdma_env.scenario.derived import nearest_user_m, why_poses_are_lost
from sixdma_env.scenario.freedom import paper_spacing_m
from sixdma_env.scenario.hidden import HiddenCell
from sixdma_env.scenario.model import Scenario
from sixdma_env.scenario.moments import trace_moments
from sixdma_env.scenario.positions import table_positions
from sixdma_env.scenario.queries import hardware_of
from sixdma_env.support import fibonacci_sphere, is_deferred

_SPHERE_POINTS = 20_000
_MOSTLY = 0.5
_CLEARLY_TOO_MUCH = 1.5
_DEGREES_OF_A_CITY = 0.5
_FAR_IN_ANY_CASE_M = 20_000
_FASTEST_M_PER_S = 350
_HARDEST_M_PER_S2 = 20
_POSITION_ERROR_M = 10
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
    is_small = 0 < extent.max() < _DEGREES_OF_A_CITY
    if is_small and (largest <= [90, 180]).all() and not scenario.station_deg:
        return (
            f"the users' x and y span less than {_DEGREES_OF_A_CITY}, so they look like longitude "
            "and latitude. They are read as metres. If they are degrees, set station_deg"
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


def _unused_mast(scenario: Scenario) -> str | None:
    table = getattr(scenario.users, "table", None)
    if scenario.mast_m is None or scenario.users.kind == "hotspots":
        return None
    if table is None or not table.has_positions:
        return "mast_m does not move these users, which are given from the station's centre"
    if "z_m" not in table.columns:
        return None
    heights = table_positions(scenario)[:, 2]
    return (
        f"mast_m has no effect, as {table.name} has heights. They put the users from "
        f"{heights.min():+.3g} to {heights.max():+.3g} m above the station. Set station_m, with "
        "the z of the ground there plus the mast, or delete the table's z"
    )


def _is_set(scenario: Scenario, name: str) -> bool:
    return getattr(scenario, name) != Scenario.model_fields[name].default


def _unused_load(scenario: Scenario) -> str | None:
    names = [name for name in ("mean_users", "user_count") if _is_set(scenario, name)]
    if not names or scenario.users.kind not in ("trace", "custom"):
        return None
    return f"{' and '.join(names)}: no effect, as the trace or function gives each drop's users"


def _unused_power(scenario: Scenario) -> str | None:
    if scenario.station_power_mw is None or not _is_set(scenario, "tx_power_mw"):
        return None
    if scenario.snr_db is None:
        return "tx_power_mw changes no rate beside station_power_mw"
    return (
        "tx_power_mw: beside station_power_mw, it is only the power at which snr_db holds. So more "
        "of it means more noise, and lower rates. To send with more, raise station_power_mw"
    )


def _gaps_in_a_trace(scenario: Scenario) -> str | None:
    if scenario.users.kind != "trace" or scenario.users.max_gap_s is not None:
        return None
    if not (share := trace_moments(scenario).left_out):
        return None
    return (
        f"{scenario.users.table.name}: {100 * share:.3g}% of its users' time is left out, as a "
        "user is taken to have gone during a long gap between its rows. Set users.max_gap_s to the "
        "longest time that a user stays without a row"
    )


def _empty_moments(scenario: Scenario) -> str | None:
    if scenario.users.kind != "trace":
        return None
    if (share := np.mean(trace_moments(scenario).counts == 0)) <= _MOSTLY:
        return None
    return (
        f"{scenario.users.table.name}: {math.floor(100 * share)}% of its moments are empty, and "
        "each scores 0. If it holds several recordings, choose one by users.start_s and end_s"
    )


def _near_neighbours(scenario: Scenario) -> str | None:
    nearest_m = max(nearest_user_m(scenario) or 0, scenario.cell_radii_m[0])
    if (scenario.neighbour_distance_m or math.inf) >= nearest_m:
        return None
    return (
        f"neighbour_distance_m is {scenario.neighbour_distance_m:g}, so the neighbouring stations "
        "stand nearer than this station's own users. It is in metres"
    )


def _unused_path_loss(scenario: Scenario) -> str | None:
    if scenario.users.kind != "paths" or not _is_set(scenario, "path_loss_exponent"):
        return None
    return (
        f"path_loss_exponent={scenario.path_loss_exponent:g} has no effect on users who are given "
        "by their paths, as a survey's are. Their gains hold the path loss already"
    )


def _impossible_tracks(scenario: Scenario) -> str | None:
    """Users that were merged into one, or split into many, show in the tracks that they make."""
    if scenario.users.kind != "trace":
        return None
    table = scenario.users.table
    advice = "Check which column names the users, and the units of time and length"
    goes_on = np.diff(table.columns["id"][table.by_track]) == 0
    if len(table) > 1 and not goes_on.any():
        return f"{table.name}: every user has one row, so its ids may only count the rows. {advice}"
    seconds = np.where(goes_on, np.diff(table.columns["time_s"][table.by_track]), np.nan)[:, None]
    velocities = np.diff(table_positions(scenario)[table.by_track], axis=0) / seconds
    is_wrong = np.linalg.norm(velocities, axis=1) > _FASTEST_M_PER_S
    # How far each row is from the line between the rows before and after it.
    before, after = seconds[:-1, 0], seconds[1:, 0]
    swerves = (
        np.linalg.norm(np.diff(velocities, axis=0), axis=1) * before * after / (before + after)
    )
    is_wrong[1:] |= swerves > _POSITION_ERROR_M + _HARDEST_M_PER_S2 * before * after / 2
    if not is_wrong.any():
        return None
    return (
        f"{table.name}: no one could travel its tracks, which jump or swerve at {is_wrong.sum():,} "
        f"of its {len(table):,} rows. {advice}"
    )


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
        _unused_mast,
        _unused_load,
        _unused_power,
        _gaps_in_a_trace,
        _empty_moments,
        _near_neighbours,
        _unused_path_loss,
        _impossible_tracks,
        _element_facing_away,
        _radiating_too_much,
    )
    return [warning for check in checks if (warning := check(scenario))]
