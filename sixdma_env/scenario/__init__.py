"""Scenarios: their fields, the presets, and loading them."""

from sixdma_env.scenario.assignments import parse_assignment, parse_values
from sixdma_env.scenario.consistency import (
    NEEDS_POLARISED_ELEMENTS,
    NO_FADING_ON_PATHS,
    NO_JOINT_USER_RATES,
    NO_NEIGHBOURS_OF_PATHS,
    NO_SPHERICAL_PATHS,
    highest_snr_db,
)
from sixdma_env.scenario.derived import most_users, power_budget, unit_gain_snr
from sixdma_env.scenario.effects import is_under, leaves, without_effect
from sixdma_env.scenario.fields import UTILITIES, About, Link, Utility, constraints_of, fields_about
from sixdma_env.scenario.freedom import paper_spacing_m
from sixdma_env.scenario.hardware_alone import hardware_alone, stored_hardware
from sixdma_env.scenario.loading import (
    Draft,
    ScenarioSource,
    StoredScenario,
    draft_of,
    load_scenario,
    load_unchecked,
    migrated,
    record_to_store,
    scenario_record,
)
from sixdma_env.scenario.meter import IS_BLIND, HiddenCell, Meter, measured_cell
from sixdma_env.scenario.model import Scenario, drawn_from_ranges, meter_of
from sixdma_env.scenario.moments import Moments, trace_moments, usual_interval
from sixdma_env.scenario.parts import (
    INTERFERER,
    ROLES,
    CustomUsers,
    Fading,
    HotspotUsers,
    Landmark,
    Other,
    PathUsers,
    Survey,
    TraceUsers,
    Tracking,
    stored_roles,
)
from sixdma_env.scenario.plausibility import mean_gain
from sixdma_env.scenario.positions import (
    StationPlace,
    from_station,
    ground_level_m,
    open_direction,
    station_in_table,
    table_positions,
)
from sixdma_env.scenario.queries import (
    HARDWARE_FIELDS,
    as_in_the_paper,
    free_space_of,
    hardware_fields,
    hardware_of,
    own_functions,
    polarisation_of,
    require_cell,
    require_scenario,
    with_joint_rate,
    without_others,
)
from sixdma_env.scenario.template import to_json, to_toml
