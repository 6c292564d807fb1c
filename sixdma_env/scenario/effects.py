"""Which fields of a scenario have no effect, given the others."""

from collections.abc import Iterator, Mapping
from typing import Any

from sixdma_env.scenario.ranges import REPLACED_BY

_OF_HOTSPOTS = (
    *("hotspots", "background_fraction", "ranges.background_fraction"),
    *(f"ranges.{name}" for name in REPLACED_BY["hotspots"]),
    *(f"tracking.{name}_deg_per_step" for name in ("speed", "turn")),
    *("tracking.load_spread", "tracking.load_memory_steps"),
)


def leaves(value: Any, path: str = "") -> Iterator[tuple[str, Any]]:
    """Each plain value under its dotted path, such as "hotspots.0.weight". A table is one value."""
    is_list = isinstance(value, list | tuple) and all(isinstance(item, Mapping) for item in value)
    if not (is_list or isinstance(value, Mapping)) or path.endswith((".table", ".file")):
        yield path, value
        return
    for key, part in enumerate(value) if is_list else value.items():
        yield from leaves(part, f"{path}.{key}".lstrip("."))


def is_under(path: str, parent: str) -> bool:
    return f"{path}.".startswith(f"{parent}.")


def without_effect(fields: Mapping[str, Any]) -> dict[str, str]:
    """Map the path of each field that changes nothing to the reason. It takes a stored scenario."""
    users, ranges = fields["users"]["kind"], fields.get("ranges", {})
    table = fields["users"].get("table", ())
    columns = set(getattr(table, "columns", table))
    has_positions = not columns.isdisjoint(("x_m", "latitude_deg"))
    stand_on_the_ground = users == "hotspots" or (has_positions and "z_m" not in columns)
    has_ground = "mast_m" in fields or "mast_m" in ranges
    others = fields.get("others", ())
    unused: dict[str, str] = {}

    def add(reason: str, *paths: str) -> None:
        unused.update(dict.fromkeys(paths, reason))

    if users != "hotspots":
        add("the users come from a table or a function, and not from hotspots", *_OF_HOTSPOTS)
    elif "mast_m" in fields and "mast_m" not in ranges:
        elevations = (f"hotspots.{n}.elevation_deg" for n in range(len(fields["hotspots"])))
        add("under mast_m a hotspot lies on the ground", *elevations)
    if users in ("trace", "custom"):
        reason = "the trace or the function gives each drop's users"
        add(reason, "mean_users", "user_count", "ranges.mean_users")
    if not stand_on_the_ground and all("azimuth_deg" in other for other in others):
        reason = "the users come with their heights. Give the station's own in station_m"
        add(reason, "mast_m", "user_height_m", "ranges.mast_m", "ranges.ground_probability")
    elif not (has_ground or has_positions):
        add("without mast_m there is no ground", "user_height_m")
    if not has_positions:
        add("there is no table of positions. To raise the station, set mast_m", "station_m")
    if "snr_db" in fields:
        if not fields.get("scatterers") and fields.get("wavefront") != "spherical":
            add("snr_db stands in for the path loss", "path_loss_exponent")
    elif "station_power_mw" in fields:
        add("station_power_mw is what the station sends with", "tx_power_mw")
    if users == "paths" and not others:
        add("the gains of the paths hold the path loss already", "path_loss_exponent")
    if "distance" not in fields.get("constraints", ["distance"]):
        add("distance is not among the constraints", "min_distance_m")
    return unused
