"""The named scenarios, as what they change in the defaults."""

from typing import Any

from sixdma_env.scenario.model import Scenario
from sixdma_env.scenario.ranges import USUAL_RANGES

_OPEN_HOTSPOTS = [
    hotspot.model_dump(exclude={"azimuth_deg", "elevation_deg"})
    for hotspot in Scenario.model_fields["hotspots"].default
]

_FLAT_ARRAY: dict[str, Any] = {
    "array": (1, 1),
    "constraints": ["distance"],
    "users": {"in_front": True},
}

_VARIED = {"hotspots": _OPEN_HOTSPOTS, "ranges": USUAL_RANGES}

PRESETS: dict[str, dict[str, Any]] = {
    "paper-online": {},
    "paper-offline": {"poses": {"kind": "grid", "shape": (10, 10, 6), "angle_steps": 3}},
    "random-cells": {"hotspots": _OPEN_HOTSPOTS},
    "ground-cells": {"hotspots": _OPEN_HOTSPOTS, "mast_m": 10},
    "varied-cells": _VARIED,
    "network-cells": _VARIED
    | {"neighbour_distance_m": 346, "noise_dbm": -94, "path_loss_exponent": 3.5},
    "tiny": {"surfaces": 3, "poses": {"kind": "sphere", "positions": 12, "rotations": 2}},
    "planar-array": _FLAT_ARRAY
    | {
        "surfaces": 4,
        "site_size_m": (0, 0.375, 0.375),
        "max_tilt_deg": 0,
        "poses": {"kind": "grid", "shape": (1, 13, 13), "angle_steps": 1},
        "element_pattern": {"peak_gain_dbi": 0, "front_back_db": 0},
        "hotspots": [],
        "background_fraction": 1,
        "cell_radii_m": (100, 100),
        "mean_users": 4,
        "user_count": "fixed",
        "snr_db": 10,
        "fading": {"k_factor_db": 0, "paths": 4},
        "csi": "instantaneous",
    },
    "rotatable-array": _FLAT_ARRAY
    | {
        "site_size_m": (0, 0.1875, 0.1875),
        "max_tilt_deg": 30,
        "poses": {"kind": "grid", "shape": (1, 4, 4), "tilt_rings": 2},
        "hotspots": _OPEN_HOTSPOTS,
        "mean_users": 8,
    },
    "multipath": {
        "scatterers": [
            {"distance_m": 25, "azimuth_deg": 100, "elevation_deg": -10, "loss_db": 6},
            {"distance_m": 35, "azimuth_deg": -140, "elevation_deg": 5, "loss_db": 6},
            {"distance_m": 50, "azimuth_deg": -10, "elevation_deg": 25, "loss_db": 6},
            {"distance_m": 20, "azimuth_deg": -100, "elevation_deg": -55, "loss_db": 6},
        ]
    },
}
