"""Telling a method from another of the same name."""

import hashlib
import inspect
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import cloudpickle

from sixdma_env.support import function_name


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def fingerprint(function: Callable[..., Any]) -> str:
    """What tells a method from another of the same name: its own say, or its code and state."""
    if isinstance(own := getattr(function, "fingerprint", None), str):
        return own
    if isinstance(function, partial):
        arguments = cloudpickle.dumps((function.args, function.keywords))
        return f"{fingerprint(function.func)} with {digest(arguments)}"
    content = b""
    with suppress(OSError, TypeError, KeyError, AttributeError):
        content += inspect.getsource(sys.modules[function.__module__]).encode()
    with suppress(Exception):  # anything may be unpicklable, for any reason
        content += cloudpickle.dumps(function)
    return f"{function_name(function)} {digest(content)}"
