"""A user's own functions, which are stored by their names."""

import inspect
import json
import pkgutil
import re
import sys
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Annotated, Any

from pydantic import BeforeValidator, PlainSerializer, ValidationInfo

from sixdma_env.support.errors import InputError
from sixdma_env.support.hints import unknown

TRUST = "If you trust the file, give trust_code=True, or on the command line --trust-code"


def function_name(function: Callable[..., Any]) -> str:
    """`module:name`, or for an object that can be called, that of its class."""
    if isinstance(function, partial):
        return function_name(function.func)
    is_named = inspect.isroutine(function) or inspect.isclass(function)
    # A decorator may return an object that carries the name of the function inside it.
    is_named = is_named or inspect.getattr_static(function, "__qualname__", None) is not None
    named = function if is_named else type(function)
    return f"{getattr(named, '__module__', None) or type(named).__module__}:{named.__qualname__}"


def _already_imported(name: str) -> Any:
    module, _, path = name.partition(":")
    found: Any = sys.modules.get(module)
    for part in path.split("."):
        found = getattr(found, "__dict__", {}).get(part)
    return found


def _import(name: str) -> Callable[..., Any]:
    try:
        function = pkgutil.resolve_name(name)
    except (ImportError, AttributeError, ValueError) as error:
        raise InputError(f"cannot import '{name}' as module:function ({error})") from None
    if isinstance(function, type) or not callable(function):
        raise InputError(_cannot_reopen(name))
    return function


def _cannot_reopen(name: str) -> str:
    return (
        f"'{name}' does not name a function that can be imported. Lambdas, nested functions, "
        "objects, and partials whose arguments are not plain data cannot be stored in a file. "
        "Pass the function again, as in load_scenario(stored, element_pattern=function)"
    )


def takes_drop(function: Any) -> bool:
    """Whether a link or a utility has a second parameter `drop`, with no default."""
    if isinstance(function, str):
        return False
    try:
        second = list(inspect.signature(function).parameters.values())[1:2]
    except (TypeError, ValueError):  # a compiled function may not say
        return False
    return any(
        parameter.name == "drop" and parameter.default is parameter.empty for parameter in second
    )


def _is_plain(data: Any) -> bool:
    try:
        return bool(
            json.loads(text := json.dumps(data, allow_nan=False)) == data and "null" not in text
        )
    except (TypeError, ValueError):
        return False


def stored_function(function: Callable[..., Any]) -> str | dict[str, Any]:
    """Its name; a partial's name and arguments; or a note that it could not be stored."""
    name = function_name(function)
    plain = function.func if isinstance(function, partial) else function
    if _already_imported(name) is plain:
        if not isinstance(function, partial):
            return name
        stored = {"partial": name, "args": list(function.args), "keywords": function.keywords}
        if _is_plain(stored):
            return stored
    return {"not_stored": name}


def can_be_stored(function: Callable[..., Any]) -> bool:
    return isinstance(stored := stored_function(function), str) or "partial" in stored


def reopened(value: Any, info: ValidationInfo) -> Any:
    """The function that `stored_function` described. Anything else is passed on as it is."""
    if isinstance(value, Mapping) and isinstance(value.get("partial"), str):
        arguments = value.get("args", [])
        keywords = value.get("keywords", {})
        if not (isinstance(arguments, list | tuple) and isinstance(keywords, Mapping)):
            raise InputError("a partial's args must be a list, and its keywords a table")
        return partial(reopened(value["partial"], info), *arguments, **keywords)
    if isinstance(value, Mapping) and "not_stored" in value:
        raise InputError(_cannot_reopen(value["not_stored"]))
    if not isinstance(value, str):
        return value
    if "<" in value:  # as in <lambda> and <locals>
        raise InputError(_cannot_reopen(value))
    if not (info.context or {}).get("trust_code", True):
        raise InputError(f"it names the function '{value}', and importing that runs code. {TRUST}")
    return _import(value)


Function = Annotated[
    Callable[..., Any],
    BeforeValidator(reopened),
    PlainSerializer(stored_function, when_used="json"),
]


def name_or_function(names: Sequence[str]) -> tuple[Any, ...]:
    """Annotations for a field that is one of `names`, or a user's own function."""

    def validate(value: Any, info: ValidationInfo) -> Any:
        if (
            isinstance(value, str)
            and (plain := re.sub("[_ ]", "-", value.strip().lower())) in names
        ):
            return plain
        if isinstance(value, Mapping) or (isinstance(value, str) and ":" in value):
            value = reopened(value, info)
        if not callable(value):
            raise unknown(str(info.field_name), value, [*names, "or a function"])
        return value

    def store(value: Any) -> Any:
        return value if isinstance(value, str) else stored_function(value)

    return BeforeValidator(validate), PlainSerializer(store, when_used="json")
