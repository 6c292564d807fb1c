"""The table of simulation settings that a paper needs, from a stored scenario."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from sixdma_baselines.benchmarks.latex import Typeset, latex_table
from sixdma_baselines.solution import goal_of
from sixdma_env.files import TraceTable
from sixdma_env.scenario import is_under, leaves, stored_hardware, usual_interval, without_effect
from sixdma_env.support import AUTO, split_unit

# By its path, each setting's name in a paper and its symbol. Others are named by their paths.
_NAMES = {
    "surfaces": ("surfaces", "B"),
    "array": ("elements of a surface", "N"),
    "wavelength_m": ("wavelength", r"\lambda"),
    "tx_power_mw": ("transmit power", "p"),
    "station_power_mw": ("station's power", "P"),
    "noise_dbm": ("noise power", r"\sigma^2"),
    "snr_db": ("SNR", r"\rho"),
    "path_loss_exponent": ("path-loss exponent", r"\alpha"),
    "mean_users": ("mean number of users", r"\mu"),
    "background_fraction": ("share of background users", r"\xi"),
    "cell_radii_m": ("inner and outer radius of the cell", ""),
    "site_size_m": ("side of the site", ""),
    "min_distance_m": ("least distance of two surfaces", r"d_{\min}"),
    "max_tilt_deg": ("largest tilt", ""),
    "mast_m": ("height of the mast", ""),
    "poses.kind": ("codebook", ""),
    "poses.positions": ("positions", "M"),
    "poses.rotations": ("rotations", "L"),
    "element_pattern.kind": ("element pattern", ""),
    "element_pattern.peak_gain_dbi": ("peak gain of an element", r"G_{\max}"),
    "element_pattern.azimuth_beamwidth_deg": ("beamwidth in azimuth", r"\phi_{3\mathrm{dB}}"),
    "element_pattern.elevation_beamwidth_deg": ("beamwidth in elevation", r"\theta_{3\mathrm{dB}}"),
    "element_pattern.front_back_db": ("front-to-back ratio", ""),
    "element_pattern.sidelobe_db": ("sidelobe limit", ""),
    "fading.k_factor_db": ("Rician factor", "K"),
    "survey.users": ("users in the survey", ""),
    "survey.direction_noise_deg": ("survey's error in direction", ""),
    "survey.snr_noise_db": ("survey's error in SNR", ""),
    "users.kind": ("source of the users", ""),
    "users.step_s": ("time of a step", ""),
    "csi": ("CSI", ""),
    "ranges.hotspots": ("number of hotspots", ""),
    "ranges.distance_m": ("distance of a hotspot", ""),
    "ranges.radius_fraction": ("radius of a hotspot over its distance", ""),
    "ranges.weight": ("weight of a hotspot", ""),
    "ground_probability": ("share of cells on the ground", ""),
    "method.budget": ("measurements", "T"),
    "budget": ("steps", "T"),
    "drops": ("drops that score a layout", ""),
}
_IN_PLACE_OF_OTHERS = {"interferer": "jammer"}
_NEVER_SHOWN = re.compile(
    r"\b(format_version|max_users|drop_seed|seed|is_believed|table|file|role)$"
)


def _name_and_symbol(path: str, otherwise: str) -> tuple[str, str]:
    in_mw = path.replace("power_dbm", "power_mw")
    return _NAMES.get(in_mw) or _NAMES.get(in_mw.removeprefix("ranges."), (otherwise, ""))


def name_and_unit(path: str, scenario: Mapping[str, Any]) -> tuple[str, str]:
    """A setting in words, such as "jammer power", and its unit, if it has one."""
    *parents, last = path.removeprefix("ranges.").split(".")
    stem, unit, per = split_unit(last)
    has_unit = unit is not None and not per and "per" not in stem.split("_")
    if parents and parents[-1].isdecimal():  # one of a list, which is numbered if there are several
        listed = scenario[parents[0]]
        kinds = [entry.get("role", parents[0].removesuffix("s")) for entry in listed]
        kind = kinds[index := int(parents[-1])]
        parents = [
            _IN_PLACE_OF_OTHERS.get(kind, kind),
            *([str(index + 1)] if kinds.count(kind) > 1 else []),
        ]
    words = " ".join([*parents, stem if has_unit else last]).replace("_", " ")
    return _name_and_symbol(path, words)[0], unit.symbol if unit and has_unit else ""


def axis_label(field: str, scenario: Mapping[str, Any] | None = None) -> str:
    name, unit = name_and_unit(field, scenario or {})
    return f"{name} ({unit.replace('deg', 'degrees')})" if unit else name


def _not_shown(scenario: Mapping[str, Any], task: str, uses_codebook: bool) -> set[str]:
    """The paths that change nothing in this task, with all that is below them."""
    users = scenario["users"]["kind"]
    ranges = scenario.get("ranges", {})
    has_background = scenario["background_fraction"] > 0 or "background_fraction" in ranges
    others = {f"others.{n}": other for n, other in enumerate(scenario.get("others", ()))}
    unused_if = {
        "tracking": "tracking" not in task,
        "tracking.motor_m_per_step": task == "tracking",
        "tracking.motor_deg_per_step": task == "tracking",
        "poses": not uses_codebook,
        "users": users == "hotspots" and not scenario["users"].get("in_front"),
        "cell_radii_m": users != "hotspots" or not has_background,
        "noise_dbm": "snr_db" in scenario,
        "tx_power_mw": "snr_db" in scenario and "station_power_mw" not in scenario,
        "user_polarisation": "element_polarisation" not in scenario,
        **{f"{path}.power_db": "power_dbm" in other for path, other in others.items()},
    }
    return {*(path for path in unused_if if unused_if[path]), *without_effect(scenario), *ranges}


def _as_used(scenario: Mapping[str, Any]) -> dict[str, Any]:
    """The value of each path whose stored form leaves it open, such as "auto"."""
    hardware = stored_hardware(scenario)
    values = {
        "min_distance_m": hardware.min_distance_m,
        "element_pattern.peak_gain_dbi": getattr(hardware.element_pattern, "peak_gain_dbi", None),
        "element_pattern.boresight": "x",
        "wavefront": "plane",
    }
    used = {path: values.get(path, 0) for path, value in leaves(scenario) if value == AUTO}
    if scenario["users"]["kind"] == "trace" and "step_s" not in scenario["users"]:
        used["users.step_s"] = usual_interval(TraceTable(scenario["users"]["table"], True))
    return used


def _in_words(path: str, value: Any) -> str:
    if isinstance(value, float):
        is_exact = abs(value) >= 1000 or path.startswith("station_")
        digits = 12 if is_exact else 4  # A map's coordinates need all of theirs.
        return np.format_float_positional(value, digits, fractional=False, trim="-")
    if not isinstance(value, list):
        return str(value)
    joint = " to " if path.startswith("ranges.") else " \u00d7 " if path == "array" else ", "
    return joint.join(_in_words(path, part) for part in value) or "none"


def parameters_latex(
    data: Mapping[str, Any],
    caption: str = "simulation parameters",
    varied: Mapping[str, str] | None = None,
) -> str:
    """Typeset a benchmark's settings. `varied` holds a sweep's field, with its values in words."""
    scenario = data["scenario"]
    link, _, utility = goal_of(scenario).partition(" ")
    firsts = [records[0] for records in data["records"].values()]
    uses_codebook = any("freedom" not in first and "hardware" not in first for first in firsts)
    unused = _not_shown(scenario, data["task"], uses_codebook and data["task"] != "free-tracking")
    stored = dict(leaves({**scenario, "link": link, "utility": utility}))
    settings = {
        path: value
        for path, value in (stored | _as_used(scenario)).items()
        if value is not False and not _NEVER_SHOWN.search(path)
        if not any(is_under(path, parent) for parent in unused)
    }
    for path, values in (varied or {}).items():
        settings.pop(path.replace("power_dbm", "power_mw"), None)
        settings = {
            key: setting for key, setting in settings.items() if not key.startswith(f"{path}.")
        }
        settings[path] = values
    settings |= {key: data[key] for key in ("drops", "budget", "start") if data.get(key)}
    rows = []
    for path, value in (settings | {"cells or runs": len(data["cell_seeds"])}).items():
        name, unit = name_and_unit(path, scenario)
        _, symbol = _name_and_symbol(path, name)
        amount = f"{_in_words(path, value)} {unit}".replace(" deg", "°").strip()
        rows.append([name, Typeset(symbol and f"${symbol}$"), amount])
    return latex_table(["parameter", "symbol", "value"], rows, caption, is_narrow=True)
