"""Which scenarios and cells the tensor simulator takes, and the precision that they need."""

import math
from typing import Any

import numpy as np
import torch

from sixdma_env.hardware import StandardPattern
from sixdma_env.scenario import Landmark, Scenario, Survey, highest_snr_db, require_cell
from sixdma_env.support import InputError

# Within these, a channel in single precision keeps a joint rate to 1e-4.
_MOST_TOTAL_SNR_DB = 58.0
_MOST_WAVELENGTHS = 34.0
_NARROWEST_BEAM_DEG = 10.0


def check_scenario(scenario: Scenario) -> None:
    own_code = "a Python function of your own"
    unsupported = {
        "users": {"custom": own_code, "trace": "a trace"}.get(scenario.users.kind),
        "element_pattern": scenario.element_pattern.kind == "custom" and own_code,
        "link": callable(scenario.link) and own_code,
        "utility": callable(scenario.utility) and own_code,
        "csi": scenario.csi == "instantaneous" and "instantaneous CSI",
        "pool": scenario.pool and "a pool of cells",
    }
    for field, what in unsupported.items():
        if what:
            raise InputError(
                f"{field}: the tensor simulator cannot run {what}. The environments without "
                "device= can, and so can make_ppo"
            )


def _without_open(value: Any) -> Any:
    """A field, less the directions and the seed that a cell may have drawn."""
    if isinstance(value, tuple):
        return list(map(_without_open, value))
    is_drawn = isinstance(value, Landmark | Survey)
    return value.model_dump(exclude={"azimuth_deg", "elevation_deg", "seed"}) if is_drawn else value


def check_cell(scenario: Scenario, cell: Scenario) -> None:
    """Refuse a cell that differs from its family in what the family does not leave open."""
    require_cell(cell)
    drawn = {"ranges", *scenario.ranges.draw(np.random.default_rng(0))}
    differs = {
        name: _without_open(value) != _without_open(getattr(cell, name))
        for name, value in vars(scenario).items()
        if name not in drawn
    }
    differs["survey"] |= bool(cell.survey and cell.survey.is_open)
    # The padding and the precision follow from the largest of these.
    for name in drawn & {"mean_users", "tx_power_mw", "hotspots"}:
        value = len(cell.hotspots) if name == "hotspots" else getattr(cell, name)
        differs[name] = value > math.ceil(getattr(scenario.ranges, name)[1])
    for name in differs:
        if differs[name]:
            raise InputError(
                f"cells: this one's {name} is not that of the simulator's scenario. Give cells "
                "from its cell(seed), or make a Simulator for this one"
            )


def precision_for(scenario: Scenario) -> torch.dtype:
    """That of the channels. Phases along paths, and any inverse, need double precision."""
    pattern = scenario.element_pattern
    if not isinstance(pattern, StandardPattern):  # a table's nulls may be sharp
        return torch.float64
    beam_deg = min(pattern.azimuth_beamwidth_deg, pattern.elevation_beamwidth_deg)
    users = max(1, (scenario.ranges.mean_users or [scenario.mean_users])[-1])
    total_snr_db = highest_snr_db(scenario) + pattern.peak_gain_dbi + 10 * math.log10(users)
    wavelengths = np.max(scenario.site_size_m) / scenario.wavelength_m + max(scenario.array) / 2
    is_enough = (
        (scenario.link, scenario.wavefront) == ("joint", "plane")
        and not (scenario.scatterers or scenario.has_interferers)
        and total_snr_db <= _MOST_TOTAL_SNR_DB
        and wavelengths <= _MOST_WAVELENGTHS
        and beam_deg >= _NARROWEST_BEAM_DEG
    )
    return torch.float32 if is_enough else torch.float64
