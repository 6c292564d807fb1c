"""From the text that names a method to the method. Every caller looks names up here."""

import dataclasses
import inspect
import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from importlib.metadata import entry_points
from typing import Any

from sixdma_baselines.solution import declared, layers_of
from sixdma_env import InputError
from sixdma_env.scenario import parse_assignment
from sixdma_env.support import unknown

Finder = Callable[[str], Any]  # gives None for a name that it does not know


def name_and_options(text: object, more: Mapping[str, Any] | None) -> tuple[str, dict[str, Any]]:
    name, *assignments = re.split(r",\s*(?=\w+\s*=)", text if isinstance(text, str) else repr(text))
    given = dict(map(parse_assignment, assignments)) | dict(more or {})
    if with_budget := re.fullmatch(r"(.+)@([0-9]+)", name):
        return with_budget[1], {"budget": int(with_budget[2])} | given
    return name, given


def find_method(
    text: object,
    known: Mapping[str, Any],
    options: Mapping[str, Any] | None = None,
    elsewhere: Finder = lambda _name: None,
    other_names: Sequence[str] = (),
) -> Any:
    """The method that `text` names, with its options.

    "csm@400" is csm with a budget of 400, and "greedy,drops=8" is greedy with that option. A name
    that is not `known` is looked for `elsewhere`, which knows `other_names`.
    """
    name, given = name_and_options(text, options)
    method = known[name] if name in known else elsewhere(name)
    if method is None:
        raise unknown("method", name, [*known, *other_names])
    return with_options(name, method, given)


def methods_named(text: object, task: str, baselines: Mapping[str, Any]) -> list[Any]:
    """Any name that the command takes. A pattern of files gives one method for each of them.

    Agents and their files belong to a package above this one, so it offers them as a plug-in.
    """
    is_baseline = name_and_options(text, None)[0] in baselines
    for plug_in in () if is_baseline else entry_points(group="sixdma.methods"):
        return plug_in.load()(str(text), task)
    return [find_method(text, baselines)]


def method_named(text: object, task: str, baselines: Mapping[str, Any]) -> Any:
    first, *others = methods_named(text, task, baselines)
    if others:
        raise InputError(f"'{text}' matches several files. A benchmark joins them into one row")
    return first


def open_options(method: Any) -> set[str]:
    """The names of the options that a method has, and that nothing has fixed yet."""
    parameters = list(inspect.signature(method).parameters)[2:]
    if dataclasses.is_dataclass(method) and not parameters:
        return {field.name for field in dataclasses.fields(method)}
    given = [option for layer in layers_of(method)[1:] for option in layer.keywords]
    return set(parameters) - {*given, *declared(method).fixed_options}


def with_options(name: str, method: Any, options: dict[str, Any]) -> Any:
    """`method` with these keyword arguments, or fields, which it must have."""
    if not options:
        return method
    parameters = list(inspect.signature(method).parameters.values())[2:]
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
        return partial(method, **options)
    has_fields = dataclasses.is_dataclass(method) and not parameters
    allowed = [option.name for option in (dataclasses.fields(method) if has_fields else parameters)]
    for option in set(options) - set(allowed):
        if not allowed:
            raise InputError(f"{name} takes no options, so it cannot take '{option}'")
        raise unknown(f"option of {name}", option, allowed, options[option])
    return dataclasses.replace(method, **options) if has_fields else partial(method, **options)
