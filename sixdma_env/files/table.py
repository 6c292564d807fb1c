"""What a user's tables share: where they come from, their checks, and how they are stored."""

import difflib
import hashlib
import numbers
import os
import re
import unicodedata
from collections.abc import Sequence
from decimal import Decimal
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np
from pydantic import model_validator
from pydantic_core import core_schema

from sixdma_env.files.binary_reader import read_binary_table
from sixdma_env.files.columns import (
    LABELS,
    NO_LABEL,
    Columns,
    Heading,
    in_own_unit,
    unknown_columns,
)
from sixdma_env.files.csv_reader import read_text_table
from sixdma_env.files.rows import Sheet, checked_headings, is_number, no_header
from sixdma_env.files.text import (
    as_text,
    packed_column,
    read_unpacked,
    unpacked_column,
)
from sixdma_env.support import (
    InputError,
    Settings,
    did_you_mean,
    limits,
    split_unit,
    unmasked,
)

_LARGEST_VALUE = 1e12
_MOST_ROWS_AS_LISTS = 20_000  # in a stored scenario
_LEVEL_OF_NOTHING_DB = 300.0
_FROM_FULL_WIDTH = {code + 0xFEE0: code for code in range(ord("!"), ord("~") + 1)}
Key = TypeVar("Key")


def first_seen_numbers(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Number the distinct rows in order of appearance: each row's number, each number's row."""
    _, first, inverse = np.unique(values, axis=0, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[inverse.ravel()], np.sort(first)


def _as_label(value: Any) -> str:
    """1, 1.0 and 1.000e+00 are one user. So are the ways in which keyboards write a letter."""
    text = unicodedata.normalize("NFC", str(value).strip()).translate(_FROM_FULL_WIDTH)
    if (
        text.isascii()
        and is_number(text)
        and len(text) < 40
        and abs((number := Decimal(text.replace(",", "."))).adjusted()) < 30
        and number == int(number)
    ):
        return str(int(number))
    return text


def _as_floats(values: np.ndarray) -> np.ndarray:
    """Real numbers of any type as doubles, such as a database's decimals. Others stay."""
    are_real = values.dtype.kind == "O" and all(
        isinstance(value, numbers.Real | Decimal) or str(value) in NO_LABEL for value in values.flat
    )
    if are_real:
        values = np.where(np.isin(values.astype(str), NO_LABEL), np.nan, values)
    return values.astype(float) if are_real or values.dtype.kind in "biuf" else values


def _column_names(source: Any) -> list[Any]:
    """It takes a record array, an Arrow table, a data frame of any library, or a dict."""
    if names := getattr(getattr(source, "dtype", None), "names", None):
        return list(names)
    for attribute in ("column_names", "columns"):
        if hasattr(source, attribute):
            return list(getattr(source, attribute))
    return list(source.keys()) if hasattr(source, "keys") else []


class Described(NamedTuple):
    """A table's source, with what the user has said of its layout."""

    source: Any
    columns: Sequence[str] = ()  # their names, in order
    rows: str | None = None  # what the rows of its matrices are


class Table:
    """Immutable numeric columns. A stored scenario holds the values, not the file's name.

    Attributes:
        name: of its file, for messages.
        headings: how each of the source's columns was read.
        is_stored: whether these are values that sixdma wrote, of which nothing is in doubt.
    """

    orders: ClassVar[tuple[tuple[str, ...], ...]]  # the columns of an array in Python
    alternatives: ClassVar[tuple[str, ...]] = ()  # quantities that `_standardised` turns into those

    def __init__(self, given: Any, is_stored: bool = False) -> None:
        source, self._names, self._matrix_rows = (
            given if isinstance(given, Described) else Described(given)
        )
        self._is_file = isinstance(source, str | os.PathLike)
        self.name = str(source) if self._is_file else "the table"
        self.is_stored = is_stored and not self._is_file
        self._lines: np.ndarray | None = None
        self._titles: list[str] = []
        self.columns = self._standardised(self._read(source))
        for column in self.columns.values():
            column.flags.writeable = False
        self._check()
        content = b"".join(name.encode() + data.tobytes() for name, data in self.columns.items())
        self._digest = hashlib.sha256(content).hexdigest()

    @property
    def _quantities(self) -> tuple[str, ...]:
        return *max(self.orders, key=len), *self.alternatives

    def _read(self, source: Any) -> Columns:
        if self._is_file:
            data = read_unpacked(path := Path(source))
            source = read_binary_table(path, data, self._quantities, self._names)
            if source is None:
                source = self._from_text(path, data)
        self.headings, columns, self._lines = (
            source if isinstance(source, Sheet) else self._sheet_of(source)
        )
        self._titles = self._titles or [heading.title for heading in self.headings]
        ours = {
            heading: unmasked(values)
            if heading.quantity in LABELS
            else _as_floats(unmasked(values))
            for heading, values in zip(self.headings, columns, strict=True)
            if heading.quantity
        }
        lengths = {len(values) if values.ndim == 1 else -1 for values in ours.values()}
        if lengths == {0}:
            raise InputError(f"{self.name}: it has no rows")
        if len(lengths) > 1 or not all(0 < length <= limits.TABLE_ROWS for length in lengths):
            shapes = sorted({column.shape for column in ours.values()})
            raise InputError(
                f"{self.name}: the columns must be lists of one length, of 1 to "
                f"{limits.TABLE_ROWS:,} rows, not of shapes {shapes}"
            )
        ours = self._tidied(ours)
        return {
            str(heading.quantity): self._numeric(heading, values)
            for heading, values in ours.items()
        }

    def _tidied(self, given: dict[Heading, np.ndarray]) -> dict[Heading, np.ndarray]:
        """The columns as they came, with whatever only this kind of table allows put right."""
        return given

    def _rows_where(
        self, is_kept: np.ndarray, columns: dict[Key, np.ndarray]
    ) -> dict[Key, np.ndarray]:
        """Messages go on naming the right lines."""
        self._lines = None if self._lines is None else self._lines[is_kept]
        return {key: values[is_kept] for key, values in columns.items()}

    def _flattened(self, headings: list[Heading], arrays: list[Any]) -> Sheet:
        """Named arrays as columns. Some kinds of table may come as matrices."""
        return Sheet(headings, arrays)

    def _from_text(self, path: Path, data: bytes) -> Any:
        return read_text_table(path, as_text(path, data), self._quantities, self._names)

    def _sheet_of(self, source: Any) -> Sheet:
        """It takes an array, or anything with named columns."""
        if keys := _column_names(source):
            arrays = [unpacked_column(source[key]) for key in keys]
        else:
            arrays = self._columns_of_matrix(source)
            keys = next((list(order) for order in self.orders if len(order) == len(arrays)), [])
        self._titles = list(map(str, self._names or keys))
        if len(self._titles) != len(arrays):
            wanted = " or ".join(map(", ".join, [self._names] if self._names else self.orders))
            raise InputError(f"{self.name}: it has {len(arrays)} columns, and not {wanted}")
        return self._flattened(checked_headings(self.name, self._titles, self._quantities), arrays)

    def _columns_of_matrix(self, source: Any) -> list[np.ndarray]:
        try:
            rows = _as_floats(unmasked(source))
        except ValueError:
            raise InputError("the rows must all have the same length") from None
        if rows.ndim != 2:
            raise InputError(
                f"{self.name}: a table is a file's path, a dict of columns, or a matrix; "
                f"this has shape {rows.shape}"
            )
        if self._is_file and not self._names:
            raise no_header(self.name, self._quantities)
        widths = [len(self._names)] if self._names else list(map(len, self.orders))
        # MATLAB users often keep a column for each point.
        is_transposed = len(rows) in widths and rows.shape[1] > max(widths) + 3 * (not self._names)
        return list(rows if is_transposed else rows.T)

    def _numeric(self, heading: Heading, values: np.ndarray) -> np.ndarray:
        if heading.quantity in LABELS:
            return self._numbered(heading, values)
        if values.dtype.kind != "f":
            raise InputError(
                f"{self.name}: the column '{heading.title}' must be a list of real numbers"
            )
        values = values.astype(float)
        if (unit := heading.unit or split_unit(str(heading.quantity)).unit) and unit.is_level:
            null = np.inf if heading.quantity == "loss_db" else -np.inf
            values[values == null] = np.sign(null) * _LEVEL_OF_NOTHING_DB
        wrong = f"'{heading.title}' is missing, NaN, infinite or above 1e12"
        self.refuse(~(abs(values) < _LARGEST_VALUE), wrong)
        values = in_own_unit(self.name, heading, values) + 0.0  # also turns -0.0 into 0.0
        self.refuse(
            np.isnan(values), f"'{heading.title}' is a linear gain, so it cannot be negative"
        )
        return values

    def _numbered(self, heading: Heading, values: np.ndarray) -> np.ndarray:
        """Labels as numbers from 0, in order of appearance. Each distinct one is looked at once."""
        seen: dict[Any, int] = {}
        by_row = np.array([seen.setdefault(value, len(seen)) for value in values.tolist()])
        labels = np.array(list(map(_as_label, seen)))
        self.refuse(np.isin(labels, NO_LABEL)[by_row], f"'{heading.title}' is missing")
        loose = np.strings.strip(np.strings.lower(labels), " .,;:")
        is_total = np.isin(loose, ["total", "sum"])
        self.refuse(is_total[by_row], "this looks like a row of totals; delete it")
        leading_zeros = [re.findall(r"^0+(?=\d)", str(label).strip()) for label in seen]
        spellings = set(zip(labels.tolist(), map(tuple, leading_zeros), strict=True))
        if len(set(loose.tolist())) < len(spellings):
            raise InputError(
                f"{self.name}: some ids in '{heading.title}' differ only in case, punctuation or "
                "leading zeros, so they could be one user or two. Write each user's id in one way"
            )
        return first_seen_numbers(labels)[0][by_row].astype(float)

    def place_of(self, rows: np.ndarray) -> str:
        """The table and the first of these flagged rows, for a message."""
        row = int(rows.argmax())
        where = f"row {row} (from 0)" if self._lines is None else f"line {self._lines[row]}"
        return f"{self.name}, {where}"

    def refuse(self, wrong: np.ndarray, cause: str) -> None:
        if wrong.any():
            raise InputError(f"{self.place_of(wrong)}: {cause}")

    def _picked(
        self, found: Columns, needed: Sequence[str], optional: Sequence[str] = ()
    ) -> Columns:
        for name in needed:
            if name not in found:
                strangers = [heading.title for heading in self.headings if not heading.quantity]
                close = difflib.get_close_matches(name, strangers, n=1)
                hint = did_you_mean(close[0], name) if close else ""
                error = unknown_columns(f"{self.name}: no column '{name}'", self._titles, needed)
                raise InputError(f"{error}.{hint}")
        return {name: found[name] for name in (*needed, *optional) if name in found}

    def _standardised(self, found: Columns) -> Columns:
        """Turn the quantities that were found into the columns that are kept."""
        raise NotImplementedError

    def _check(self) -> None:
        pass

    @cached_property
    def packed(self) -> dict[str, str]:
        return {name: packed_column(column) for name, column in self.columns.items()}

    def stack(self, names: tuple[str, ...]) -> np.ndarray:
        return np.stack([self.columns[name] for name in names], axis=-1)

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Table) and self._digest == other._digest

    def __hash__(self) -> int:
        return int(self._digest[:15], 16)

    def __repr__(self) -> str:
        return f"<{len(self):,} rows of {', '.join(self.columns)}>"

    @classmethod
    def __get_pydantic_core_schema__(cls, _source: Any, _handler: Any) -> core_schema.CoreSchema:
        def validate(value: Any, info: core_schema.ValidationInfo) -> Table:
            if isinstance(value, cls):
                return value
            context = info.context or {}
            given = value if isinstance(value, Described) else Described(value)
            if isinstance(given.source, str | os.PathLike) and context:
                given = given._replace(source=context["folder"] / Path(given.source).expanduser())
            return cls(given, context.get("is_stored", False))

        def serialise(table: Table, info: core_schema.SerializationInfo) -> Any:
            if not info.mode_is_json():
                return table
            if len(table) > _MOST_ROWS_AS_LISTS:
                return dict(table.packed)
            return {name: column.tolist() for name, column in table.columns.items()}

        return core_schema.with_info_plain_validator_function(
            validate,
            serialization=core_schema.plain_serializer_function_ser_schema(
                serialise, info_arg=True
            ),
        )


class TableSettings(Settings):
    """Settings with a table. Beside it, `columns` and `rows` say how it is to be read."""

    @model_validator(mode="before")
    @classmethod
    def _with_its_layout(cls, given: Any) -> Any:
        if not isinstance(given, dict) or given.keys().isdisjoint(("columns", "rows")):
            return given
        fields, key = dict(given), "file" if "file" in cls.model_fields else "table"
        names, rows = fields.pop("columns", None) or (), fields.pop("rows", None)
        if not (isinstance(names, list | tuple) and all(isinstance(name, str) for name in names)):
            raise InputError(f'columns must be a list of names, such as ["x", "y"], not {names!r}')
        if rows not in (None, "users", "paths") or (rows and given.get("kind") != "paths"):
            raise InputError('rows is for matrices of paths, and must be "users" or "paths"')
        if isinstance(fields.get(key), Table | None):
            raise InputError(f"columns and rows say how a {key} is read, so give them with it")
        return fields | {key: Described(fields[key], names, rows)}
