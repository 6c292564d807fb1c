"""From rows of text, as a CSV file or a spreadsheet holds them, to named columns of numbers."""

import re
from collections.abc import Collection, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from sixdma_env.files.columns import Heading, plain, read_heading, refuse_longitudes
from sixdma_env.support import InputError, limits, warn

HEADER_WITHIN_LINES = 100
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_COMMENT = re.compile(r"#(?!N/A|VALUE!|REF!|DIV/0!|NAME\?|NUM!|NULL!|#+$)|%|//")
_SUMMARY = re.compile(r"(grand |sub)?(totals?|sum|summe|gesamt|mean|average)\W*", re.IGNORECASE)

Row = tuple[int, list[str]]  # its line in the file, and its cells


class Sheet(NamedTuple):
    """A table as it was found, before its columns are given their meaning.

    Attributes:
        headings: of the columns. There are none if the table has no header.
        columns: numbers, or text where a column holds labels; None where it is not ours.
        lines: each row's line in its file, if it came from one.
    """

    headings: list[Heading]
    columns: list[Any]
    lines: np.ndarray | None = None


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def is_comment(cells: Sequence[str]) -> bool:
    return bool(cells and _COMMENT.match(cells[0]))


def headings_of(cells: Sequence[str], quantities: Collection[str]) -> list[Heading]:
    """A header may be commented out, as NumPy's and MATLAB's are."""
    return [read_heading(plain(cell).lstrip("#% "), quantities) for cell in cells]


def known_count(headings: Sequence[Heading]) -> int:
    return len({one.quantity for one in headings} - {None})


def _data_rows(name: str, rows: Iterable[Row], headings: Sequence[Heading]) -> list[Row]:
    kept: list[Row] = []
    cells_seen = 0
    for line, cells in rows:
        cells_seen += len(cells)
        if len(kept) > 2 * limits.TABLE_ROWS or cells_seen > limits.TABLE_CELLS:
            raise too_many_rows(name)
        if any(cell.strip("-") for cell in cells):  # a rule of dashes is no row
            kept.append((line, cells))
    # If every row starts with #, that is part of their names, as in #1 and #2.
    plain_rows = [row for row in kept if not is_comment(row[1])]
    kept = plain_rows or [row for row in kept if headings and any(map(is_number, row[1][1:]))]
    if kept and any(map(_SUMMARY.fullmatch, kept[-1][1])):
        warn(f"{name}, line {kept.pop()[0]}: this looks like a row of totals, so it is left out")
    for line, cells in kept:
        if not is_number(cells[0]) and _SUMMARY.fullmatch(cells[0]):
            raise InputError(f"{name}, line {line}: this looks like a row of totals; delete it")
    return kept


def too_many_rows(name: object) -> InputError:
    return InputError(
        f"{name}: too large a table; the limit is {limits.TABLE_ROWS:,} rows and "
        f"{limits.TABLE_CELLS:,} cells"
    )


def _check_numbers(
    path: str, delimiter: str, columns: dict[str, list[str]], lines: list[int]
) -> None:
    """Every cell is a number, and the file leaves no doubt about its decimal mark."""
    first_with: dict[str, str] = {}
    only_thousands = True
    for name, cells in columns.items():
        for line, cell in zip(lines, cells, strict=True):
            if not is_number(cell):
                found = f"'{cell}' is not a finite number" if cell else "the value is missing"
                raise InputError(f"{path}, line {line}, column '{name}': {found}")
            for mark in ",.":
                if mark in cell and mark not in first_with:
                    first_with[mark] = f"line {line}, column '{name}': '{cell}'"
            if only_thousands and "," in cell:
                only_thousands = _MAYBE_THOUSANDS.fullmatch(cell) is not None
    if len(first_with) == 2:
        raise InputError(
            f"{path}, {first_with[',']} has a comma, but {first_with['.']} has a point. "
            "Use one decimal mark and no thousands separators"
        )
    if "," in first_with and only_thousands and delimiter != ";":
        raise InputError(
            f"{path}, {first_with[',']} could have a decimal comma or a thousands separator. "
            "Use decimal points, or separate the columns by semicolons"
        )


def sheet_of(name: str, headings: list[Heading], rows: Iterable[Row], delimiter: str = "") -> Sheet:
    """From the rows below a header. Without headings, every column must be numbers."""
    kept = _data_rows(name, rows, headings)
    titles = [one.title for one in headings] or [
        str(1 + n) for n in range(len(kept[0][1]) if kept else 0)
    ]
    width = max((index + 1 for index, title in enumerate(titles) if title), default=0)
    if not headings and kept:
        width = max(index + 1 for index, cell in enumerate(kept[0][1]) if cell)
    for line, cells in kept:
        if any(cells[width:]):
            hint = ". With decimal commas, separate by semicolons" if delimiter == "," else ""
            than = "the header names" if headings else "the first row has"
            raise InputError(f"{name}, line {line}: more values than {than}{hint}")
        cells += [""] * (width - len(cells))
    lines = [line for line, _ in kept]
    used = [n for n in range(width) if not headings or headings[n].quantity]
    texts = {index: [cells[index] for _, cells in kept] for index in used}
    numeric = [index for index in used if not headings or headings[index].quantity != "user"]
    _check_numbers(name, delimiter, {titles[index]: texts[index] for index in numeric}, lines)
    columns: list[Any] = [texts.get(index) for index in range(width)]
    for index in numeric:
        columns[index] = np.array([float(cell.replace(",", ".")) for cell in texts[index]])
    return Sheet(headings[:width], columns, np.array(lines, int))


def check_above_numbers(
    name: str, cells: Sequence[str], quantities: Collection[str], columns: int
) -> None:
    """Columns go by their order only if no header says otherwise. A title or a comment may stay."""
    titles = [plain(cell) for cell in cells if plain(cell)]
    if len(titles) >= max(2, columns - 1):
        refuse_longitudes(name, titles)
        raise InputError(
            f"{name}: no header row found, as the line above the numbers ({' '.join(titles)[:60]}) "
            f"does not name the columns. Use: {', '.join(quantities)}"
        )
