"""A user's own positions, poses and ray-traced paths, from a CSV file or from arrays."""

import hashlib
import os
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from pydantic_core import core_schema

from sixdma_env.files.csv_reader import check_names, read_columns
from sixdma_env.support import InputError, direction, limits, unknown

XYZ = ("x_m", "y_m", "z_m")
ANGLES = ("alpha_deg", "beta_deg", "gamma_deg")
NEAREST_USER_M = 1e-3
_LARGEST_VALUE = 1e12


def first_seen_numbers(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Number the distinct rows in order of appearance: each row's number, each number's row."""
    _, first, inverse = np.unique(values, axis=0, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[inverse.ravel()], np.sort(first)


class Table:
    """Immutable numeric columns. A stored scenario holds the values, not the file's name."""

    required: ClassVar[tuple[str, ...]]
    optional: ClassVar[tuple[str, ...]] = ()
    labels: ClassVar[tuple[str, ...]] = ()

    def __init__(self, source: Any) -> None:
        self._name, self._lines = "the table", None
        columns: Mapping[str, Any]
        if isinstance(source, str | os.PathLike):
            self._name = str(source)
            columns, self._lines = read_columns(
                Path(source), self.required, self.optional, self.labels
            )
        else:
            columns = self._named(source)
        self.columns = {
            name: self._numeric(name, columns[name])
            for name in (*self.required, *self.optional)
            if name in columns
        }
        lengths = {len(column) for column in self.columns.values()}
        if len(lengths) > 1 or not 0 < len(self) <= limits.TABLE_ROWS:
            raise InputError(
                f"{self._name}: the columns must have one length, of 1 to "
                f"{limits.TABLE_ROWS:,} rows, not {sorted(lengths)}"
            )
        self._check()
        self._lines = None
        content = b"".join(name.encode() + data.tobytes() for name, data in self.columns.items())
        self._digest = hashlib.sha256(content).hexdigest()

    def _named(self, source: Any) -> Mapping[str, Any]:
        known = (*self.required, *self.optional)
        if hasattr(source, "keys"):
            for name in source:
                if name not in known:
                    raise unknown("column", name, known)
            check_names(self._name, list(source), self.required, self.optional)
            return source
        try:
            rows = np.asarray(source)
        except ValueError:
            raise InputError("the rows must all have the same length") from None
        if rows.ndim != 2 or rows.shape[1] not in (len(self.required), len(known)):
            raise InputError(
                "a table is a CSV file's path, a dict of columns, or an array with the columns "
                f"{', '.join(self.required)}; this has shape {rows.shape}"
            )
        return dict(zip(known, rows.T, strict=False))

    def _numeric(self, name: str, values: Any) -> np.ndarray:
        column = np.asarray(values)
        if column.ndim != 1 or (name not in self.labels and column.dtype.kind not in "iuf"):
            raise InputError(f"{self._name}: the column '{name}' must be a list of real numbers")
        if name in self.labels:
            column = self._numbered(name, column.astype(str))
        column = column.astype(float) + 0.0  # also turns -0.0 into 0.0
        self._refuse(~(abs(column) < _LARGEST_VALUE), f"'{name}' is NaN, infinite or above 1e12")
        column.flags.writeable = False
        return column

    def _numbered(self, name: str, labels: np.ndarray) -> np.ndarray:
        loose = np.strings.strip(np.strings.lower(labels), " .,;:")
        self._refuse(np.isin(loose, ["", "nan"]), f"'{name}' is missing")
        self._refuse(np.isin(loose, ["total", "sum"]), "this looks like a row of totals; delete it")
        numbers = first_seen_numbers(labels)[0]
        self._refuse(
            numbers != first_seen_numbers(loose)[0],
            f"this '{name}' differs from an earlier one only in case or punctuation",
        )
        return numbers

    def _refuse(self, wrong: np.ndarray, cause: str) -> None:
        if wrong.any():
            row = int(wrong.argmax())
            where = f"line {self._lines[row]}" if self._lines else f"row {row} (from 0)"
            raise InputError(f"{self._name}, {where}: {cause}")

    def _check(self) -> None:
        raise NotImplementedError

    def stack(self, names: tuple[str, ...]) -> np.ndarray:
        return np.stack([self.columns[name] for name in names], axis=-1)

    def __len__(self) -> int:
        return len(self.columns[self.required[0]])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Table) and self._digest == other._digest

    def __hash__(self) -> int:
        return int(self._digest[:15], 16)

    def __repr__(self) -> str:
        return f"<{len(self):,} rows of {', '.join(self.columns)}>"

    @classmethod
    def __get_pydantic_core_schema__(cls, _source: Any, _handler: Any) -> core_schema.CoreSchema:
        def validate(value: Any, info: core_schema.ValidationInfo) -> Table:
            if isinstance(value, str | os.PathLike) and info.context:
                value = info.context["folder"] / Path(value).expanduser()
            return value if isinstance(value, cls) else cls(value)

        def serialise(table: Table, info: core_schema.SerializationInfo) -> Any:
            if not info.mode_is_json():
                return table
            return {name: column.tolist() for name, column in table.columns.items()}

        return core_schema.with_info_plain_validator_function(
            validate,
            serialization=core_schema.plain_serializer_function_ser_schema(
                serialise, info_arg=True
            ),
        )


class PoseTable(Table):
    """One pose to a row. Rows with the same coordinates are rotations of one position."""

    required = (*XYZ, *ANGLES)

    def _check(self) -> None:
        if len(self) > limits.POSES:
            raise InputError(f"{self._name}: {len(self):,} poses; the limit is {limits.POSES:,}")


class UserTable(Table):
    """Users that drops are drawn from, with replacement, in proportion to `weight`."""

    def _check(self) -> None:
        if "x_m" in self.columns:
            too_near = np.linalg.norm(self.stack(XYZ), axis=1) < NEAREST_USER_M
            self._refuse(too_near, "the user is at the origin, which is the base station")
        if "weight" in self.columns:
            self._refuse(self.columns["weight"] < 0, "'weight' must not be negative")
            if not self.columns["weight"].any():
                raise InputError(f"{self._name}: every 'weight' is zero")

    @property
    def _user_rows(self) -> np.ndarray:
        return np.arange(len(self))

    @cached_property
    def positions(self) -> np.ndarray:
        return self.stack(XYZ)[self._user_rows]

    @cached_property
    def shares(self) -> np.ndarray:
        weights = self.columns.get("weight", np.ones(len(self)))[self._user_rows]
        return weights / weights.sum()

    @cached_property
    def _cumulative_shares(self) -> np.ndarray:
        cumulative = np.cumsum(self.shares)
        return cumulative / cumulative[-1]

    def pick(self, uniforms: np.ndarray) -> np.ndarray:
        return np.searchsorted(self._cumulative_shares, uniforms, side="right")


class PositionTable(UserTable):
    """One measured user position to a row."""

    required = XYZ
    optional = ("weight",)


class PathTable(UserTable):
    """One path to a row: its user, the direction that it comes from, and its complex gain."""

    required = ("user", "azimuth_deg", "elevation_deg", "gain_re", "gain_im")
    optional = (*XYZ, "weight")
    labels = ("user",)

    def _check(self) -> None:
        if 0 < len(set(XYZ) & set(self.columns)) < 3:
            raise InputError(f"{self._name}: give all of x_m, y_m and z_m, or none")
        super()._check()
        user = self._user
        self._refuse(abs(self.columns["elevation_deg"]) > 90, "'elevation_deg' is outside +-90")
        self._refuse(
            np.hypot(self.columns["gain_re"], self.columns["gain_im"]) > 1,
            "the gain is above 1. It is a linear field amplitude, not a level in dB",
        )
        paths_each = np.bincount(user)
        self._refuse(
            paths_each[user] > limits.PATHS_PER_USER,
            f"this user has more than {limits.PATHS_PER_USER} paths",
        )
        limits.check_memory(5.0 * len(paths_each) * paths_each.max(), "these users and paths")
        for name in set(self.optional) & set(self.columns):
            column = self.columns[name]
            differs = column != column[self._user_rows][user]
            self._refuse(differs, f"'{name}' differs from this user's first row")
        if "x_m" in self.columns:
            place = first_seen_numbers(self.positions)[0]
            self._refuse(place[user] != user, "another user has the same position")

    @cached_property
    def _user(self) -> np.ndarray:
        return self.columns["user"].astype(np.int64)

    @cached_property
    def _user_rows(self) -> np.ndarray:
        return np.unique(self._user, return_index=True)[1]

    @cached_property
    def paths(self) -> np.ndarray:
        """(users, most paths, 5): direction, real and imaginary gain; zero where there is none."""
        order = np.argsort(self._user, kind="stable")
        user = self._user[order]
        slot = np.arange(len(user)) - np.searchsorted(user, user)
        toward = direction(self.columns["azimuth_deg"], self.columns["elevation_deg"])
        paths = np.zeros((user[-1] + 1, slot.max() + 1, 5))
        paths[user, slot] = np.hstack([toward, self.stack(("gain_re", "gain_im"))])[order]
        return paths

    @cached_property
    def positions(self) -> np.ndarray:
        """As given, or else distinct stand-ins about 100 m along each user's strongest path."""
        if "x_m" in self.columns:
            return self.stack(XYZ)[self._user_rows]
        users = np.arange(len(self.paths))
        strongest = np.hypot(self.paths[..., 3], self.paths[..., 4]).argmax(axis=1)
        return self.paths[users, strongest, :3] * (100 + 1e-4 * users)[:, None]
