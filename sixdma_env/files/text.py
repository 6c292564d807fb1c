"""Reading a text file however it was saved."""

import base64
import gzip
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from charset_normalizer import from_bytes

from sixdma_env.support import InputError, limits

_PIECE_BYTES = 2**24
_COPIES_WHILE_PARSING = 3
_PACKED = "float64+zlib+base64:"
# Among all code pages, a Western degree sign would be read as Japanese. Latin-1 stands for every
# Windows page: it has their digits and degree sign, and keeps different names different.
_ENCODINGS = ["utf_8", "utf_16", "latin_1"]
FORMATS_READ = (
    "Scenarios are read from TOML or JSON. Tables are read from text with a named column for each "
    "quantity, .xlsx, .npy, .npz, .mat or .parquet; patterns also from Planet files (.msi); and "
    "traces also from SUMO's XML and GPX. docs/files.md has the columns"
)


def too_large(path: Path, size: float | None = None) -> InputError:
    found = "unpacks to more than that" if size is None else f"has {size / 2**20:,.0f} MB"
    return InputError(f"{path}: the limit is {limits.FILE_BYTES // 2**20} MB, and the file {found}")


def read_bytes(path: Path, is_table: bool = False) -> bytes:
    """What we write may hold several tables, so only the memory limits its size."""
    try:
        if (size := path.stat().st_size) > limits.FILE_BYTES and is_table:
            raise too_large(path, size)
        limits.check_memory(_COPIES_WHILE_PARSING * size / 8, f"{path}: its contents")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot read the file: {error.strerror}") from None


def check_unpacked_size(path: Path, streams: Iterable[bytes | memoryview]) -> None:
    """Refuse zlib or gzip streams that unpack to too much, without holding what they unpack to."""
    size = 0
    for stream in streams:
        while stream:  # a gzip file may be several, end to end
            unpacker = zlib.decompressobj(zlib.MAX_WBITS | 32)
            while piece := unpacker.decompress(stream, _PIECE_BYTES):
                stream = unpacker.unconsumed_tail
                size += len(piece)
                if size > limits.FILE_BYTES:
                    raise too_large(path)
            stream = unpacker.unused_data.lstrip(b"\0")


def read_unpacked(path: Path) -> bytes:
    """The file's bytes, unpacked if it is a gzip file."""
    if not (data := read_bytes(path, is_table=True)).startswith(b"\x1f\x8b"):
        return data
    try:
        check_unpacked_size(path, [data])
        return gzip.decompress(data)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path}: a damaged gzip file ({error})") from None


def packed_column(values: np.ndarray) -> str:
    """A long column as text that JSON and TOML hold in little room."""
    return _PACKED + base64.b64encode(zlib.compress(values.astype("<f8").tobytes(), 1)).decode()


def unpacked_column(column: Any) -> Any:
    """The inverse. Any other column stays as it is."""
    if not (isinstance(column, str) and column.startswith(_PACKED)):
        return column
    try:
        stream = base64.b64decode(column.removeprefix(_PACKED))
        unpacker = zlib.decompressobj()
        values = np.frombuffer(unpacker.decompress(stream, 8 * (limits.TABLE_ROWS + 1)), "<f8")
    except (ValueError, zlib.error) as error:
        raise InputError(f"a packed column is damaged ({error})") from None
    if not unpacker.eof:
        raise InputError("a packed column is cut short, or has too many rows")
    return values


def read_text(path: Path) -> str:
    return as_text(path, read_bytes(path))


def as_text(path: Path, data: bytes) -> str:
    """A file's text, with Unix line ends and no byte-order mark."""
    # Tables of numbers look like noise to it, so no reading is too messy.
    text = str(from_bytes(data, cp_isolation=_ENCODINGS, threshold=np.inf).best())
    if "\0" in text:
        raise InputError(f"{path}: not a text file. {FORMATS_READ}")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
