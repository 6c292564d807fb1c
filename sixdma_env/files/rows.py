"""From rows of text, as a CSV file or a spreadsheet holds them, to named columns of numbers."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np

from sixdma_env.files.columns import (
    GEOGRAPHIC,
    LABELS,
    Heading,
    check_headings,
    listed,
    plain,
    read_heading,
    unit_named,
    unknown_columns,
)
from sixdma_env.files.text import FORMATS_READ
from sixdma_env.support import InputError, limits, warn

HEADER_WITHIN_LINES = 100
_ROWS_TO_JUDGE_BY = 20_000
_ROWS_AT_ONCE = 250  # so few that they are gone before the garbage collector keeps them
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_COMMENT = re.compile(r"#(?![A-Z/0_]+[!?]$|N/A$|#+$)|%|//")  # but not a spreadsheet's #REF!
_DATE_OR_CLOCK = re.compile(r"\d:\d|\d[-/]\d\d?[-/]\d")
_SUMMARY = re.compile(r"(grand |sub)?(totals?|sum|summe|gesamt|mean|average)\W*", re.IGNORECASE)

Row = tuple[int, list[str]]  # its line in the file, and its cells


class Sheet(NamedTuple):
    """A table as it was found, before its columns are given their meaning.

    Attributes:
        headings: of the columns.
        columns: numbers, or text where a column holds labels; None where it is not ours.
        lines: each row's line in its file, if it came from one.
    """

    headings: list[Heading]
    columns: list[Any]
    lines: np.ndarray | None = None


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(plain(cell)) is not None


def is_comment(cells: Sequence[str]) -> bool:
    return bool(cells and _COMMENT.match(cells[0]))


def headings_of(cells: Sequence[str], quantities: Collection[str]) -> list[Heading]:
    """A header may be commented out, as NumPy's and MATLAB's are. x wins over longitude."""
    headings = [read_heading(plain(cell).lstrip("#% "), quantities) for cell in cells]
    if "x_m" not in {heading.quantity for heading in headings}:
        return headings
    return [
        Heading(heading.title) if heading.quantity in GEOGRAPHIC else heading
        for heading in headings
    ]


def checked_headings(
    where: str, titles: Sequence[str], quantities: Collection[str]
) -> list[Heading]:
    check_headings(where, headings := headings_of(titles, quantities), quantities)
    return headings


def known_count(headings: Sequence[Heading]) -> int:
    return len({heading.quantity for heading in headings} - {None})


def too_many_rows(name: object) -> InputError:
    return InputError(
        f"{name}: too large a table; the limit is {limits.TABLE_ROWS:,} rows and "
        f"{limits.TABLE_CELLS:,} cells"
    )


def _data_rows(name: str, rows: Iterable[Row], width: int) -> Iterator[Row]:
    """Leave out blank lines, rules of dashes and remarks. If all start with #, those are ids."""
    filled = (row for row in rows if "".join(row[1]).strip("-"))
    top = list(islice(filled, _ROWS_TO_JUDGE_BY))
    unmarked = [cells[0] for _, cells in top if not is_comment(cells)]
    are_named = not any(map(is_number, unmarked))
    for line, cells in chain(top, filled):
        if is_comment(cells):
            is_whole = len(cells) >= width and any(map(is_number, cells[1:]))
            if not (is_whole and are_named and re.match(r"#\S", cells[0])):
                continue
            if unmarked:
                raise InputError(
                    f"{name}, line {line}: '{cells[0]}' could start a comment, or be a name. "
                    "Put a space after the # of a comment, or take it off a name"
                )
        yield line, cells


def _without_total(name: str, rows: Iterator[Row]) -> Iterator[Row]:
    if (last := next(rows, None)) is None:
        return
    for row in rows:
        if _SUMMARY.fullmatch(last[1][0]):
            raise InputError(f"{name}, line {last[0]}: this looks like a row of totals; delete it")
        yield last
        last = row
    if any(map(_SUMMARY.fullmatch, last[1])):
        warn(f"{name}, line {last[0]}: this looks like a row of totals, so it is left out")
    else:
        yield last


def _with_units(name: str, headings: list[Heading], row: Row) -> list[Heading] | None:
    """The headings with the units that this row gives them, or None if it is not a row of units."""
    pairs = [
        (heading, cell) for heading, cell in zip(headings, row[1], strict=False) if heading.quantity
    ]
    if any(is_number(cell) for _, cell in pairs) or not any(unit_named(c) for _, c in pairs):
        return None
    changed = {}
    for column, cell in pairs:
        if cell.strip("-[]() ") and column.quantity not in LABELS:
            stem = column.title if column.unit is None else str(column.quantity).rpartition("_")[0]
            changed[column] = read_heading(f"{stem} {cell}", [str(column.quantity)])
            if not changed[column].quantity or column.unit not in (None, changed[column].unit):
                raise InputError(f"{name}, line {row[0]}: '{cell}' is no unit for '{column.title}'")
    return [changed.get(heading, heading) for heading in headings]


class _Numbers:
    """Reads cells as numbers, and sees to it that a file leaves no doubt about its decimal mark."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._first_with: dict[str, str] = {}
        self._only_thousands = True

    def read(self, title: str, cells: Sequence[str], lines: Sequence[int]) -> np.ndarray:
        """An empty cell is NaN. Complex numbers may be written with j or with i."""
        if not (text := "".join(cells)).isascii():
            cells = list(map(plain, cells))
            text = "".join(cells)
        for mark in {",", "."} - set(self._first_with):
            if mark in text:
                at = next(index for index, cell in enumerate(cells) if mark in cell)
                self._first_with[mark] = f"line {lines[at]}, column '{title}': '{cells[at]}'"
        if "," in text and self._only_thousands:
            self._only_thousands = all(_MAYBE_THOUSANDS.fullmatch(c) for c in cells if "," in c)
        if not {"_", ","} & set(text):  # the usual case, and much the quickest
            with suppress(ValueError):
                return np.array(list(map(float, cells)))
        values: list[complex] = []
        for line, cell in zip(lines, cells, strict=True):
            # Python would read 1_000 as a number.
            spelt = cell.replace(",", ".").replace("_", "?") or "nan"
            try:
                is_complex = spelt.endswith(("i", "j", ")"))
                values.append(_complex(spelt) if is_complex else float(spelt))
            except ValueError:
                where = f"{self._name}, line {line}, column '{title}'"
                formula = (
                    ", but a formula with no stored value. Open the workbook and save it again"
                )
                hint = formula if cell[0] == "=" else ""
                raise InputError(f"{where}: '{cell}' is not a number{hint}") from None
        return np.array(values)

    def check_marks(self, delimiter: str) -> None:
        comma = self._first_with.get(",")
        point = self._first_with.get(".")
        if comma and point:
            raise InputError(
                f"{self._name}, {comma} has a comma, but {point} has a point. "
                "Use one decimal mark and no thousands separators"
            )
        if comma and self._only_thousands and delimiter != ";":
            raise InputError(
                f"{self._name}, {comma} could have a decimal comma or a thousands separator. "
                "Use decimal points, or separate the columns by semicolons"
            )


def _complex(text: str) -> complex:
    if not re.search(r"\d[ij]\)?$", text):  # an accountant's (5) is not 5
        raise ValueError(text)
    return complex(re.sub(r"i(?=\)?$)", "j", text.replace(" ", "").replace("+-", "-")))


def _filled_width(cells: Sequence[str]) -> int:
    return max((index + 1 for index, cell in enumerate(cells) if cell), default=0)


def sheet_of(name: str, headings: list[Heading], rows: Iterable[Row], delimiter: str = "") -> Sheet:
    """Read the rows below a header."""
    width = _filled_width([heading.title for heading in headings])
    needed = _filled_width([heading.quantity or "" for heading in headings])
    data = _without_total(name, _data_rows(name, rows, needed))
    if (first := next(data, None)) is None:
        raise InputError(f"{name}: it has no rows")
    if with_units := _with_units(name, headings, first):
        headings = with_units
    else:
        data = chain([first], data)
    parts: dict[int, list[np.ndarray]] = {
        n: [] for n, heading in enumerate(headings) if heading.quantity
    }
    numbers = _Numbers(name)
    as_text = {*LABELS}
    all_lines = [np.zeros(0, int)]
    while chunk := list(islice(data, _ROWS_AT_ONCE)):
        for line, cells in chunk:
            if any(cells[width:]):
                hint = ". With decimal commas, separate by semicolons" if delimiter == "," else ""
                raise InputError(f"{name}, line {line}: more values than the header names{hint}")
            cells += [""] * (width - len(cells))
        lines = [line for line, _ in chunk]
        for index, part in parts.items():
            texts = [cells[index] for _, cells in chunk]
            title, quantity, _ = headings[index]
            if quantity == "time_s" and not part and _DATE_OR_CLOCK.search(texts[0]):
                as_text.add(quantity)
            is_text = quantity in as_text
            part.append(np.array(texts, object) if is_text else numbers.read(title, texts, lines))
        all_lines.append(np.array(lines))
        if len(all_lines) * _ROWS_AT_ONCE > limits.TABLE_ROWS + 2 * _ROWS_AT_ONCE:
            raise too_many_rows(name)
    numbers.check_marks(delimiter)
    columns = [
        np.concatenate([np.zeros(0), *parts[n]]) if n in parts else None for n in range(width)
    ]
    return Sheet(headings[:width], columns, np.concatenate(all_lines))


def no_header(name: str, quantities: Collection[str]) -> InputError:
    return InputError(
        f"{name}: it has no header, so its columns cannot be told apart. Add one, or give their "
        f"names in order as `columns`, from: {listed(quantities)}. {FORMATS_READ}"
    )


def first_line_of_numbers(
    name: str, top: Sequence[Row], quantities: Collection[str], names: Sequence[str]
) -> int:
    """Where the rows start whose columns the user has given these `names`.

    Without names, a table that has no header that we know is refused.
    """
    above: list[str] = []
    for line, cells in top:
        values = [cell for cell in cells if cell]
        numbers = sum(map(is_number, values))
        is_title = len(values) != len(names) and 2 * numbers < len(values)
        if is_comment(cells) or numbers < 2 or (is_title and names):
            above = list(filter(None, (cell.lstrip("#% ") for cell in cells)))
            if names and numbers and len(values) == len(names) and not is_comment(cells):
                return line  # a row with a flaw, which reading it will name
            continue
        if not names:
            has_header = len(above) >= max(2, len(values) - 1)
            raise (
                unknown_columns(name, above, quantities)
                if has_header
                else no_header(name, quantities)
            )
        if values in ([str(start + n) for n in range(len(values))] for start in (0, 1)):
            raise InputError(
                f"{name}, line {line}: this could be a row, or one that only numbers the columns, "
                "like the header that pandas writes. Replace it by names, or write it as 1.0, 2.0"
            )
        return line
    raise InputError(f"{name}: its layout is not one that sixdma knows. {FORMATS_READ}")
