"""Traces: where each user is at each time, from a table or from SUMO's floating-car data."""

from functools import cached_property
from pathlib import Path
from typing import Any
from xml.parsers import expat

import numpy as np

from sixdma_env.files.columns import GEOGRAPHIC, XYZ, Heading, read_heading
from sixdma_env.files.rows import Sheet, too_many_rows
from sixdma_env.files.table import Columns
from sixdma_env.files.users import PositionTable
from sixdma_env.support import InputError, limits

_MOVERS = ("vehicle", "person")  # SUMO's containers are not users


def read_floating_cars(path: Path, text: str) -> Sheet:
    """The XML that `sumo --fcd-output` writes."""
    parser = expat.ParserCreate()
    now = ""
    cells: list[tuple[str, str, str, str, str | None]] = []
    lines: list[int] = []

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal now
        if tag == "timestep":
            now = attributes["time"]
        elif tag in _MOVERS:
            mover = f"{tag} {attributes['id']}"
            cells.append((now, mover, attributes["x"], attributes["y"], attributes.get("z")))
            lines.append(parser.CurrentLineNumber)
            if len(lines) > limits.TABLE_ROWS:
                raise too_many_rows(path)

    def refuse_doctype(*_: Any) -> None:
        raise InputError(f"{path}: it has a DOCTYPE, which SUMO's floating-car data does not")

    parser.StartElementHandler = start
    parser.StartDoctypeDeclHandler = refuse_doctype
    try:
        parser.Parse(text.lstrip(), True)
    except expat.ExpatError as error:
        raise InputError(f"{path}: damaged XML: {error}") from None
    except KeyError as missing:
        raise InputError(f"{path}, line {parser.CurrentLineNumber}: it has no {missing}") from None
    if not cells:
        raise InputError(f"{path}: it has no <vehicle> or <person>, as SUMO's --fcd-output has")
    given = dict(zip(("time_s", "id", *XYZ), zip(*cells, strict=True), strict=True))
    if not any(given["z_m"]):
        del given["z_m"]
    try:
        columns = [np.array(one, object if name == "id" else float) for name, one in given.items()]
    except ValueError as error:
        raise InputError(f"{path}: a time or a coordinate is not a number ({error})") from None
    return Sheet([read_heading(name, given) for name in given], columns, np.array(lines))


class TraceTable(PositionTable):
    """One user at one time to a row. Times may be frame numbers."""

    orders = (("time_s", "id", *XYZ[:2]), ("time_s", "id", *XYZ))
    alternatives = ("frame", *GEOGRAPHIC)

    def _from_text(self, path: Path, text: str) -> Any:
        is_xml = text.lstrip().startswith("<")
        return read_floating_cars(path, text) if is_xml else super()._from_text(path, text)

    def _check_order(self, columns: list[Any], headings: list[Heading]) -> None:
        if (np.diff(columns[0]) < 0).any() or (columns[1] % 1).any():
            raise InputError(
                f"{self.name}: it has no header, and does not look like time, user, x and y in the "
                "order of time. Name the columns"
            )

    def _tidied(self, given: dict[Heading, np.ndarray]) -> dict[Heading, np.ndarray]:
        """SUMO writes a row with nothing but the time for a step with no vehicles."""
        rest = [one for head, one in given.items() if head.quantity not in ("time_s", "frame")]
        if not rest or any(one.dtype.kind not in "fO" for one in rest):
            return given
        is_empty = np.all([one == "" if one.dtype == object else np.isnan(one) for one in rest], 0)
        if is_empty.all():
            raise InputError(f"{self.name}: it has times, but no users")
        self._lines = None if self._lines is None else self._lines[~is_empty]
        return {head: one[~is_empty] for head, one in given.items()}

    def _standardised(self, found: Columns) -> Columns:
        if "time_s" not in found and "frame" in found:
            found = found | {"time_s": found["frame"]}
        times = self._picked(found, ["time_s"])
        if "id" not in found and (np.diff(found["time_s"]) > 0).all():
            found = found | {"id": np.zeros_like(found["time_s"])}  # a single user
        return times | self._picked(found, ["id"]) | self._coordinates(found)

    def _check(self) -> None:
        tracks, times = (self.columns[name][self.by_track] for name in ("id", "time_s"))
        is_repeat = np.zeros(len(self), bool)
        is_repeat[self.by_track[1:]] = (np.diff(tracks) == 0) & (np.diff(times) == 0)
        self.refuse(is_repeat, "this user has an earlier row with the same time")

    @cached_property
    def by_track(self) -> np.ndarray:
        """The rows in order: user by user, and for each by time."""
        return np.lexsort((self.columns["time_s"], self.columns["id"]))
