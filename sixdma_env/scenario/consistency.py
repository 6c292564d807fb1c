"""The checks that hold one field of a scenario against another."""

import math

from sixdma_env.scenario import parts
from sixdma_env.scenario.derived import nearest_user_m, unit_gain_snr, why_poses_are_lost
from sixdma_env.scenario.fields import ScenarioFields
from sixdma_env.scenario.moments import trace_moments
from sixdma_env.scenario.positions import is_in_degrees
from sixdma_env.support import limits

NO_JOINT_USER_RATES = (
    "the joint link has no rate for each user, since those depend on the order of decoding"
)
NO_SPHERICAL_PATHS = (
    "wavefront: spherical waves need the position of each path's source, which paths that are "
    "given by direction and gain do not have"
)
NO_FADING_ON_PATHS = "fading: it splits a direct path, and these users come with all their paths"
NO_NEIGHBOURS_OF_PATHS = (
    "neighbour_distance_m: the neighbours' users are this cell's own, moved there, and users who "
    "are given by their paths cannot be moved. List the interferers in others"
)
NEEDS_POLARISED_ELEMENTS = (
    "element_polarisation: these paths have a gain for each of theta and phi, so say how the "
    "elements are polarised: vertical, horizontal or cross"
)


def check_consistency(scenario: ScenarioFields) -> None:
    """Raises a ValueError that names a field. The checks that need no codebook come first."""
    _check_sizes(scenario)
    _check_landmarks(scenario)
    _check_hotspots(scenario)
    _check_propagation(scenario)
    _check_power(scenario)
    _check_survey(scenario)
    _check_others(scenario)
    if scenario.link == "joint" and scenario.utility != "sum":
        raise ValueError(
            f"utility: {NO_JOINT_USER_RATES}, so its utility must be 'sum'. "
            "Choose another link, such as link='mmse'"
        )
    if (snr_db := highest_snr_db(scenario)) > limits.SNR_DB:
        raise ValueError(
            f"{'tx_power_mw and noise_dbm' if scenario.snr_db is None else 'snr_db'}: the "
            f"strongest user's SNR over all antennas is {snr_db:.0f} dB; "
            f"above {limits.SNR_DB} dB the sum-rate loses its precision"
        )
    if not scenario.codebook.unblocked.any():
        raise ValueError(f"poses: none is allowed. {why_poses_are_lost(scenario.codebook)}")
    _check_users(scenario)


def _check_sizes(scenario: ScenarioFields) -> None:
    positions, poses = scenario.poses.counts()
    if poses > limits.POSES:
        raise ValueError(f"poses: {poses:,} poses; the limit is {limits.POSES:,}")
    if scenario.surfaces > positions:
        raise ValueError(
            f"surfaces: must be from 1 to {positions}, the number of positions, "
            f"not {scenario.surfaces}"
        )
    if scenario.antennas > limits.ANTENNAS:
        raise ValueError(
            f"surfaces x array: {scenario.antennas:,} antennas; the limit is {limits.ANTENNAS:,}"
        )
    if scenario.cell_radii_m[0] > scenario.cell_radii_m[1]:
        raise ValueError("cell_radii_m: the inner radius comes first, then the outer")


def _check_hotspots(scenario: ScenarioFields) -> None:
    lacks_hotspots = not (scenario.hotspots or scenario.ranges.hotspots)
    least_background = (scenario.ranges.background_fraction or [scenario.background_fraction])[0]
    if scenario.users.kind == "hotspots" and lacks_hotspots and least_background < 1:
        raise ValueError("hotspots: give at least one, or set background_fraction to 1")


def _check_users(scenario: ScenarioFields) -> None:
    if (
        scenario.user_count == "fixed"
        and scenario.mean_users % 1
        and scenario.ranges.mean_users is None
    ):
        raise ValueError("mean_users: must be a whole number, as user_count is fixed")
    if scenario.pool and scenario.csi == "instantaneous":
        raise ValueError("pool: it has many drops, so csi must be statistical. Use pooled()")
    table = getattr(scenario.users, "table", None)
    if scenario.station_deg and not (table and is_in_degrees(table, scenario.station_deg)):
        raise ValueError(
            "station_deg: it is for a table of users that has latitude and longitude, or whose x "
            "and y are those near the station. For metres, set station_m"
        )
    if scenario.users.kind == "trace":
        trace_moments(scenario)


def _check_propagation(scenario: ScenarioFields) -> None:
    if isinstance(scenario.users, parts.PathUsers):
        if scenario.scatterers:
            raise ValueError("scatterers: must be empty, as the users' table holds all the paths")
        if scenario.wavefront == "spherical":
            raise ValueError(NO_SPHERICAL_PATHS)
        if scenario.fading:
            raise ValueError(NO_FADING_ON_PATHS)
        if scenario.users.table.is_polarised and not scenario.element_polarisation:
            raise ValueError(NEEDS_POLARISED_ELEMENTS)
        if scenario.users.table.is_polarised and scenario.user_polarisation != "vertical":
            raise ValueError("user_polarisation: the table of paths gives that already")
        if scenario.snr_db is None:
            scenario.users.table.refuse_gains_above_one()
    if scenario.user_polarisation != "vertical" and not scenario.element_polarisation:
        raise ValueError("user_polarisation: it has no effect without element_polarisation")
    if scenario.fading and scenario.wavefront == "spherical":
        raise ValueError("fading: its paths have no source, which spherical waves need")
    if (
        scenario.fading
        and 1 + len(scenario.scatterers) + scenario.fading.paths > limits.PATHS_PER_USER
    ):
        raise ValueError(f"fading: a user may have at most {limits.PATHS_PER_USER} paths")


def _check_survey(scenario: ScenarioFields) -> None:
    if (survey := scenario.survey) is None:
        return
    if scenario.csi == "instantaneous":
        raise ValueError("survey: with instantaneous csi the station knows the channel itself")
    if scenario.wavefront == "spherical":
        raise ValueError("survey: it holds directions alone, and spherical waves need distances")
    if scenario.pool:
        raise ValueError("survey: it is of one cell, and a pool has a new one for every drop")
    source = scenario.users
    seen = len(source.table.shares) if isinstance(source, parts.PathUsers) else None
    if survey.is_believed and seen != survey.users:
        raise ValueError(
            "survey: a believed cell's users are those of its survey. Change the true cell, or "
            "set survey=None for a model of your own"
        )


def _check_others(scenario: ScenarioFields) -> None:
    if scenario.has_interferers and str(scenario.link).startswith("downlink"):
        field = "neighbour_distance_m" if scenario.neighbour_distance_m else "others"
        raise ValueError(
            f"{field}: interferers are heard by the station, so they need an uplink, and the link "
            f"is {scenario.link}"
        )
    if scenario.neighbour_distance_m:
        if isinstance(scenario.users, parts.PathUsers):
            raise ValueError(NO_NEIGHBOURS_OF_PATHS)
        if scenario.snr_db is not None:
            raise ValueError("neighbour_distance_m: snr_db leaves no path loss to weaken them")
        if scenario.survey:
            raise ValueError("survey: it holds directions alone, and neighbours need positions")
    if scenario.survey and scenario.others and (scenario.fading or scenario.scatterers):
        raise ValueError(
            "survey: a believed cell keeps no fading and no scatterers, which others would need"
        )
    for index, other in enumerate(scenario.others):
        if other.power_dbm is not None and scenario.snr_db is not None:
            raise ValueError(
                f"others.{index}.power_dbm: snr_db leaves no power in dBm. Use power_db"
            )
        amplitude = _amplitude_at(scenario, other.distance_m - other.radius_m)
        power_db = other.db_over((scenario.ranges.tx_power_mw or [scenario.tx_power_mw])[-1])
        if (snr_db := _snr_db(scenario, amplitude) + power_db) > limits.SNR_DB:
            raise ValueError(
                f"others.{index}: its SNR over all antennas is {snr_db:.0f} dB; above "
                f"{limits.SNR_DB} dB the rates lose their precision. Lower its power"
            )


def _check_power(scenario: ScenarioFields) -> None:
    if scenario.station_power_mw is not None and scenario.link != "downlink-wmmse":
        raise ValueError(
            "station_power_mw: only the link downlink-wmmse shares out one budget. The others "
            "spend tx_power_mw on each user"
        )
    for name in ("station_power_mw", "snr_db"):
        if getattr(scenario, name) is not None and scenario.ranges.tx_power_mw:
            raise ValueError(f"ranges.tx_power_mw: it has no effect beside {name}")
    unused = ["noise_dbm"] + (["tx_power_mw"] if scenario.station_power_mw is None else [])
    for name in unused * (scenario.snr_db is not None):
        if getattr(scenario, name) != type(scenario).model_fields[name].default:
            raise ValueError(f"{name}: it has no effect beside snr_db. Change that instead")


def _check_landmarks(scenario: ScenarioFields) -> None:
    always_grounded = scenario.mast_m is not None and scenario.ranges.mast_m is None
    needing = {
        "scatterers": scenario.scatterers,
        "others": scenario.others,
        "hotspots": () if always_grounded else scenario.hotspots,
    }
    for key, marks in needing.items():
        for index, mark in enumerate(marks):
            if not mark.is_open and mark.elevation_deg is None:
                raise ValueError(f"{key}.{index}: {parts.BOTH_ANGLES}")


def highest_snr_db(scenario: ScenarioFields) -> float:
    """It assumes isotropic elements. Users that a function draws cannot be foreseen."""
    nearest = nearest_user_m(scenario)
    if isinstance(scenario.users, parts.PathUsers):
        return _snr_db(scenario, abs(scenario.users.table.paths.gains).max() + 1e-100)
    if nearest is None and scenario.snr_db is None:
        return -math.inf
    return _snr_db(scenario, _amplitude_at(scenario, nearest or 1.0))


def _amplitude_at(scenario: ScenarioFields, distance_m: float) -> float:
    if scenario.snr_db is not None:
        return 1.0
    return scenario.wavelength_m / (4 * math.pi) * distance_m ** (-scenario.path_loss_exponent / 2)


def _snr_db(scenario: ScenarioFields, amplitude: float) -> float:
    """A path's SNR at the highest power, summed over the antennas."""
    most_mw = (
        scenario.station_power_mw or (scenario.ranges.tx_power_mw or [scenario.tx_power_mw])[-1]
    )
    gain = most_mw / scenario.tx_power_mw * scenario.antennas * amplitude**2
    return 10 * math.log10(gain * unit_gain_snr(scenario))
