"""The named scenarios, as what they change in the defaults."""

from typing import Any

from sixdma_env.scenario.model import Scenario
from sixdma_env.scenario.ranges import USUAL_RANGES

_OPEN_HOTSPOTS = [
    hotspot.model_dump(exclude={"azimuth_deg", "elevation_deg"})
    for hotspot in Scenario.model_fields["hotspots"].default
]

PRESETS: dict[str, dict[str, Any]] = {
    "paper-online": {},
    "paper-offline": {"poses": {"kind": "grid", "shape": (10, 10, 6), "angle_steps": 3}},
    "random-cells": {"hotspots": _OPEN_HOTSPOTS},
    "ground-cells": {"hotspots": _OPEN_HOTSPOTS, "mast_m": 10},
    "varied-cells": {"hotspots": _OPEN_HOTSPOTS, "ranges": USUAL_RANGES},
    "tiny": {"surfaces": 3, "poses": {"kind": "sphere", "positions": 12, "rotations": 2}},
    "multipath": {
        "scatterers": [
            {"distance_m": 25, "azimuth_deg": 100, "elevation_deg": -10, "loss_db": 6},
            {"distance_m": 35, "azimuth_deg": -140, "elevation_deg": 5, "loss_db": 6},
            {"distance_m": 50, "azimuth_deg": -10, "elevation_deg": 25, "loss_db": 6},
            {"distance_m": 20, "azimuth_deg": -100, "elevation_deg": -55, "loss_db": 6},
        ]
    },
}
