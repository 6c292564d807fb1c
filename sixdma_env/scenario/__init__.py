"""Scenarios: their fields, the presets, and loading them."""

from sixdma_env.scenario.consistency import (
    NEEDS_POLARISED_ELEMENTS,
    NO_FADING_ON_PATHS,
    NO_JOINT_USER_RATES,
    NO_NEIGHBOURS_OF_PATHS,
    NO_SPHERICAL_PATHS,
    highest_snr_db,
)
from sixdma_env.scenario.derived import most_users, power_budget, unit_gain_snr
from sixdma_env.scenario.fields import UTILITIES, About, Link, Utility, constraints_of, fields_about
from sixdma_env.scenario.freedom import AutoSpacing, paper_spacing_m
from sixdma_env.scenario.hardware_alone import hardware_alone, stored_hardware
from sixdma_env.scenario.hidden import IS_BLIND, HiddenCell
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
from sixdma_env.scenario.meter import Meter, measured_cell
from sixdma_env.scenario.model import Scenario, drawn_from_ranges, meter_of
from sixdma_env.scenario.moments import Moments, trace_moments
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
