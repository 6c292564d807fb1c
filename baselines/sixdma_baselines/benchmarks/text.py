"""Numbers and tables as text."""

import textwrap
from typing import Any

from sixdma_env import Estimate

Table = tuple[list[str], list[list[str]]]  # the header and the rows
WIDTH = 80
NOT_ENTERED = "-"
# Their names in a file, and in a table.
TIME_COLUMNS = {"fit seconds": "time to fit", "seconds": "time", "CPU seconds": "CPU"}


def markdown_table(header: list[str], rows: list[list[str]]) -> str:
    cells = [[text.replace("|", "\\|") for text in row] for row in (header, *rows)]
    lines = [cells[0], ["---"] * len(header), *cells[1:]]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def columns_that_fit(needs: list[int], width: int) -> list[list[int]]:
    """Groups of columns, each led by the first, whose `needs` add up to at most `width`."""
    groups = [[0]]
    for column in range(1, len(needs)):
        if len(groups[-1]) > 1 and sum(needs[index] for index in (*groups[-1], column)) > width:
            groups.append([0])
        groups[-1].append(column)
    return groups


def rows_of_part(rows: list[list[str]], columns: list[int]) -> list[list[str]]:
    """These columns of the rows, without the methods that entered none of them."""
    part = [[row[column] for column in columns] for row in rows]
    return [row for row in part if set(row[1:]) != {NOT_ENTERED}]


def printed_table(header: list[str], rows: list[list[str]]) -> str:
    """Markdown with its columns lined up, in parts if it is wider than `WIDTH`."""
    cells = [[text.replace("|", "\\|") for text in row] for row in (header, *rows)]
    widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    parts = []
    for group in columns_that_fit([width + 3 for width in widths], WIDTH - 1):
        sizes = [widths[column] for column in group]
        lines = (" | ".join(map(str.ljust, row, sizes)) for row in rows_of_part(cells, group))
        parts.append("\n".join(f"| {line} |" for line in lines))
    return "\n\n".join(parts)


def wrapped(text: str) -> str:
    return textwrap.fill(text, WIDTH, break_long_words=False, break_on_hyphens=False)


def signed(difference: Estimate, digits: int = 2) -> str:
    return f"{difference.mean:+.{digits}f} ± {difference.half_width:.{digits}f}"


def goal_in_words(goal: str) -> str:
    link, _, utility = goal.partition(" ")
    return f"link {link}, utility {utility}"


def duration(seconds: float) -> str:
    return f"{seconds:.1f} s" if seconds >= 1 else f"{seconds * 1e3:.{seconds < 0.01:d}f} ms"


def cell_text(column: str, value: Any, digits: int) -> str:
    """One entry of the results table. `digits` is for scores and their differences."""
    match value:
        case None:
            return ""
        case Estimate() if column.startswith("vs "):
            return signed(value, digits)
        case Estimate():
            digits = 2 if column in ("sum-rate", "moved (m)", "turned (rad)") else digits
            return f"{value.mean:.{digits}f} ± {value.half_width:.{digits}f}"
        case float():
            return duration(value) if column in TIME_COLUMNS else f"{value:.1f}"
        case int():
            return f"{value:,}"
    return str(value)
