"""The decorators that compile kernels."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

Kernel = Callable[..., Any]

_OPTIONS = {"nogil": True, "error_model": "numpy"}

# Numba notices edits to a kernel's own file only, not to the helpers that were compiled into it.
_SOURCES = b"".join(
    path.read_bytes() for path in sorted(Path(__file__).parents[1].glob("_kernels/*.py"))
)
_SOURCE_DIGEST = hashlib.sha256(_SOURCES).hexdigest()[:8]


def kernel(function: Kernel) -> Kernel:
    """Compile an entry point, cached on disk wherever a cache can be written."""
    function.__qualname__ += f"_{_SOURCE_DIGEST}"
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
