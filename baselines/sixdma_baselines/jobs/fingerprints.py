"""Telling a method from another of the same name, in a way that holds from process to process."""

import dataclasses
import hashlib
import inspect
import sys
import sysconfig
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from sixdma_env.support import function_name

_MOST_OBJECTS = 200_000
_INSTALLED = tuple({sysconfig.get_path(key) for key in ("stdlib", "purelib", "platlib")})


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def is_ours(method: Any) -> bool:
    """Whether sixdma wrote it, so that its fingerprint says all there is to say about it."""
    if isinstance(method, partial):
        given = [*method.args, *method.keywords.values()]
        return is_ours(method.func) and not any(map(callable, given))
    return function_name(method).startswith(("sixdma_baselines.", "sixdma_agents."))


def _source(module: str) -> bytes:
    with suppress(OSError, TypeError, KeyError):
        return inspect.getsource(sys.modules[module]).encode()
    return b""


class _Contents:
    """A hash of a method's code, and of the numbers that it can reach from there.

    Whole numbers and text count only where the user's own code holds them directly. In lists, and
    in libraries' objects, they are mostly logs and counters, which would differ after every run.
    """

    def __init__(self, package: str) -> None:
        self.hash, self._package = hashlib.sha256(), package
        self._seen: dict[int, Any] = {}

    def _is_users(self, module: object) -> bool:
        if str(module).partition(".")[0] in (self._package, "__main__"):
            return not str(module).startswith("sixdma_")
        file = getattr(sys.modules.get(str(module)), "__file__", None)
        return (
            bool(file)
            and not str(file).startswith(_INSTALLED)
            and not str(module).startswith("sixdma_")
        )

    def add(self, root: Any) -> None:
        waiting = [(root, True)]
        while waiting and len(self._seen) < _MOST_OBJECTS:
            value, is_direct = waiting.pop()
            if isinstance(value, float | complex) or (
                is_direct and isinstance(value, int | str | bytes)
            ):
                self.hash.update(repr(value).encode())
            elif not isinstance(value, int | str | bytes) and id(value) not in self._seen:
                self._seen[id(value)] = value  # held, so that no other object gets its id
                with suppress(Exception):  # looking into an object may raise anything
                    parts, stay_direct = self._open(value)
                    waiting += [(part, is_direct and stay_direct) for part in parts]

    def _open(self, value: Any) -> tuple[list[Any], bool]:
        """What a value refers to, and whether the user's own code holds that directly."""
        if hasattr(type(value), "detach"):  # a tensor
            value = value.detach().cpu().double().numpy()
        match value:
            case np.ndarray() | np.generic() if value.dtype != object:
                self.hash.update(value.tobytes())
            case tuple():
                return list(value), True
            case list() | dict():
                return list(value.values() if isinstance(value, dict) else value), False
            case partial():
                return [value.func, value.args, tuple(sorted(value.keywords.items()))], True
            case MethodType():
                return [value.__func__, value.__self__], True
            case staticmethod() | classmethod():
                return [value.__func__], True
            case CodeType():
                self.hash.update(value.co_code + " ".join(value.co_names).encode())
                return list(value.co_consts), True
            case FunctionType():
                self.hash.update(function_name(value).encode())
                return _reached_by(value) if self._is_users(value.__module__) else [], True
            case ModuleType() | type():
                module = value.__name__ if isinstance(value, ModuleType) else value.__module__
                if self._is_users(module):
                    held = [v for k, v in vars(value).items() if k == "__call__" or k[:2] != "__"]
                    return [*held, *getattr(value, "__bases__", ())], True
            case _ if isinstance(own := getattr(value, "fingerprint", None), str):
                self.hash.update(own.encode())
            case _:
                return [type(value), *vars(value).values()], self._is_users(type(value).__module__)
        return [], False


def _names_in(code: CodeType) -> list[str]:
    inner = [_names_in(one) for one in code.co_consts if isinstance(one, CodeType)]
    return [*code.co_names, *(name for names in inner for name in names)]


def _reached_by(function: FunctionType) -> list[Any]:
    names = function.__globals__
    reached = [
        function.__code__,
        function.__defaults__,
        tuple((function.__kwdefaults__ or {}).items()),
    ]
    reached += [names[name] for name in _names_in(function.__code__) if name in names]
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # not assigned yet
            reached.append(cell.cell_contents)
    return reached


def fingerprint(method: Callable[..., Any]) -> str:
    """Its name and a hash: of its own say if it has one, and else of its code and state."""
    if isinstance(own := getattr(method, "fingerprint", None), str):
        return own
    name = function_name(method)
    module = name.partition(":")[0]
    contents = _Contents(module.partition(".")[0])
    contents.add(method)
    if is_ours(method):
        settings = repr(method) if dataclasses.is_dataclass(method) else ""
        contents.hash.update(_source(module) + settings.encode())
    return f"{name} {contents.hash.hexdigest()[:16]}"
