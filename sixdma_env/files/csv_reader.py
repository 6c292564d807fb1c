"""Named columns from a CSV file, in the forms that people and spreadsheets save."""

import csv
import difflib
import io
import re
import unicodedata
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from sixdma_env.files.text import read_text
from sixdma_env.support import InputError, did_you_mean, limits

_DELIMITERS = ",;\t|"
_HEADER_WITHIN_LINES = 100
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def _plain(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("\u2212", "-")
        cell = "".join(letter for letter in cell if unicodedata.category(letter) != "Cf")
    return cell.strip().strip('"').strip()


def _column_name(cell: str, known: Sequence[str]) -> str:
    """'X (m)', 'xM' and 'x' all name x_m."""
    letters = re.sub(r"[^a-z0-9]", "", _plain(cell).lower().replace("\u00b0", "deg"))
    for name in known:
        if letters in (name.replace("_", ""), name.removesuffix("_m")):
            return name
    return _plain(cell).lower()


def _find_header(path: Path, lines: list[str], known: Sequence[str]) -> tuple[int, str, list[str]]:
    """The line and delimiter that give the most known column names."""
    best, found = (0, ",", [""]), 0
    for index, line in enumerate(lines[:_HEADER_WITHIN_LINES]):
        for delimiter in _DELIMITERS:
            cells = next(csv.reader([line[:10_000]], delimiter=delimiter), [])
            names = [_column_name(cell, known) for cell in cells]
            if (matches := len(set(names) & set(known))) > found:
                best, found = (index, delimiter, names), matches
    if not found:
        raise InputError(f"{path}: no header row found. It should name: {', '.join(known)}")
    return best


def check_names(
    where: str, names: Sequence[str], required: Sequence[str], optional: Sequence[str]
) -> None:
    """Refuse repeated, missing and misspelt columns. Unrelated columns are allowed."""
    strangers = [name for name in names if name not in (*required, *optional)]
    for name in (*required, *optional):
        if names.count(name) > 1:
            raise InputError(f"{where}: the column '{name}' appears twice")
        if name in names:
            continue
        cutoff = 0.6 if name in required else 0.82
        if close := difflib.get_close_matches(name, strangers, n=1, cutoff=cutoff):
            raise InputError(f"{where}: unknown column '{close[0]}'.{did_you_mean(close[0], name)}")
        if name in required:
            raise InputError(f"{where}: no column '{name}'. Needed: {', '.join(required)}")


def _rows(
    path: Path, lines: list[str], header: int, delimiter: str, names: list[str]
) -> Iterator[tuple[int, list[str]]]:
    named = max(index for index, name in enumerate(names) if name) + 1
    body = io.StringIO("\n".join(lines[header + 1 :]))
    reader = csv.reader(body, delimiter=delimiter, skipinitialspace=True, strict=False)
    try:
        for row in reader:
            line, cells = header + 1 + reader.line_num, [_plain(cell) for cell in row]
            if not any(cells) or (cells[0].startswith("#") and not any(map(_is_number, cells))):
                continue
            if any(cells[named:]):
                hint = ". With decimal commas, separate by semicolons" if delimiter == "," else ""
                raise InputError(f"{path}, line {line}: more values than the header names{hint}")
            yield line, cells + [""] * (named - len(cells))
    except csv.Error as error:
        raise InputError(f"{path}, line {header + 1 + reader.line_num}: {error}") from None


def _is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def _check_numbers(
    path: Path, delimiter: str, columns: dict[str, list[str]], lines: list[int]
) -> None:
    """Every cell is a number, and the file leaves no doubt about its decimal mark."""
    first_with: dict[str, str] = {}
    only_thousands = True
    for name, cells in columns.items():
        for line, cell in zip(lines, cells, strict=True):
            if not _is_number(cell):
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


def read_columns(
    path: Path, required: Sequence[str], optional: Sequence[str], labels: Sequence[str]
) -> tuple[dict[str, np.ndarray], list[int]]:
    """The known columns, as text for `labels` and as numbers otherwise, and each row's line."""
    text = read_text(path)
    if text.count("\n") > 2 * limits.TABLE_ROWS:
        raise InputError(f"{path}: too many lines; the limit is {limits.TABLE_ROWS:,} rows")
    file_lines, known = text.split("\n"), [*required, *optional]
    header, delimiter, names = _find_header(path, file_lines, known)
    check_names(f"{path}, line {header + 1}", names, required, optional)
    rows = list(_rows(path, file_lines, header, delimiter, names))
    lines = [line for line, _ in rows]
    columns = {
        name: [cells[index] for _, cells in rows]
        for index, name in enumerate(names)
        if name in known
    }
    numeric = {name: cells for name, cells in columns.items() if name not in labels}
    _check_numbers(path, delimiter, numeric, lines)
    return {
        name: np.array([float(c.replace(",", ".")) for c in cells] if name in numeric else cells)
        for name, cells in columns.items()
    }, lines
