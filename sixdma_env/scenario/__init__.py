"""Scenarios: their fields, the presets, and loading them."""

from sixdma_env.scenario.loading import (
    ScenarioSource,
    apply_assignments,
    load_scenario,
    parse_assignment,
    scenario_record,
)
from sixdma_env.scenario.model import Scenario, hardware_of, require_cell
from sixdma_env.scenario.parts import CustomUsers, HotspotUsers, Landmark, TracedUsers, Tracking
from sixdma_env.scenario.template import to_json, to_toml

__all__ = [
    "CustomUsers",
    "HotspotUsers",
    "Landmark",
    "Scenario",
    "ScenarioSource",
    "TracedUsers",
    "Tracking",
    "apply_assignments",
    "hardware_of",
    "load_scenario",
    "parse_assignment",
    "require_cell",
    "scenario_record",
    "to_json",
    "to_toml",
]
