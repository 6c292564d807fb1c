"""The format versions that stored files carry."""

import json
from pathlib import Path
from typing import Any

from sixdma_env.files.text import read_text
from sixdma_env.support import InputError


def check_format_version(found: object, newest: int) -> None:
    if type(found) is not int or not 1 <= found <= newest:
        raise InputError(
            f"format_version is {found!r}, and this sixdma reads up to {newest}. "
            "If the file is from a later release, upgrade sixdma"
        )


def read_versioned_json(path: Path, newest: int) -> dict[str, Any]:
    text = read_text(path)
    try:
        data = json.loads(text)
        check_format_version(data.get("format_version") if isinstance(data, dict) else None, newest)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not a readable sixdma file: {error}") from None
    return data
