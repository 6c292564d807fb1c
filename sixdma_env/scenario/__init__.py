"""Scenarios: their fields, the presets, and loading them."""

from sixdma_env.scenario.loading import (
    ScenarioSource,
    StoredScenario,
    apply_assignments,
    load_scenario,
    parse_assignment,
    scenario_record,
)
from sixdma_env.scenario.model import (
    NO_JOINT_USER_RATES,
    NO_SPHERICAL_PATHS,
    UTILITIES,
    Link,
    Scenario,
    Utility,
    hardware_of,
    own_functions,
    require_cell,
    require_scenario,
    with_joint_rate,
)
from sixdma_env.scenario.parts import CustomUsers, HotspotUsers, Landmark, TracedUsers, Tracking
from sixdma_env.scenario.template import to_json, to_toml

__all__ = [
    "NO_JOINT_USER_RATES",
    "NO_SPHERICAL_PATHS",
    "UTILITIES",
    "CustomUsers",
    "HotspotUsers",
    "Landmark",
    "Link",
    "Scenario",
    "ScenarioSource",
    "StoredScenario",
    "TracedUsers",
    "Tracking",
    "Utility",
    "apply_assignments",
    "hardware_of",
    "load_scenario",
    "own_functions",
    "parse_assignment",
    "require_cell",
    "require_scenario",
    "scenario_record",
    "to_json",
    "to_toml",
    "with_joint_rate",
]
