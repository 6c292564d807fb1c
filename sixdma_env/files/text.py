"""Reading a text file however it was saved."""

import codecs
from pathlib import Path

from sixdma_env.support import InputError, limits

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def read_bytes(path: Path) -> bytes:
    try:
        if (size := path.stat().st_size) > limits.FILE_BYTES:
            raise InputError(
                f"{path}: the file has {size / 2**20:,.0f} MB; "
                f"the limit is {limits.FILE_BYTES // 2**20} MB"
            )
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot read the file: {error.strerror}") from None


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:2000]
    if start.count(0) > len(start) / 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return "utf-8"


def read_text(path: Path) -> str:
    """The file's text, with Unix line ends and no byte-order mark."""
    data = read_bytes(path)
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise InputError(f"{path}: the file starts as {encoding} but is damaged") from None
        # Keys and numbers are ASCII in every Windows code page, so a wrong guess changes no value.
        text = data.decode("cp1252", errors="surrogateescape")
    if "\0" in text:
        raise InputError(f"{path}: not a text file. Save a spreadsheet as CSV first")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
