"""Scenarios: their fields, the presets, and loading them."""

from sixdma_env.scenario.consistency import (
    NEEDS_POLARISED_ELEMENTS,
    NO_FADING_ON_PATHS,
    NO_JOINT_USER_RATES,
    NO_SPHERICAL_PATHS,
)
from sixdma_env.scenario.derived import constraints_of, most_users, unit_gain_snr
from sixdma_env.scenario.hardware_alone import hardware_alone, stored_hardware
from sixdma_env.scenario.hidden import (
    ABOUT_USERS,
    IS_BLIND,
    HiddenCell,
    handed_over,
    revealed,
    stands_for,
)
from sixdma_env.scenario.loading import (
    ScenarioSource,
    StoredScenario,
    apply_assignments,
    load_scenario,
    load_without_warnings,
    parse_assignment,
    parse_values,
    record_to_store,
    scenario_record,
    warn_if_misleading,
    with_values,
)
from sixdma_env.scenario.model import UTILITIES, Link, Scenario, Utility, drawn_from_ranges
from sixdma_env.scenario.moments import Moments, trace_moments
from sixdma_env.scenario.parts import (
    CustomUsers,
    Fading,
    HotspotUsers,
    Landmark,
    PathUsers,
    TraceUsers,
    Tracking,
)
from sixdma_env.scenario.plausibility import mean_gain
from sixdma_env.scenario.positions import (
    StationPlace,
    from_station,
    ground_level_m,
    station_in_table,
    table_positions,
)
from sixdma_env.scenario.queries import (
    HARDWARE_FIELDS,
    free_space_of,
    hardware_fields,
    hardware_of,
    own_functions,
    polarisation_of,
    require_cell,
    require_scenario,
    with_joint_rate,
)
from sixdma_env.scenario.spacing import paper_spacing_m
from sixdma_env.scenario.template import to_json, to_toml

__all__ = [
    "ABOUT_USERS",
    "HARDWARE_FIELDS",
    "IS_BLIND",
    "NEEDS_POLARISED_ELEMENTS",
    "NO_FADING_ON_PATHS",
    "NO_JOINT_USER_RATES",
    "NO_SPHERICAL_PATHS",
    "UTILITIES",
    "CustomUsers",
    "Fading",
    "HiddenCell",
    "HotspotUsers",
    "Landmark",
    "Link",
    "Moments",
    "PathUsers",
    "Scenario",
    "ScenarioSource",
    "StationPlace",
    "StoredScenario",
    "TraceUsers",
    "Tracking",
    "Utility",
    "apply_assignments",
    "constraints_of",
    "drawn_from_ranges",
    "free_space_of",
    "from_station",
    "ground_level_m",
    "handed_over",
    "hardware_alone",
    "hardware_fields",
    "hardware_of",
    "load_scenario",
    "load_without_warnings",
    "mean_gain",
    "most_users",
    "own_functions",
    "paper_spacing_m",
    "parse_assignment",
    "parse_values",
    "polarisation_of",
    "record_to_store",
    "require_cell",
    "require_scenario",
    "revealed",
    "scenario_record",
    "stands_for",
    "station_in_table",
    "stored_hardware",
    "table_positions",
    "to_json",
    "to_toml",
    "trace_moments",
    "unit_gain_snr",
    "warn_if_misleading",
    "with_joint_rate",
    "with_values",
]
