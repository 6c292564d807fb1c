"""Telling whether a saved score still belongs to a method.

Our own methods are known by their name, their options and their weights. A user's code can change
in ways that no inspection would see, so it has a fingerprint only if it declares one.
"""

import dataclasses
import hashlib
import inspect
import json
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from sixdma_baselines.solution import declared, is_ours
from sixdma_env.support import function_name


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def source_digest(function: Callable[..., Any]) -> str:
    """A digest of the module that defines it, if that has a file."""
    source = ""
    with suppress(OSError, TypeError, KeyError):
        source = inspect.getsource(sys.modules[function_name(function).partition(":")[0]])
    return digest(source.encode())


def fingerprint(method: Callable[..., Any]) -> str | None:
    """Text that changes whenever the method's answers may; or None, if that cannot be known."""
    if isinstance(method, partial):
        try:
            options = json.dumps([method.args, method.keywords], sort_keys=True)
        except (TypeError, ValueError):  # not plain data
            return None
        return (plain := fingerprint(method.func)) and f"{plain} {options}"
    if (own := declared(method).fingerprint) is not None:
        return str(own) or None
    if not is_ours(method):
        return None
    settings = repr(method) if dataclasses.is_dataclass(method) else ""
    return f"{function_name(method)} {source_digest(method)} {settings}".rstrip()
