"""A scenario that holds a station's hardware, and says nothing about its users.

Networks are built from one, so that they cannot learn of a cell except by observing it.
"""

from collections.abc import Mapping
from typing import Any, NoReturn

from sixdma_env.hardware import CustomPattern
from sixdma_env.scenario.fields import About, fields_about
from sixdma_env.scenario.loading import StoredScenario, load_unchecked
from sixdma_env.scenario.model import Scenario
from sixdma_env.scenario.parts import Tracking
from sixdma_env.support import InputError

_STATION_FIELDS = fields_about(About.CHOSEN, About.HARDWARE)
_MOTORS = {"horizon", "cost_per_m", "cost_per_rad", "motor_m_per_step", "motor_deg_per_step"}
_NOISE: dict[str, Any] = {"noise_dbm": 0.0}  # at which no SNR is too high


def _withheld_pattern(_directions: Any) -> NoReturn:
    raise InputError(
        "element_pattern: a network is not handed a pattern that is a function, since a saved "
        "agent could not hold it. Call your function directly"
    )


def hardware_alone(scenario: Scenario) -> Scenario:
    """Its other fields have their defaults."""
    fields = {name: getattr(scenario, name) for name in _STATION_FIELDS} | _NOISE
    fields["tracking"] = Tracking(**scenario.tracking.model_dump(include=_MOTORS))
    if scenario.element_pattern.kind == "custom":
        fields["element_pattern"] = CustomPattern(function=_withheld_pattern)
    return Scenario.model_construct(**fields)


def stored_hardware(record: Mapping[str, Any]) -> Scenario:
    """The hardware of a stored scenario. No function that it names is imported."""
    fields = {name: record[name] for name in _STATION_FIELDS if name in record}
    if fields.get("element_pattern", {}).get("kind") == "custom":
        fields["element_pattern"] = _withheld_pattern
    return hardware_alone(load_unchecked(StoredScenario(fields | _NOISE)))
