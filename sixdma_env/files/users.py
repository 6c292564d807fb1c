"""Tables of where users are."""

from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np
from array_api_compat import array_namespace

from sixdma_env.files.columns import GEOGRAPHIC, XYZ
from sixdma_env.files.table import Columns, Table
from sixdma_env.physics import Array
from sixdma_env.support import InputError

_HEIGHTS = ("height", "alt", "elev")
_MOST_PIECES = 1024


class RowLine(NamedTuple):
    """A table's rows laid along the line from 0 to 1, each as long as its share.

    Each drop shuffles the pieces between `edges`. A piece is one row, except in a long table:
    there it is a fixed random set of rows, so that a drop costs no more than in a short one.
    """

    rows: Array
    ends: Array
    edges: Array

    @classmethod
    def of(cls, shares: np.ndarray, is_shuffled: bool) -> "RowLine":
        rows = np.flatnonzero(shares)
        if is_shuffled:
            rows = np.random.default_rng(0).permutation(rows)
        ends = np.cumsum(shares[rows])
        ends /= ends[-1]
        cuts = np.linspace(0, len(rows), min(len(rows), _MOST_PIECES) + 1).round().astype(int)
        return cls(rows, ends, np.append(0, ends)[cuts])

    def rows_at(self, points: Array) -> Array:
        return self.rows[array_namespace(points).searchsorted(self.ends[:-1], points, side="right")]


class UserTable(Table):
    """Users that drops are drawn from, in proportion to `weight`."""

    def _check(self) -> None:
        if "weight" in self.columns:
            self.refuse(self.columns["weight"] < 0, "'weight' must not be negative")
            if not self.columns["weight"].any():
                raise InputError(f"{self.name}: every 'weight' is zero")

    @property
    def _user_rows(self) -> np.ndarray:
        return np.arange(len(self))

    @property
    def is_geographic(self) -> bool:
        return GEOGRAPHIC[0] in self.columns

    @property
    def has_positions(self) -> bool:
        return self.is_geographic or "x_m" in self.columns

    def _coordinates(self, found: Columns) -> Columns:
        """x and y, or latitude and longitude; and z if it is there."""
        heights = [title for title in self._titles if title.lower().startswith(_HEIGHTS)]
        is_geographic = not set(GEOGRAPHIC).isdisjoint(found)
        if heights and "z_m" not in found and ("x_m" in found or is_geographic):
            raise InputError(
                f"{self.name}: '{heights[0]}' could be z, or a height above the ground. If it is "
                "in the same coordinates as station_m, name it z. Otherwise delete it"
            )
        for name, most in zip(GEOGRAPHIC, (90, 360), strict=True):
            self.refuse(abs(found.get(name, np.zeros(1))) > most, f"'{name}' is outside +-{most}")
        return self._picked(found, GEOGRAPHIC if is_geographic else XYZ[:2], ["z_m"])

    @cached_property
    def positions(self) -> np.ndarray:
        """(users, 3), in the table's own coordinates; or (users, 2) if it has no z."""
        names = tuple(name for name in (*GEOGRAPHIC, *XYZ) if name in self.columns)
        return self.stack(names)[self._user_rows]

    def by_row(self, by_user: np.ndarray) -> np.ndarray:
        """Flags for each user, as flags on its first row."""
        return np.isin(np.arange(len(self)), self._user_rows[by_user])

    @cached_property
    def shares(self) -> np.ndarray:
        weights = self.columns.get("weight", np.ones(len(self)))[self._user_rows]
        return weights / weights.sum()

    @cached_property
    def line(self) -> RowLine:
        """For drawing rows independently, as a survey and a believed cell do."""
        return RowLine.of(self.shares, is_shuffled=False)

    @cached_property
    def shuffled_line(self) -> RowLine:
        """For the systematic sampling of a drop."""
        return RowLine.of(self.shares, is_shuffled=True)


class PositionTable(UserTable):
    """One measured user position to a row. Without z, the scenario gives the height."""

    orders: ClassVar[tuple[tuple[str, ...], ...]] = (XYZ, (*XYZ, "weight"), XYZ[:2])
    alternatives: ClassVar[tuple[str, ...]] = GEOGRAPHIC

    def _standardised(self, found: Columns) -> Columns:
        return self._coordinates(found) | self._picked(found, (), ["weight"])

    def _check(self) -> None:
        super()._check()
        columns = self.stack(tuple(self.columns))
        is_total = np.allclose(columns[:-1].sum(axis=0), columns[-1], rtol=1e-6, atol=0)
        if is_total and len(self) > 2 and self._is_file:
            raise InputError(
                f"{self.name}: its last row is the sum of the others. If it is a total, delete it. "
                "If it is a user, move it up"
            )
