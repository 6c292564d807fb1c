"""Noting which files a job reads, so that a later run can tell whether they have changed."""

import hashlib
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

_CODE = (".py", ".pyc", ".so", ".nbi", ".nbc")
_opened: dict[str, bool] | None = None  # while a job runs: each path, and whether it was only read


def _on_event(event: str, arguments: tuple[Any, ...]) -> None:
    if _opened is not None and event == "open" and isinstance(arguments[0], str | os.PathLike):
        path, writes = str(arguments[0]), arguments[2] & (os.O_WRONLY | os.O_RDWR)
        _opened[path] = _opened.get(path, True) and not writes


@cache
def _listen() -> None:
    sys.addaudithook(_on_event)


def file_digest(path: str) -> str | None:
    with suppress(OSError):
        if Path(path).is_file():
            with open(path, "rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()[:16]
    return None


@contextmanager
def files_read() -> Iterator[dict[str, str]]:
    """Yields a dict that, once the block ends, has the digest of each data file that it read."""
    global _opened
    _listen()
    found: dict[str, str] = {}
    opened: dict[str, bool] = {}
    outer, _opened = _opened, opened
    try:
        yield found
    finally:
        _opened = outer
    system = ("/proc/", "/sys/", "/dev/", "/etc/", "/usr/", sys.prefix, sys.base_prefix)
    for path, only_read in opened.items():
        is_data = only_read and not path.endswith(_CODE) and not path.startswith(system)
        if is_data and (content := file_digest(path)):
            found[path] = content
