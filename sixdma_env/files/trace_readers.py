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
_DAY_S = 86_400
_HOUR_S = 3600
_SECONDS_IN = (_DAY_S, _HOUR_S, 60, 1)
_XML = re.compile(rb"[\xef\xbb\xbf\xff\xfe\0\s]*<")  # past a byte-order mark, also in UTF-16


def is_xml(data: bytes) -> bool:
    return _XML.match(data) is not None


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


def past_midnight(name: str, seconds: np.ndarray, ids: np.ndarray) -> np.ndarray:
    """Clock times, where those after a midnight that the rows pass are on the next day."""
    if not (np.diff(seconds) < -_DAY_S / 2).any() or seconds.max() >= _DAY_S:
        return seconds
    distinct = np.unique(seconds)
    gaps = np.diff(distinct)
    if _DAY_S - np.ptp(distinct) < _HOUR_S < gaps.max():
        return seconds + _DAY_S * (seconds <= distinct[gaps.argmax()])
    # In a day that is listed user by user, the clock goes back only where a user's rows start.
    first_rows = np.unique(ids.astype(str), return_index=True)[1]
    if not np.isin(np.flatnonzero(np.diff(seconds) < -_DAY_S / 2) + 1, first_rows).all():
        raise InputError(f"{name}: its clock times could be of one day or of two, so give dates")
    return seconds


class _Rows:
    """Collects a row for each of SUMO's vehicles and persons, or for each point of a GPX track."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.parser = expat.ParserCreate(namespace_separator=" ")
        self.names: Iterable[str] = ("time_s", "id", *XYZ)
        self.cells: list[list[Any]] = []
        self.lines: list[int] = []
        self._now = ""
        self._tracks = 0
        self._movers: dict[tuple[str, str], int] = {}
        self._open: list[str] = []
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = lambda _tag: self._open.pop()
        self.parser.CharacterDataHandler = self._text
        self.parser.EntityDeclHandler = self._refuse_entity

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        self._open.append(tag := name.rpartition(" ")[2])
        if tag == "timestep":
            self._now = attributes["time"]
        elif tag in _MOVERS:
            mover = self._movers.setdefault((tag, attributes["id"]), len(self._movers))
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

    def _refuse_entity(self, *_: Any) -> None:
        raise InputError(f"{self._path}: its DOCTYPE declares entities, which may expand unchecked")


def read_xml_trace(path: Path, data: bytes) -> Sheet:
    """What `sumo --fcd-output` writes, or GPX."""
    rows = _Rows(path)
    try:
        rows.parser.Parse(data.lstrip(), True)
    except InputError:
        raise
    except KeyError as missing:
        line = rows.parser.CurrentLineNumber
        raise InputError(f"{path}, line {line}: it has no {missing}") from None
    except expat.ExpatError as error:
        raise InputError(f"{path}: damaged XML: {error}") from None
    except (ValueError, LookupError) as error:
        raise InputError(f"{path}: {error}. Save it as UTF-8") from None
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
            np.array(value, object if name in as_text else float) for name, value in given.items()
        ]
    except ValueError as error:
        raise InputError(f"{path}: a time or a coordinate is not a number ({error})") from None
    return Sheet([read_heading(name, given) for name in given], columns, np.array(rows.lines))
