"""Quantities that follow from several fields of a scenario."""

import math

import numpy as np

from sixdma_env.hardware import Codebook
from sixdma_env.scenario import parts
from sixdma_env.scenario.fields import ScenarioFields
from sixdma_env.scenario.moments import trace_moments
from sixdma_env.scenario.positions import table_positions

_WHY_LOST = {
    "blockage": (
        "face the base station's centre, which is the origin. Give positions from there, or leave "
        "blockage out of constraints"
    ),
    "tilt": "are tilted by more than max_tilt_deg from +x",
    "site": "lie outside site_size_m",
}


def why_poses_are_lost(book: Codebook) -> str:
    """Name the constraint that rules out the most poses."""
    broken = book.constraints.broken_alone(book.positions, book.rotations)
    name = max(broken, key=lambda constraint: broken[constraint].sum())
    return f"{broken[name].sum():,} of the {len(book):,} {_WHY_LOST[name]}"


def most_users(scenario: ScenarioFields) -> int:
    """What a drop exceeds once in many billions, unless a function draws the users."""
    if scenario.max_users:
        return scenario.max_users
    if scenario.users.kind == "trace":
        return int(trace_moments(scenario).counts.max())
    mean = (scenario.ranges.mean_users or [scenario.mean_users])[-1]
    return max(1, round(mean if scenario.user_count == "fixed" else mean + 7 * math.sqrt(mean) + 7))


def unit_gain_snr(scenario: ScenarioFields) -> float:
    """The linear SNR of a path whose gain is 1."""
    if scenario.snr_db is not None:
        return 10 ** (scenario.snr_db / 10)
    return scenario.tx_power_mw / 10 ** (scenario.noise_dbm / 10)


def power_budget(scenario: ScenarioFields) -> float | None:
    """The station's power over one user's, for a link that shares it out."""
    return scenario.station_power_mw and scenario.station_power_mw / scenario.tx_power_mw


def nearest_user_m(scenario: ScenarioFields) -> float | None:
    """How near a user can come, if the scenario says where its users are."""
    if isinstance(scenario.users, parts.MeasuredUsers | parts.PathUsers | parts.TraceUsers):
        nearest = float(np.linalg.norm(table_positions(scenario), axis=1).min())
        return None if isinstance(scenario.users, parts.PathUsers) else nearest
    if not isinstance(scenario.users, parts.HotspotUsers):
        return None
    ranges = scenario.ranges
    edges = [hotspot.distance_m - hotspot.radius_m for hotspot in scenario.hotspots]
    if ranges.distance_m and ranges.radius_fraction:
        edges = [ranges.distance_m[0] * (1 - ranges.radius_fraction[1])]
    has_background = (ranges.background_fraction or [scenario.background_fraction])[-1] > 0
    return min([*edges, *scenario.cell_radii_m[:has_background]])
