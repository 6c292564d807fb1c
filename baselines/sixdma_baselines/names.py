"""From the text that names a method to the method. Every caller looks names up here."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from sixdma_env import InputError
from sixdma_env.support import unknown

Finder = Callable[[str], Any]  # gives None for a name that it does not know


def find_method(
    text: object,
    known: Mapping[str, Any],
    options: Mapping[str, Any] | None = None,
    elsewhere: Finder = lambda _name: None,
    other_names: Sequence[str] = (),
) -> Any:
    """The method that `text` names, with its options. "csm@400" is csm with a budget of 400.

    A name that is not `known` is looked for `elsewhere`, which knows `other_names`.
    """
    name, at, budget = text.rpartition("@") if isinstance(text, str) else ("", "", "")
    given = dict(options or {})
    if at and budget.isdecimal():
        given = {"budget": int(budget)} | given
    else:
        name = text if isinstance(text, str) else repr(text)
    method = known[name] if name in known else elsewhere(name)
    if method is None:
        raise unknown("method", name, [*known, *other_names])
    return _with_options(name, method, given)


def _with_options(name: str, method: Callable[..., Any], options: dict[str, Any]) -> Any:
    """`method` with these keyword arguments, which it must accept."""
    if not options:
        return method
    parameters = list(inspect.signature(method).parameters.values())[2:]
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
        allowed = [parameter.name for parameter in parameters]
        for option in set(options) - set(allowed):
            if not allowed:
                raise InputError(f"{name} takes no options, so it cannot take '{option}'")
            raise unknown(f"option of {name}", option, allowed, options[option])
    return partial(method, **options)
