"""A scenario as a commented TOML file."""

import json
from typing import Any

from pydantic import BaseModel

from sixdma_env.scenario.loading import FORMAT_VERSION, scenario_record
from sixdma_env.scenario.model import Scenario


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + "}"
    return json.dumps(value)


def _section(settings: BaseModel) -> list[str]:
    """Plain keys first, as TOML needs, then the nested tables."""
    plain: list[str] = []
    nested: list[str] = []
    for name, data in settings.model_dump(mode="json").items():
        value = getattr(settings, name)
        comment = type(settings).model_fields[name].description
        if isinstance(value, BaseModel):
            nested += ["", f"# {comment}", f"[{name}]", *_section(value)]
        elif isinstance(value, tuple) and value and isinstance(value[0], BaseModel):
            nested += ["", f"# {comment}"]
            for item in value:
                nested += [f"[[{name}]]", *_section(item), ""]
            nested.pop()
        else:
            example = (type(settings).model_fields[name].examples or [0.0])[0]
            line = f"# {name} = {_toml(example)}" if data is None else f"{name} = {_toml(data)}"
            plain.append(f"{line:<36}  # {comment}" if comment else line)
    return plain + nested


def to_toml(scenario: Scenario) -> str:
    heading = "# A sixdma scenario. Keys that you delete take their values from paper-online."
    return "\n".join([heading, f"format_version = {FORMAT_VERSION}", "", *_section(scenario), ""])


def to_json(scenario: Scenario) -> str:
    return json.dumps(scenario_record(scenario), indent=2) + "\n"
