"""Telling when a scenario is far from the one that an agent was trained on."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from sixdma_baselines.solution import goal_of
from sixdma_env.hardware import CONSTRAINTS
from sixdma_env.scenario import stored_roles

_FAR_RATIO = 2.0
_FAR_DB = 15.0
_SIZES = ("surfaces", "mean_users", "wavelength_m")
_TRACKED = (
    "speed_deg_per_step",
    "cost_per_m",
    "cost_per_rad",
    "motor_m_per_step",
    "motor_deg_per_step",
    "direction_noise_deg",
)
_LOST_IN_A_SURVEY = ("users.kind", "users' place", "scatterers", "fading")
_AIR = "in the air"
_GROUND = "on the ground"

Span = tuple[float, float]  # the least and the most that a scenario's cells have


def _span(fields: Mapping[str, Any], key: str, usual: float) -> Span:
    low, high = fields.get("ranges", {}).get(key) or (usual, usual)
    return low, high


def _snr_db(fields: Mapping[str, Any]) -> Span:
    """The SNR at one antenna of a user who is 60 m away."""
    if fields.get("snr_db") is not None:
        return fields["snr_db"], fields["snr_db"]
    at_one_metre = 20 * math.log10(fields["wavelength_m"] / (4 * math.pi))
    path = at_one_metre - 10 * fields["path_loss_exponent"] * math.log10(60)
    powers = _span(fields, "tx_power_mw", fields["tx_power_mw"])
    low, high = (10 * math.log10(power) + path - fields["noise_dbm"] for power in powers)
    return low, high


def _kinds(fields: Mapping[str, Any]) -> dict[str, list[Any]]:
    """The settings for which any change is a large one, with the values that the cells have."""
    kinds = {f"{key}.kind": [fields[key]["kind"]] for key in ("poses", "users", "element_pattern")}
    grounded = fields.get("ranges", {}).get("ground_probability")
    if grounded is None:
        grounded = fields.get("mast_m") is not None
    kinds["users' place"] = ([_AIR] if grounded < 1 else []) + ([_GROUND] if grounded > 0 else [])
    return kinds | {
        "link and utility": [goal_of(fields)],
        "scatterers": [len(fields["scatterers"])],
        "element_polarisation": [fields.get("element_polarisation") or "none"],
        "user_polarisation": [fields.get("user_polarisation", "vertical")],
        "csi": [fields.get("csi", "statistical")],
        "the site": ["flat" if np.min(fields["site_size_m"]) == 0 else "a box"],
        "the tilt": ["free" if fields.get("max_tilt_deg") is None else "limited"],
        "constraints": [" and ".join(fields.get("constraints", CONSTRAINTS)) or "none"],
        "the map": ["surveyed" if fields.get("survey") else "exact"],
        "the cell": ["a pool" if fields.get("pool") else "one cell"],
        "others": [" and ".join(stored_roles(fields)) or "none"],
        "fading": ["Rician" if fields.get("fading") else "none"],
    }


def _sizes(fields: Mapping[str, Any], moving: bool) -> dict[str, Span]:
    """The settings for which a change by more than a factor is a large one."""
    sizes = {key: fields[key] for key in _SIZES} | {
        "site_size_m": np.max(fields["site_size_m"]),
        "antennas in the array": math.prod(fields["array"]),
    }
    sizes |= {
        f"element_pattern.{k}": v for k, v in fields["element_pattern"].items() if "width" in k
    }
    surveyed = ("users", "direction_noise_deg") if fields.get("survey") else ()
    sizes |= {f"survey.{key}": fields["survey"][key] for key in surveyed}
    if moving:
        tracking = fields["tracking"].items()
        sizes |= {f"tracking.{key}": size for key, size in tracking if key in _TRACKED}
    spans = {key: _span(fields, key, size) for key, size in sizes.items()}
    if fields["users"]["kind"] == "hotspots":
        widths = [hotspot["radius_m"] / hotspot["distance_m"] for hotspot in fields["hotspots"]]
        spans["hotspots"] = _span(fields, "hotspots", len(widths))
        if widths:
            spans["hotspots' radius over distance"] = _span(
                fields, "radius_fraction", sum(widths) / len(widths)
            )
    return spans


def _in_words(span: Span) -> str:
    return " to ".join(f"{end:.3g}" for end in dict.fromkeys(span))


def far_settings(
    trained: Mapping[str, Any], given: Mapping[str, Any], moving: bool, codebooks: list[str] | None
) -> list[str]:
    """Each large difference between two stored scenarios, in words.

    `codebooks` are the kinds that the agent was trained on, or None if it uses none.
    """
    known = _kinds(trained)
    met = _kinds(given)
    if (given.get("survey") or {}).get("is_believed"):
        met = {key: values for key, values in met.items() if key not in _LOST_IN_A_SURVEY}
    known["poses.kind"] = codebooks or met["poses.kind"]
    found = [
        f"{key} is {value}, not {' or '.join(map(str, known[key]))}"
        for key, values in met.items()
        for value in values
        if value not in known[key]
    ]
    then, now = _sizes(trained, moving), _sizes(given, moving)
    found += [
        f"{key} is {_in_words(now[key])}, not {_in_words(then[key])}"
        for key in now
        if key in then
        and (now[key][1] > _FAR_RATIO * then[key][1] or then[key][0] > _FAR_RATIO * now[key][0])
    ]
    low, high = _snr_db(given)
    lowest, highest = _snr_db(trained)
    if abs(shift := max(min(0, low - lowest), max(0, high - highest), key=abs)) > _FAR_DB:
        found.append(
            f"the SNR, from tx_power_mw, noise_dbm and the path loss, is {shift:+.0f} dB off"
        )
    return found
