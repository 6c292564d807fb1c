"""Our own files: written so that a crash never leaves half of one, and read by their version."""

import csv
import io
import json
import os
import time
import uuid
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from sixdma_env.files.text import read_bytes
from sixdma_env.support import InputError

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_TRIES = 20


def check_format_version(found: object, newest: int) -> None:
    if type(found) is not int or not 1 <= found <= newest:
        raise InputError(
            f"format_version is {found!r}, and this sixdma reads up to {newest}. "
            "If the file is from a later release, upgrade sixdma"
        )


def read_versioned_json(path: Path, newest: int) -> dict[str, Any]:
    content = read_bytes(path)
    try:
        data = json.loads(content)
        check_format_version(data.get("format_version") if isinstance(data, dict) else None, newest)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not a readable sixdma file: {error}") from None
    return data


def _replace(new: Path, old: Path) -> None:
    """Windows refuses this for as long as a reader, such as a progress bar's, has the file open."""
    for _ in range(_TRIES):
        with suppress(PermissionError):
            new.replace(old)
            return
        time.sleep(0.05)
    new.replace(old)


def write_atomically(path: Path, content: bytes) -> None:
    temporary = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with temporary.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            _replace(temporary, path)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot write the file: {error.strerror}") from None


def json_bytes(data: Any) -> bytes:
    return json.dumps(data, allow_nan=False).encode() + b"\n"


def write_json(path: Path, data: Any) -> None:
    write_atomically(path, json_bytes(data))


def _as_text(value: Any) -> Any:
    """Keep a spreadsheet from running a name as a formula."""
    is_risky = isinstance(value, str) and value.lstrip(" \n").startswith(_FORMULA_STARTS)
    return f"'{value}" if is_risky else value


def csv_bytes(rows: Iterable[Mapping[str, Any]]) -> bytes:
    table = [{_as_text(key): _as_text(value) for key, value in row.items()} for row in rows]
    text = io.StringIO()
    writer = csv.DictWriter(text, list({key: None for row in table for key in row}))
    writer.writeheader()
    writer.writerows(table)
    # Excel reads anything else as the local code page.
    encoding = "ascii" if text.getvalue().isascii() else "utf-8-sig"
    return text.getvalue().encode(encoding)


def write_csv(path: Path, rows: Iterable[Mapping[str, Any]]) -> None:
    write_atomically(path, csv_bytes(rows))
