"""Valid scenarios that would rest on a guess, and those that are right but may surprise."""

import math
from typing import Any, NamedTuple

import numpy as np

from sixdma_env.hardware import FilePattern, tabulated_gains
from sixdma_env.scenario.derived import nearest_user_m, why_poses_are_lost
from sixdma_env.scenario.freedom import paper_spacing_m
from sixdma_env.scenario.model import Scenario
from sixdma_env.scenario.moments import trace_moments
from sixdma_env.scenario.positions import table_positions
from sixdma_env.scenario.queries import hardware_of
from sixdma_env.support import Auto, fibonacci_sphere

_SPHERE_POINTS = 20_000
_MOSTLY = 0.5
_CLEARLY_TOO_MUCH = 1.5
_DEGREES_OF_A_CITY = 0.5
_FAR_IN_ANY_CASE_M = 20_000
_NO_FIX_M = 200_000
_MOST_GLITCHES = 0.1  # of the rows of a trace
_FASTEST_M_PER_S = 350
_HARDEST_M_PER_S2 = 20
_POSITION_ERROR_M = 10
_DEEP_IN_THE_NEAR_FIELD = 0.25  # of the Fraunhofer distance


class Doubt(NamedTuple):
    message: str
    is_refused: bool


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
    sources = [nearest_user_m(scenario), *(mark.distance_m for mark in marks)]
    nearest = min((source for source in sources if source is not None), default=math.inf)
    positions = scenario.codebook.positions
    aperture = 2 * np.linalg.norm(positions - positions.mean(axis=0), axis=1).max()
    far_field = 2 * aperture**2 / scenario.wavelength_m
    if not isinstance(scenario.wavefront, Auto) or nearest >= _DEEP_IN_THE_NEAR_FIELD * far_field:
        return None
    return (
        f"wavefront: sources come as near as {nearest:.3g} m, and this site's far field begins at "
        f'{far_field:.0f} m. Set wavefront="spherical", or "plane" to keep the far-field model'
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
    table: Any = scenario.users.table  # type: ignore[union-attr]
    is_placed = scenario.station_m or scenario.station_deg
    largest = np.sort(abs(table.positions[:, :2]).max(axis=0))
    is_small = 0 < np.ptp(table.positions[:, :2], axis=0).max() < _DEGREES_OF_A_CITY
    if is_small and (largest <= [90, 180]).all() and not is_placed:
        return (
            f"{table.name}: the users' x and y span less than {_DEGREES_OF_A_CITY}, so they look "
            "like longitude and latitude. If they are, set station_deg. If they are metres, set "
            "station_m, if only to [0, 0, 0]"
        )
    distances = np.linalg.norm(table_positions(scenario), axis=1)
    reach = max(2 * scenario.cell_radii_m[1], _FAR_IN_ANY_CASE_M if is_placed else 0)
    if distances.min() > reach:
        return (
            f"{table.name}: the nearest user is {distances.min():,.0f} m from the station. Set "
            f"{'station_deg' if scenario.station_deg else 'station_m'} to where the station is in "
            "the table's coordinates, and check their unit and their order. If users are really "
            "so far, set cell_radii_m to reach them"
        )
    if scenario.station_deg and (is_lost := distances > max(reach, _NO_FIX_M)).any():
        return (
            f"{table.place_of(table.by_row(is_lost))}: this user is {distances[is_lost][0]:,.0f} m "
            f"away, as a logger without a fix writes. Delete the {is_lost.sum():,} such rows, or "
            "set cell_radii_m to reach them"
        )
    return None


def _power_beside_snr(scenario: Scenario) -> str | None:
    is_usual = scenario.tx_power_mw == Scenario.model_fields["tx_power_mw"].default
    if scenario.station_power_mw is None or scenario.snr_db is None or is_usual:
        return None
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
        f"{scenario.users.table.name}: {100 * share:.3g}% of its users' time would be left out, "
        "if a user has gone during a long gap between its rows. Set users.max_gap_s to the "
        "longest time that a user stays without a row"
    )


def _empty_moments(scenario: Scenario) -> str | None:
    trace: Any = scenario.users
    if trace.kind != "trace" or (trace.start_s, trace.end_s) != (None, None):
        return None
    if (share := np.mean(trace_moments(scenario).counts == 0)) <= _MOSTLY:
        return None
    return (
        f"{trace.table.name}: {math.floor(100 * share)}% of its moments are empty, and "
        "each would score 0. Say which part is meant, or all of it, by users.start_s and end_s"
    )


def _near_neighbours(scenario: Scenario) -> str | None:
    nearest_m = max(nearest_user_m(scenario) or 0, scenario.cell_radii_m[0])
    if (scenario.neighbour_distance_m or math.inf) >= nearest_m:
        return None
    return (
        f"neighbour_distance_m is {scenario.neighbour_distance_m:g}, so the neighbouring stations "
        "stand nearer than this station's own users. It is in metres"
    )


def _one_row_each(scenario: Scenario) -> str | None:
    trace = scenario.users
    if trace.kind != "trace" or trace.max_gap_s is not None:
        return None
    if not 1 < len(trace.table) == len(np.unique(trace.table.columns["id"])):
        return None
    return (
        f"{trace.table.name}: every user has one row, so its ids may only count the rows. Name "
        "the column of users id. If each row is a new user, set users.max_gap_s to any time"
    )


def _impossible_tracks(scenario: Scenario) -> Doubt | None:
    """Users that were merged into one show in their tracks. A few glitches only surprise."""
    if scenario.users.kind != "trace":
        return None
    table = scenario.users.table
    goes_on = np.diff(table.columns["id"][table.by_track]) == 0
    goes_on &= np.diff(table.columns["time_s"][table.by_track]) <= (
        scenario.users.max_gap_s or math.inf
    )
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
    message = (
        f"{table.name}: no one could travel its tracks, which jump or swerve at {is_wrong.sum():,} "
        f"of its {len(table):,} rows. Check which column names the users, and the units. If users "
        "do jump, set users.max_gap_s below the time between their rows"
    )
    return Doubt(message, is_wrong.sum() / len(table) > _MOST_GLITCHES)


def _element_facing_away(scenario: Scenario) -> str | None:
    pattern = scenario.element_pattern
    if not (isinstance(pattern, FilePattern) and isinstance(pattern.boresight, Auto)):
        return None
    gains = tabulated_gains(pattern)
    rows, columns = gains.shape
    in_front = gains[rows // 4 : -(rows // 4), 3 * columns // 8 : -(3 * columns // 8)]
    if (shortfall := gains.max() - in_front.max()) < 3:
        return None
    return (
        f"element_pattern: within 45 degrees of the normal it stays {shortfall:.0f} "
        'dB below its peak. If the file\'s antenna faces along z, set boresight="z", and else "x"'
    )


def mean_gain(scenario: Scenario) -> float:
    """The element's linear gain over the whole sphere. For a lossless antenna it is 1."""
    return float(hardware_of(scenario).defined_gain(fibonacci_sphere(_SPHERE_POINTS)).mean())


def _radiating_too_much(scenario: Scenario) -> str | None:
    pattern = scenario.element_pattern
    if isinstance(getattr(pattern, "peak_gain_dbi", None), Auto):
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


# Each of these names the setting that settles it.
_GUESSES = (
    _misplaced_users,
    _near_field,
    _one_row_each,
    _impossible_tracks,
    _gaps_in_a_trace,
    _empty_moments,
    _element_facing_away,
)
# Here the numbers are right for what the user has stated.
_SURPRISES = (
    _overlapping_surfaces,
    _lost_poses,
    _power_beside_snr,
    _near_neighbours,
    _radiating_too_much,
)


def doubts_about(scenario: Scenario) -> list[Doubt]:
    """The refusals come first. A check that can find either kind says so itself."""
    checks: Any = *_GUESSES, *_SURPRISES
    doubts = [
        found if isinstance(found, Doubt) else Doubt(found, check in _GUESSES)
        for check in checks
        if (found := check(scenario))
    ]
    return sorted(doubts, key=lambda doubt: not doubt.is_refused)
