"""Settings as the command line takes them: `key=value`, where dots reach into tables and lists."""

import json
import re
import tomllib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

from sixdma_env.support import InputError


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


def as_changes(current: Mapping[str, Any], values: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    """The overrides that set these paths, such as `hotspots.0.weight`, in the `current` fields."""
    changes: dict[str, Any] = {}
    for key, value in values:
        first, *rest = key.split(".")
        is_list = isinstance(current.get(first), tuple)
        start = changes.get(first, current[first] if is_list else {})
        changes[first] = _assigned(start, rest, value, key)
    return changes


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
