"""The decorators that compile kernels."""

import ctypes
import hashlib
import logging
import sys
import threading
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numba
import numpy as np
from numba.core import event

Kernel = Callable[..., Any]

_OPTIONS = {"nogil": True, "error_model": "numpy"}


class _CompileNotice(event.Listener):
    """Says once why the process will pause. Numba calls it only if its cache has no copy."""

    def __init__(self) -> None:
        self.has_spoken: Any = ctypes.c_byte()  # worker processes share one

    def on_start(self, started: Any) -> None:
        is_ours = str(started.data["dispatcher"].py_func.__module__).startswith("sixdma_")
        if is_ours and not self.has_spoken.value:
            self.has_spoken.value = True
            logging.getLogger("sixdma").warning(
                "sixdma is compiling the parts that this run needs. That can take a minute. "
                "Later runs reuse them."
            )

    def on_end(self, _ended: Any) -> None:
        pass


class _CompileClock(event.Listener):
    """Clocks that stop while any thread holds Numba's lock, to compile a kernel or to load one."""

    def __init__(self) -> None:
        self._guard = threading.Lock()
        self._holders = 0  # the lock is taken again for every helper, and by threads that wait
        self._lost = np.zeros(2)
        self._stopped_at = np.zeros(2)

    @staticmethod
    def _now() -> np.ndarray:
        return np.array([time.perf_counter(), time.process_time()])

    def times_without_compiling(self) -> np.ndarray:
        """Seconds by the clock and by the CPU, from an arbitrary start."""
        with self._guard:
            return (self._stopped_at if self._holders else self._now()) - self._lost

    def on_start(self, _started: Any) -> None:
        with self._guard:
            if not self._holders:
                self._stopped_at = self._now()
            self._holders += 1

    def on_end(self, _ended: Any) -> None:
        with self._guard:
            self._holders -= 1
            if not self._holders:
                self._lost += self._now() - self._stopped_at


compile_notice = _CompileNotice()
compile_clock = _CompileClock()
event.register("numba:compile", compile_notice)
event.register("numba:compiler_lock", compile_clock)


@cache
def _source(module: str) -> bytes:
    return Path(str(sys.modules[module].__file__)).read_bytes()


def _ingredients(module: str, found: dict[str, bytes]) -> dict[str, bytes]:
    """The source and constants of a module, and of each of ours that it takes code from."""
    found[module] = _source(module)
    for name, value in vars(sys.modules[module]).items():
        if name.isupper() and isinstance(value, int | float | np.ndarray):
            found[f"{module} {name}"] = np.asarray(value).tobytes()
        else:
            home = (
                value.__name__
                if isinstance(value, ModuleType)
                else getattr(value, "__module__", "")
            )
            if str(home).startswith("sixdma_") and home not in found:
                _ingredients(home, found)
    return found


def kernel(function: Kernel) -> Kernel:
    """Compile an entry point, cached on disk wherever a cache can be written."""
    # Numba notices edits to a kernel's own file only, not to what was compiled into it.
    parts = _ingredients(function.__module__, {})
    digest = hashlib.sha256(b"".join(parts[name] for name in sorted(parts)))
    function.__qualname__ += f"_{digest.hexdigest()[:8]}"
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # Numba found no writable folder
        return numba.njit(**_OPTIONS)(function)


def helper(function: Kernel) -> Kernel:
    """Compile a function that only kernels call."""
    return numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(function)


def inlined(function: Kernel) -> Kernel:
    """Compile a helper into each of its callers, so that its vectors stay in registers."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(
        function
    )
