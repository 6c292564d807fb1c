"""A table from a text file, in the forms that people, spreadsheets and programs save."""

import csv
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

from sixdma_env.files.columns import Heading, check_headings, stripped
from sixdma_env.files.rows import (
    HEADER_WITHIN_LINES,
    Row,
    Sheet,
    checked_headings,
    first_line_of_numbers,
    headings_of,
    is_number,
    known_count,
    sheet_of,
    too_many_rows,
)
from sixdma_env.support import InputError, limits

_BLANKS = " "  # as a delimiter, any run of them
_DELIMITERS = (",", ";", "\t", "|", _BLANKS)
_NEEDS_TIDYING = re.compile(r"[^!#-~]")  # blanks, quotes, and letters beyond ASCII


def _split(lines: Iterable[str], delimiter: str) -> Any:
    if delimiter == _BLANKS:
        lines = (" ".join(line.split()) for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _header_cells(line: str, delimiter: str) -> list[str]:
    if delimiter == _BLANKS:  # a unit in brackets belongs to the word before it
        line = re.sub(
            r"\s*([\[(][^\])]*[\])])", lambda unit: "".join(unit[1].split()), line.lstrip("#% ")
        )
    return next(_split([line], delimiter), [])


def _find_header(
    lines: list[str], quantities: Collection[str]
) -> tuple[int, str, list[Heading]] | None:
    """The line and delimiter that name the most columns, above the first row of numbers."""
    found: list[tuple[int, str, list[Heading]]] = []
    for index, line in enumerate(lines[:HEADER_WITHIN_LINES]):
        found += [
            (index, mark, headings_of(_header_cells(line, mark), quantities))
            for mark in _DELIMITERS
        ]
    # Among equals the last line wins, since a title above the header may use the same words.
    best = max(found, key=lambda header: (known_count(header[2]), header[1] != _BLANKS, header[0]))
    return best if known_count(best[2]) >= 2 else None


def _likeliest_delimiter(lines: list[str]) -> str:
    """A file with no header that we know gets the one that gives the most rows with numbers."""

    def rows_with_numbers(delimiter: str) -> int:
        rows: list[list[str]] = [
            next(_split([line], delimiter)) for line in lines[:HEADER_WITHIN_LINES]
        ]
        return sum(sum(is_number(cell) for cell in cells) > 1 for cells in rows)

    counts = {mark: rows_with_numbers(mark) for mark in (";", "\t", "|", _BLANKS, ",")}
    # Decimal commas split into numbers too, so a comma wins only if it does much better.
    return max(counts, key=lambda mark: counts[mark] / (2 if mark == "," else 1))


def _rows(path: Path, lines: list[str], first: int, delimiter: str) -> Iterator[Row]:
    is_plain = not any(map(_NEEDS_TIDYING.search, islice(lines, first, None)))
    reader = _split((f"{line}\n" for line in islice(lines, first, None)), delimiter)
    try:
        for cells in reader:
            yield first + reader.line_num, cells if is_plain else list(map(stripped, cells))
    except csv.Error as error:
        raise InputError(f"{path}, line {first + reader.line_num}: {error}") from None


def read_text_table(
    path: Path, text: str, quantities: Collection[str], names: Sequence[str]
) -> Sheet:
    """`names` take the place of any header."""
    filled_lines = text.count("\n") - text.count("\n\n")
    if (
        filled_lines > limits.TABLE_ROWS + HEADER_WITHIN_LINES
        or text.count("\n") > 3 * limits.TABLE_ROWS
        or sum(map(text.count, ",;\t|")) > limits.TABLE_CELLS
    ):
        raise too_many_rows(path)
    lines = text.split("\n")
    if max(map(len, lines)) > limits.LINE_LETTERS:
        raise InputError(
            f"{path}: a line is too long; the limit is {limits.LINE_LETTERS:,} letters"
        )
    if not names and (header := _find_header(lines, quantities)):
        line, delimiter, headings = header
        check_headings(f"{path}, line {line + 1}", headings, quantities)
        return sheet_of(str(path), headings, _rows(path, lines, line + 1, delimiter), delimiter)
    delimiter = _likeliest_delimiter(lines)
    top = [
        (index + 1, list(map(stripped, next(_split([line], delimiter)))))
        for index, line in enumerate(lines[:HEADER_WITHIN_LINES])
        if line.strip()
    ]
    first = first_line_of_numbers(str(path), top, quantities, names)
    headings = checked_headings(f"{path}: columns", names, quantities)
    return sheet_of(str(path), headings, _rows(path, lines, first - 1, delimiter), delimiter)
