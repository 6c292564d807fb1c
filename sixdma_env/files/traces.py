"""Traces: where each user is at each time."""

import re
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from sixdma_env.files.columns import GEOGRAPHIC, NO_LABEL, OF_SUMO, XYZ, Heading
from sixdma_env.files.table import Columns, first_seen_numbers
from sixdma_env.files.trace_readers import (
    is_clock_time,
    is_xml,
    past_midnight,
    read_xml_trace,
    seconds_of,
)
from sixdma_env.files.users import PositionTable
from sixdma_env.support import InputError

_LATEST_UNIX_S = 1e11  # in the year 5138, so a larger time has a smaller unit
_SUMOS_CONTAINER = "DEFAULT_CONTAINERTYPE"
_ID = re.compile(r"[_ .-](?i:id)$|[a-z]I[dD]$")  # as in taxi_id and busId
_TIMES = ("time_s", "frame")


def _is_empty(values: np.ndarray) -> np.ndarray:
    if values.dtype.kind == "f":
        return np.isnan(values)
    if values.dtype.kind in "OU":
        return np.isin(values.astype(str), NO_LABEL)
    return np.zeros(len(values), bool)


class TraceTable(PositionTable):
    """One user at one time to a row. Times may be frame numbers."""

    orders = (("time_s", "id", *XYZ[:2]), ("time_s", "id", *XYZ))
    alternatives = ("frame", *GEOGRAPHIC)

    @property
    def _quantities(self) -> tuple[str, ...]:
        """SUMO's come first, so that its person_x is not taken for a second x."""
        return *OF_SUMO, *super()._quantities

    def _from_text(self, path: Path, data: bytes) -> Any:
        return read_xml_trace(path, data) if is_xml(data) else super()._from_text(path, data)

    def _tidied(self, given: dict[Heading, np.ndarray]) -> dict[Heading, np.ndarray]:
        """SUMO writes rows for its containers, and a row with only the time for an empty step."""
        if rest := [values for heading, values in given.items() if heading.quantity not in _TIMES]:
            is_empty = np.ones(len(rest[0]), bool)
            numbers_first = sorted(rest, key=lambda values: values.dtype.kind != "f")
            for values in numbers_first:  # They are much quicker to check than text.
                is_empty[is_empty] = _is_empty(values[is_empty])
            for kinds in (given[heading] for heading in given if heading.quantity == "kind"):
                is_empty |= kinds == _SUMOS_CONTAINER
            if is_empty.all():
                raise InputError(f"{self.name}: it has times, but no users")
            given = self._rows_where(~is_empty, given)
        columns = {str(heading.quantity): (heading, values) for heading, values in given.items()}
        self._join_persons_and_vehicles(columns)
        if "time_s" in columns:
            columns["time_s"] = self._as_numbers(*columns["time_s"], columns.get("id", (0, 0))[1])
        return dict(columns.values())

    def _join_persons_and_vehicles(self, columns: dict[str, tuple[Heading, np.ndarray]]) -> None:
        """The two may share an id in SUMO's CSV. They differ in their columns, or in their type."""
        has_both = "person_x_m" in columns and "x_m" in columns
        is_person = ~_is_empty(columns["person_x_m"][1]) if has_both else np.True_
        if has_both:
            is_both = is_person & ~_is_empty(columns["x_m"][1])
            self.refuse(is_both, "it holds both a person and a vehicle. Give each a row")
        for name in ("id", *XYZ):
            if (of_persons := columns.pop(f"person_{name}", None)) is not None:
                heading, values = of_persons
                if has_both:
                    values = np.where(is_person, values, columns.get(name, (0, np.nan))[1])
                elif name in columns:
                    titles = f"'{columns[name][0].title}' and '{heading.title}'"
                    raise InputError(f"{self.name}: the column '{name}' appears twice, as {titles}")
                columns[name] = heading._replace(quantity=name), values
        kinds = columns.pop("kind", (0, ""))[1]
        is_sumos = "id" in columns and columns["id"][0].title in ("vehicle_id", "person_id")
        if is_sumos or ("id" in columns and (has_both or len(kinds))):  # whose 1 is not its 1.0
            heading, ids = columns["id"]
            self.refuse(_is_empty(ids), f"'{heading.title}' is missing")
            parts = np.broadcast_arrays(ids, is_person, kinds)
            columns["id"] = heading, first_seen_numbers(np.array(parts, str).T)[0]

    def _as_numbers(
        self, heading: Heading, times: np.ndarray, ids: Any
    ) -> tuple[Heading, np.ndarray]:
        """Turn dates, clock times, and counts from 1970 in any unit into seconds."""
        if times.dtype.kind in "OUMm":
            has_dates = any(title.lower() in ("date", "day") for title in self._titles)
            if (is_clock := is_clock_time(str(times[0]))) and has_dates:
                raise InputError(f"{self.name}: join its dates and clock times into one column")
            times = seconds_of(times)
            forms = "a date such as 2024-05-31 14:05:09, or a clock time such as 14:05:09"
            self.refuse(np.isnan(times), f"'{heading.title}' must be {forms}")
            if is_clock:
                times = past_midnight(self.name, times, np.broadcast_to(ids, times.shape))
        elif times.dtype.kind != "f":
            return heading, times
        elif heading.unit:
            times = times / round(1 / heading.unit.size)
        else:
            while _LATEST_UNIX_S < np.median(times) < _LATEST_UNIX_S * 1e9:
                times = times / 1000
        return heading._replace(unit=None), times

    def _standardised(self, found: Columns) -> Columns:
        if "time_s" not in found and "frame" in found:
            found = found | {"time_s": found["frame"]}
        found = self._without_repeats(
            self._picked(found, ["time_s"], ["id"]) | self._coordinates(found)
        )
        if "id" not in found and (ids := list(filter(_ID.search, self._titles))):
            raise InputError(
                f"{self.name}: '{ids[0]}' could name the users, or something else. Rename the "
                "column of users to id, in the header or by `columns`, or add one"
            )
        if "id" not in found and (np.diff(found["time_s"]) > 0).all():
            found = found | {"id": np.zeros_like(found["time_s"])}  # a single user
        return self._picked(found, ["time_s", "id"]) | found

    def _without_repeats(self, found: Columns) -> Columns:
        """A logger may write a row twice."""
        order = np.lexsort([found[name] for name in ("time_s", "id") if name in found])
        is_new = np.ones(len(order), bool)
        is_new[order[1:]] = np.any(
            [np.diff(values[order]) != 0 for values in found.values()], axis=0
        )
        return found if is_new.all() else self._rows_where(is_new, found)

    def _check(self) -> None:
        tracks, times = (self.columns[name][self.by_track] for name in ("id", "time_s"))
        is_repeat = np.zeros(len(self), bool)
        is_repeat[self.by_track[1:]] = (np.diff(tracks) == 0) & (np.diff(times) == 0)
        self.refuse(is_repeat, "this user has an earlier row with the same time, at another place")

    @cached_property
    def by_track(self) -> np.ndarray:
        """The rows in order: user by user, and for each by time."""
        return np.lexsort((self.columns["time_s"], self.columns["id"]))
