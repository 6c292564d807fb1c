"""What other code asks of a scenario."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

from sixdma_env.hardware import CustomPattern, FreeSpace, Hardware, Polarisation
from sixdma_env.scenario.fields import About, constraints_of, fields_about
from sixdma_env.scenario.model import Scenario
from sixdma_env.support import InputError

HARDWARE_FIELDS = fields_about(About.CHOSEN)


def require_scenario(cell: object) -> Scenario:
    if not isinstance(cell, Scenario):
        raise InputError(f"cell must come from load_scenario, not be a {type(cell).__name__}")
    return cell


def require_cell(given: object) -> Scenario:
    if not (cell := require_scenario(given)).is_cell:
        raise InputError(
            "this scenario leaves directions, ranges or its drop open, so it is not one cell: "
            "use scenario.cell(seed=0)"
        )
    return cell


_shared = lru_cache(maxsize=16)(Hardware)


def polarisation_of(scenario: Scenario) -> Polarisation:
    return Polarisation(scenario.element_polarisation, scenario.user_polarisation)


def hardware_of(scenario: Scenario) -> Hardware:
    pattern = scenario.element_pattern
    # A user's function may be unhashable, or change between calls.
    make = Hardware if isinstance(pattern, CustomPattern) else _shared
    return make(
        scenario.codebook,
        scenario.surfaces,
        scenario.array,
        scenario.wavelength_m,
        pattern,
        polarisation_of(scenario),
    )


def hardware_fields(scenario: Scenario) -> dict[str, Any]:
    """The fields that a method may choose for itself, as the sector schemes do."""
    return {name: getattr(scenario, name) for name in HARDWARE_FIELDS}


def free_space_of(scenario: Scenario, mode: str = "both") -> FreeSpace:
    return FreeSpace(constraints_of(scenario), scenario.surfaces, mode)


def with_joint_rate(scenario: Scenario) -> Scenario:
    """A scenario with the same users and hardware, scored by the paper's sum-rate."""
    return scenario.model_copy(update={"link": "joint", "utility": "sum", "station_power_mw": None})


def without_others(scenario: Scenario) -> Scenario:
    """A scenario with the same users, alone in the world."""
    if not scenario.roles:
        return scenario
    return scenario.model_copy(update={"others": (), "neighbour_distance_m": None})


def as_in_the_paper(scenario: Scenario) -> Scenario:
    """The problem that its solvers are made for: the joint sum-rate of a station that is alone."""
    return without_others(with_joint_rate(scenario))


def own_functions(scenario: Scenario) -> list[Callable[..., Any]]:
    """The functions of the user's own that it holds."""
    held = [getattr(part, "function", None) for part in (scenario.users, scenario.element_pattern)]
    return [part for part in (*held, scenario.link, scenario.utility) if callable(part)]
