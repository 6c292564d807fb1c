"""Telling when a scenario is far from the one that an agent was trained on."""

import math
from collections.abc import Mapping
from typing import Any

from sixdma_baselines.solution import goal_of

_FAR_RATIO = 2.0
_FAR_DB = 15.0
_SIZES = ("surfaces", "mean_users", "site_size_m", "wavelength_m")


def _snr_db(fields: Mapping[str, Any]) -> float:
    """At one antenna, from 60 m."""
    path = 20 * math.log10(fields["wavelength_m"]) - 10 * fields["path_loss_exponent"] * math.log10(
        60
    )
    return 10 * math.log10(fields["tx_power_mw"]) + path - fields["noise_dbm"]


def _kinds(fields: Mapping[str, Any]) -> dict[str, Any]:
    """The settings for which any change is a large one."""
    kinds = {f"{key}.kind": fields[key]["kind"] for key in ("poses", "users", "element_pattern")}
    kinds["users' place"] = "in the air" if fields.get("mast_m") is None else "on the ground"
    return kinds | {"link and utility": goal_of(fields), "scatterers": len(fields["scatterers"])}


def _sizes(fields: Mapping[str, Any], moving: bool) -> dict[str, float]:
    """The settings for which a change by more than a factor is a large one."""
    sizes = {key: fields[key] for key in _SIZES} | {
        "antennas in the array": math.prod(fields["array"])
    }
    sizes |= {
        f"element_pattern.{k}": v for k, v in fields["element_pattern"].items() if "width" in k
    }
    if fields["users"]["kind"] == "hotspots":
        widths = [one["radius_m"] / one["distance_m"] for one in fields["hotspots"]]
        sizes["hotspots"] = len(widths)
        if widths:
            sizes["hotspots' radius over distance"] = sum(widths) / len(widths)
    if moving:
        tracked = ("speed_deg_per_step", "cost_per_m", "cost_per_rad", "direction_noise_deg")
        sizes |= {f"tracking.{key}": fields["tracking"][key] for key in tracked}
    return sizes


def far_settings(trained: Mapping[str, Any], given: Mapping[str, Any], moving: bool) -> list[str]:
    """Each large difference between two stored scenarios, in words."""
    then, now = _kinds(trained), _kinds(given)
    found = [f"{key} is {now[key]}, not {then[key]}" for key in now if now[key] != then[key]]
    then, now = _sizes(trained, moving), _sizes(given, moving)
    found += [
        f"{key} is {now[key]:.3g}, not {then[key]:.3g}"
        for key in now
        if key in then and max(now[key], then[key]) > _FAR_RATIO * min(now[key], then[key])
    ]
    if abs(shift := _snr_db(given) - _snr_db(trained)) > _FAR_DB:
        found.append(
            f"the SNR, from tx_power_mw, noise_dbm and the path loss, is {shift:+.0f} dB off"
        )
    return found
