"""What only traces need read: SUMO's and GPX's XML, and times that are dates or clock times."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime
from pathlib import Path
from typing import Any
from xml.parsers import expat

import numpy as np

from sixdma_env.files.columns import GEOGRAPHIC, XYZ, read_heading
from sixdma_env.files.rows import Sheet, too_many_rows
from sixdma_env.support import InputError, limits

_MOVERS = ("vehicle", "person")  # SUMO's containers are not users
_CLOCK = re.compile(r"(?:(\d+):)?(\d+):([0-5]\d):([0-5]\d(?:[.,]\d*)?)")  # SUMO may add days
_SECONDS_IN = (86_400, 3600, 60, 1)


def is_clock_time(text: str) -> bool:
    return _CLOCK.fullmatch(text) is not None


def _seconds(text: str) -> float:
    if clock := _CLOCK.fullmatch(text):
        parts = [float(part.replace(",", ".")) for part in clock.groups("0")]
        return float(np.dot(parts, _SECONDS_IN))
    try:
        date = datetime.fromisoformat(text.replace("/", "-").removesuffix(" UTC"))
    except ValueError:
        return np.nan
    return date.replace(tzinfo=date.tzinfo or UTC).timestamp()


def seconds_of(times: np.ndarray) -> np.ndarray:
    """Dates since 1970, and clock times since midnight. What is neither gives NaN."""
    if times.dtype.kind in "Mm":
        start = np.datetime64(0, "s") if times.dtype.kind == "M" else np.timedelta64(0, "s")
        return (times - start) / np.timedelta64(1, "s")
    distinct, rows = np.unique(times.astype(str), return_inverse=True)
    return np.array(list(map(_seconds, distinct.tolist())))[rows]


class _Rows:
    """Collects a row for each of SUMO's vehicles and persons, or for each point of a GPX track."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.parser = expat.ParserCreate()
        self.names: Iterable[str] = ("time_s", "id", *XYZ)
        self.cells: list[list[Any]] = []
        self.lines: list[int] = []
        self._now = ""
        self._tracks = 0
        self._open: list[str] = []
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = lambda _tag: self._open.pop()
        self.parser.CharacterDataHandler = self._text
        self.parser.StartDoctypeDeclHandler = self._refuse_doctype

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self._open.append(tag)
        if tag == "timestep":
            self._now = attributes["time"]
        elif tag in _MOVERS:
            mover = f"{tag} {attributes['id']}"
            self._add(self._now, mover, attributes["x"], attributes["y"], attributes.get("z"))
        elif tag == "trk":
            self.names = ("time_s", "id", *GEOGRAPHIC, "z_m")
            self._tracks += 1
        elif tag == "trkpt":
            self._add("", self._tracks, attributes["lat"], attributes["lon"], None)

    def _text(self, text: str) -> None:
        if self._open[-2:] == ["trkpt", "time"]:
            self.cells[-1][0] += text.strip()

    def _add(self, *cells: Any) -> None:
        self.cells.append(list(cells))
        self.lines.append(self.parser.CurrentLineNumber)
        if len(self.lines) > limits.TABLE_ROWS:
            raise too_many_rows(self._path)

    def _refuse_doctype(self, *_: Any) -> None:
        raise InputError(f"{self._path}: it has a DOCTYPE, which neither SUMO's XML nor GPX has")


def read_xml_trace(path: Path, text: str) -> Sheet:
    """What `sumo --fcd-output` writes, or GPX."""
    rows = _Rows(path)
    try:
        rows.parser.Parse(text.lstrip(), True)
    except expat.ExpatError as error:
        raise InputError(f"{path}: damaged XML: {error}") from None
    except KeyError as missing:
        line = rows.parser.CurrentLineNumber
        raise InputError(f"{path}, line {line}: it has no {missing}") from None
    if not rows.cells:
        raise InputError(
            f"{path}: it has no <vehicle> or <person>, as SUMO's --fcd-output has, and no <trkpt>, "
            "as a GPX track has"
        )
    given = dict(zip(rows.names, zip(*rows.cells, strict=True), strict=True))
    if not any(given["z_m"]):
        del given["z_m"]
    as_text = ("id", "time_s") if ":" in given["time_s"][0] or "x_m" not in given else ("id",)
    try:
        columns = [
            np.array(one, object if name in as_text else float) for name, one in given.items()
        ]
    except ValueError as error:
        raise InputError(f"{path}: a time or a coordinate is not a number ({error})") from None
    return Sheet([read_heading(name, given) for name in given], columns, np.array(rows.lines))
