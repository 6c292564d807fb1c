"""From a preset or a file, and overrides, to a scenario."""

import json
import os
import re
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from sixdma_env.files import FORMATS_READ, check_format_version, read_text
from sixdma_env.scenario.freedom import holds_stand_in
from sixdma_env.scenario.hidden import HiddenCell
from sixdma_env.scenario.messages import explain
from sixdma_env.scenario.model import Scenario, meter_of, with_meter
from sixdma_env.scenario.plausibility import warnings_for
from sixdma_env.scenario.presets import PRESETS
from sixdma_env.scenario.queries import own_functions
from sixdma_env.scenario.ranges import REPLACED_BY
from sixdma_env.support import InputError, can_be_stored, function_name, unknown, warn

FORMAT_VERSION = 5  # 2 to 5 added fields, so an earlier file is read as it is
ScenarioSource = str | os.PathLike[str] | Scenario | Mapping[str, Any]


class StoredScenario(dict[str, Any]):
    """The fields that an agent or results file holds. What they name is imported only on use."""


def load_scenario(source: ScenarioSource = "paper-online", /, **overrides: Any) -> Scenario:
    """A preset, a TOML or JSON file, a dict of fields or a scenario, with `overrides` on top.

    Args:
        source: where the fields come from. Those that it leaves out are as in `paper-online`. If
            it names a function as "module:name", that module is imported, with a warning.
        **overrides: fields to change. A dict given for a nested field changes only the keys that
            it names, unless it names another `kind`. Lists are replaced whole.

    Returns:
        The scenario. If its numbers would mislead, a `SixdmaWarning` says why.

    Examples:
        >>> load_scenario("tiny", link="mmse", poses={"positions": 30}).poses.rotations
        2
    """
    scenario = load_without_warnings(source, **overrides)
    if scenario is not source:
        warn_if_misleading(scenario, source if isinstance(source, Scenario) else None)
    return scenario


def warn_if_misleading(scenario: Scenario, parent: Scenario | None = None) -> None:
    """What was already so in the scenario that this one was made from is not said again."""
    for warning in warnings_for(scenario):
        if parent is None or warning not in warnings_for(parent):
            warn(warning)


def load_without_warnings(source: ScenarioSource, /, **overrides: Any) -> Scenario:
    """Load a scenario that is a step on the way to another, or that a method makes for itself."""
    if isinstance(source, Scenario):
        if not overrides:
            return source
        changed = _validated(source, overrides)
        if {"users", "hotspots"} & set(overrides):  # a method's own model, which hides nothing
            return changed
        if isinstance(source, HiddenCell):
            changed = type(source).model_construct(**vars(changed))
        return with_meter(changed, meter_of(source))
    if isinstance(source, Mapping):
        context = {"origin": "this scenario", "import_on_use": isinstance(source, StoredScenario)}
        return _validated(None, _merged(_respelt(_without_version(source)), overrides), **context)
    if isinstance(source, str) and source in PRESETS:
        return _validated(None, _merged(PRESETS[source], overrides))
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"scenario must be a preset's name, a path or a scenario, not {source!r}")
    path = Path(source).expanduser()
    if not path.suffix and not path.is_file():
        raise unknown("preset", str(source), [*PRESETS, "or a .toml or .json file"])
    text = read_text(path)
    try:
        scenario = _validated(
            None, _without_version(_parse(text, path.suffix)), folder=path.parent, origin=path
        )
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return load_without_warnings(scenario, **overrides)


def _without_version(fields: Mapping[str, Any]) -> dict[str, Any]:
    check_format_version(fields.get("format_version", 1), FORMAT_VERSION)
    return {key: value for key, value in fields.items() if key != "format_version"}


def _refuse_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    keys = [key for key, _ in pairs]
    if len(set(keys)) < len(keys):
        raise ValueError(f"the key '{max(keys, key=keys.count)}' appears twice")
    return dict(pairs)


def _parse(text: str, suffix: str) -> dict[str, Any]:
    if not text.strip():
        raise InputError("the file is empty")
    is_json = suffix.lower() == ".json" or text.lstrip().startswith("{")
    try:
        fields = (
            json.loads(text, object_pairs_hook=_refuse_repeats) if is_json else tomllib.loads(text)
        )
    except (ValueError, RecursionError) as error:
        others = f". {FORMATS_READ}" * (suffix.lower() not in (".toml", ".json"))
        raise InputError(f"not valid {'JSON' if is_json else 'TOML'}: {error}{others}") from None
    if not isinstance(fields, dict):
        raise InputError("the file must hold one object of scenario fields")
    return fields


def _built_in(value: Any) -> Any:
    """Any mapping as a dict and any other library's sequence as a list, such as Hydra's."""
    if isinstance(value, Mapping):
        return {key: _built_in(one) for key, one in value.items()}
    if isinstance(value, Sequence) and not isinstance(value, str | bytes | range | tuple):
        return list(map(_built_in, value))
    return tuple(map(_built_in, value)) if type(value) is tuple else value


def _respelt(fields: Mapping[str, Any]) -> dict[str, Any]:
    """Fields may be spelt the American way."""
    fields = _built_in(fields)
    ours = {str(key).replace("polarization", "polarisation"): fields[key] for key in fields}
    if len(ours) < len(fields):
        raise InputError("a polarisation is given twice, once with an s and once with a z")
    return ours


def _merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    changes = _respelt(changes)
    if "poses" not in changes and holds_stand_in(base):
        merged["poses"] = {"kind": "sphere"}  # so that a grid is fitted to the site anew
    if "ranges" in base:
        # A field that is set is no longer drawn, or the setting would be ignored in silence.
        pinned = {
            name: None
            for key in changes
            for name in REPLACED_BY.get(key, ())
            if changes[key] is not None or key == "mast_m"
        }
        merged["ranges"] = (
            {**base["ranges"], **pinned} if isinstance(base["ranges"], Mapping) else base["ranges"]
        )
    for key, new in changes.items():
        old = merged.get(key)
        if isinstance(old, Mapping) and isinstance(new, Mapping):
            same_kind = new.get("kind", old.get("kind")) == old.get("kind")
            new = {**old, **new} if same_kind else new
        merged[key] = new
    return merged


def _validated(base: Scenario | None, changes: Mapping[str, Any], **context: Any) -> Scenario:
    fields = _merged((base or Scenario.model_construct()).model_dump(), changes)
    try:
        return Scenario.model_validate(fields, context={"folder": Path()} | context)
    except ValidationError as error:
        raise InputError(explain(error)) from None


def scenario_record(scenario: Scenario, without: Iterable[str] = ()) -> dict[str, Any]:
    """Plain JSON data that `load_scenario` turns back into this scenario."""
    fields = scenario.model_dump(mode="json", exclude_none=True, exclude=set(without))
    return {"format_version": FORMAT_VERSION, **fields}


def parse_assignment(assignment: str) -> tuple[str, Any]:
    """Split `key=value`. The value is TOML or JSON where it parses, and otherwise text."""
    key, equals, text = (part.strip() for part in assignment.partition("="))
    if not equals or not key:
        raise InputError(f"a setting must look like key=value, not {assignment!r}")
    with suppress(ValueError):
        return key, tomllib.loads(f"value = {text}")["value"]
    with suppress(ValueError):
        return key, json.loads(text)
    return key, text


def apply_assignments(scenario: Scenario, assignments: Iterable[str]) -> Scenario:
    """Apply `key=value` texts."""
    return with_values(scenario, map(parse_assignment, assignments))


def with_values(scenario: Scenario, values: Iterable[tuple[str, Any]]) -> Scenario:
    """Set fields by name. Dots reach into tables and lists, as in `hotspots.0.weight`."""
    current = scenario.model_dump()
    changes: dict[str, Any] = {}
    for key, value in values:
        first, *rest = key.split(".")
        is_list = isinstance(current.get(first), tuple)
        start = changes.get(first, current[first] if is_list else {})
        changes[first] = _assigned(start, rest, value, key)
    return load_without_warnings(scenario, **changes)


def _assigned(container: Any, keys: list[str], value: Any, name: str) -> Any:
    if not keys:
        return value
    key, *rest = keys
    if isinstance(container, Mapping):
        return {**container, key: _assigned(container.get(key, {}), rest, value, name)}
    if not isinstance(container, list | tuple):
        raise InputError(f"{name}: '{key}' follows a value that has no parts")
    if not key.isdecimal() or int(key) >= len(container):
        raise InputError(f"{name}: '{key}' must be an index below {len(container)}")
    items = list(container)
    items[int(key)] = _assigned(items[int(key)], rest, value, name)
    return items


def record_to_store(scenario: Scenario) -> dict[str, Any]:
    """`scenario_record`, with a warning about any function that it cannot hold."""
    for function in own_functions(scenario):
        if not can_be_stored(function):
            warn(
                f"{function_name(function)} cannot be stored with the scenario, so you must "
                "pass it again to use that. To store it, define it at the top of a module"
            )
    return scenario_record(scenario)


def parse_values(assignment: str) -> tuple[str, list[Any]]:
    """Split `key=a,b,c`. Commas inside brackets or quotes belong to one value."""
    key, equals, text = assignment.partition("=")
    if not equals:
        raise InputError(f"--vary must look like key=value,value, not {assignment!r}")
    pieces = [""]
    depth = 0
    for token in re.findall(r"\"[^\"]*\"|'[^']*'|.", text):
        depth += (token in "[{") - (token in "]}")
        pieces[-1:] = [pieces[-1], ""] if token == "," and not depth else [pieces[-1] + token]
    return key.strip(), [parse_assignment(f"{key}={piece}")[1] for piece in pieces if piece.strip()]
