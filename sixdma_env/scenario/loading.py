"""From a preset or a file, and overrides, to a scenario."""

import json
import os
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from sixdma_env.files import FORMATS_READ, check_format_version, read_text
from sixdma_env.hardware import derived_peak_dbi
from sixdma_env.scenario.assignments import as_changes
from sixdma_env.scenario.effects import is_under, leaves, without_effect
from sixdma_env.scenario.freedom import holds_stand_in, paper_spacing_m
from sixdma_env.scenario.messages import explain
from sixdma_env.scenario.meter import HiddenCell
from sixdma_env.scenario.model import Scenario, meter_of, with_meter
from sixdma_env.scenario.plausibility import doubts_about
from sixdma_env.scenario.presets import PRESETS
from sixdma_env.scenario.queries import own_functions
from sixdma_env.scenario.ranges import REPLACED_BY
from sixdma_env.support import (
    AUTO,
    InputError,
    can_be_stored,
    function_name,
    true_or_false,
    unknown,
    warn,
)

FORMAT_VERSION = 6  # 2 to 5 added fields, and 6 writes "auto" for a value that was not given


class StoredScenario(dict[str, Any]):
    """The fields that an agent's or a result's file holds. What they name is not trusted."""


@dataclass(frozen=True)
class Draft:
    """A valid scenario that may still be changed, and so is not yet held to being plausible.

    Attributes:
        chosen: the paths of the fields that the user has set.
        is_stored: whether sixdma has accepted it before, so that it must still open.
        parent: the scenario that it was made from. What was so there is not said again.
    """

    scenario: Scenario
    chosen: frozenset[str] = frozenset()
    is_stored: bool = False
    parent: Scenario | None = None

    def changed(self, overrides: Mapping[str, Any]) -> "Draft":
        if not overrides:
            return self
        source = self.scenario
        changed = _validated(source, overrides)
        if not {"users", "hotspots"} & set(overrides):  # A method's own model hides nothing.
            if isinstance(source, HiddenCell):
                changed = type(source).model_construct(**vars(changed))
            changed = with_meter(changed, meter_of(source))
        return replace(self, scenario=changed, chosen=self.chosen | _paths_set(overrides))

    def with_values(self, values: Iterable[tuple[str, Any]]) -> "Draft":
        """Set fields by their paths, as in `hotspots.0.weight`."""
        values = list(values)
        changed = self.changed(as_changes(self.scenario.model_dump(), values))
        return replace(changed, chosen=self.chosen | _paths_set(dict(values)))

    def checked(self) -> Scenario:
        """Refuse what has no effect or would be a guess, and warn of what may surprise."""
        scenario = self.scenario
        if scenario is self.parent or isinstance(scenario, HiddenCell):
            return scenario
        for unused, reason in without_effect(scenario.model_dump(exclude_none=True)).items():
            if any(is_under(path, unused) for path in self.chosen):
                raise InputError(f"{unused}: it has no effect, as {reason}. Leave it out")
        doubts = doubts_about(scenario)
        inherited = doubts_about(self.parent) if doubts and self.parent is not None else []
        for doubt in doubts:
            if doubt in inherited:
                continue
            if doubt.is_refused and not self.is_stored:
                raise InputError(doubt.message)
            warn(doubt.message)
        return scenario


ScenarioSource = str | os.PathLike[str] | Scenario | Mapping[str, Any] | Draft


def load_scenario(
    source: ScenarioSource = "paper-online", /, *, trust_code: bool = False, **overrides: Any
) -> Scenario:
    """A preset, a TOML or JSON file, a dict of fields or a scenario, with `overrides` on top.

    Args:
        source: where the fields come from. Those that it leaves out are as in `paper-online`.
        trust_code: whether to import the functions that a file names as "module:name", which runs
            their code. The scenario of a saved agent or result counts as a file.
        **overrides: fields to change. A dict given for a nested field changes only the keys that
            it names, unless it names another `kind`. Lists are replaced whole.

    Returns:
        The scenario. A field that you set and that has no effect is refused, and so is anything
        that sixdma would have to guess at.

    Examples:
        >>> load_scenario("tiny", link="mmse", poses={"positions": 30}).poses.rotations
        2
    """
    return draft_of(source, overrides, true_or_false("trust_code", trust_code)).checked()


def load_unchecked(source: ScenarioSource, /, **overrides: Any) -> Scenario:
    """Load a scenario that is a step on the way to another, or that a method makes for itself."""
    return draft_of(source, overrides).scenario


def draft_of(
    source: ScenarioSource, overrides: Mapping[str, Any] | None = None, trust_code: bool = False
) -> Draft:
    overrides = overrides or {}
    if isinstance(source, Scenario):
        source = Draft(source, parent=source)
    if isinstance(source, Draft):
        return source.changed(overrides)
    if isinstance(source, Mapping):
        is_record = "format_version" in source or isinstance(source, StoredScenario)
        fields = _respelt(migrated(source))
        is_trusted = trust_code or not isinstance(source, StoredScenario)
        context = {"trust_code": is_trusted, "is_stored": is_record}
        scenario = _validated(None, _merged(fields, overrides), **context)
        own = set() if is_record else _paths_set(fields, unless_as_in=["paper-online"])
        return Draft(scenario, frozenset(own | _paths_set(overrides)), is_record)
    if isinstance(source, str) and source in PRESETS:
        return Draft(_validated(None, _merged(PRESETS[source], overrides)), _paths_set(overrides))
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"scenario must be a preset's name, a path or a scenario, not {source!r}")
    path = Path(source).expanduser()
    if not path.suffix and not path.is_file():
        raise unknown("preset", str(source), [*PRESETS, "or a .toml or .json file"])
    return _from_file(path, trust_code).changed(overrides)


def _from_file(path: Path, trust_code: bool) -> Draft:
    """Only a file that sixdma has printed or stored has a format version."""
    text = read_text(path)
    try:
        given = _parse(text, path.suffix)
        fields, is_printed = migrated(given), "format_version" in given
        context = {"folder": path.parent, "trust_code": trust_code, "is_stored": is_printed}
        scenario = _validated(None, fields, **context)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if is_printed and given["format_version"] < FORMAT_VERSION:
        return Draft(scenario, is_stored=True)
    return Draft(scenario, _paths_set(fields, PRESETS if is_printed else ["paper-online"]))


@cache
def _values_of(preset: str) -> dict[str, Any]:
    return dict(leaves(scenario_record(load_unchecked(preset))))


def _paths_set(fields: Mapping[str, Any], unless_as_in: Iterable[str] = ()) -> frozenset[str]:
    """The paths that these fields give a value, other than that of one of these presets."""
    usual = list(map(_values_of, unless_as_in))
    return frozenset(
        path
        for path, value in leaves(_respelt(fields))
        if value is not None and not (isinstance(value, str) and value == AUTO)
        if not any(path in preset and np.array_equal(preset[path], value) for preset in usual)
    )


def migrated(stored: Mapping[str, Any]) -> dict[str, Any]:
    """The fields without their version. Before format 6, a default was written as its value."""
    fields = _built_in(stored)
    check_format_version(version := fields.pop("format_version", FORMAT_VERSION), FORMAT_VERSION)
    if version < 6:
        with suppress(AttributeError, KeyError, TypeError):  # Validation names what is wrong.
            _mark_defaults(fields)
    return fields


def _mark_defaults(fields: dict[str, Any]) -> None:
    pattern = fields.get("element_pattern", {})
    defaults = [
        (fields, "wavefront", "plane"),
        (fields, "min_distance_m", paper_spacing_m(fields["array"], fields["wavelength_m"])),
        *((other, "power_db", 0) for other in fields.get("others", ())),
    ]
    if "peak_gain_dbi" in pattern and derived_peak_dbi(pattern) == 8:
        defaults.append((pattern, "peak_gain_dbi", 8))
    for part, name, default in defaults:
        if part.get(name) == default:
            part[name] = AUTO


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
        others = f". {FORMATS_READ}" if suffix.lower() not in (".toml", ".json") else ""
        raise InputError(f"not valid {'JSON' if is_json else 'TOML'}: {error}{others}") from None
    if not isinstance(fields, dict):
        raise InputError("the file must hold one object of scenario fields")
    return fields


def _built_in(value: Any) -> Any:
    """Any mapping as a dict and any other library's sequence as a list, such as Hydra's."""
    if isinstance(value, Mapping):
        return {key: _built_in(item) for key, item in value.items()}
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


def record_to_store(scenario: Scenario) -> dict[str, Any]:
    """`scenario_record`, with a warning about any function that it cannot hold."""
    for function in own_functions(scenario):
        if not can_be_stored(function):
            warn(
                f"{function_name(function)} cannot be stored with the scenario, so you must "
                "pass it again to use that. To store it, define it at the top of a module"
            )
    return scenario_record(scenario)
