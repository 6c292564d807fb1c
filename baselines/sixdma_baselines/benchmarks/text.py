"""Numbers and tables as text."""

import math
import textwrap
from typing import Any

from sixdma_env import Estimate

Table = tuple[list[str], list[list[str]]]  # the header and the rows
WIDTH = 80
NOT_ENTERED = "-"
# Their names in a file, and in a table.
TIME_COLUMNS = {"fit seconds": "time to fit", "seconds": "time", "CPU seconds": "CPU"}


def _columns_that_fit(needs: list[int], width: float) -> list[list[int]]:
    """Groups of columns, each led by the first, whose `needs` add up to less than `width`."""
    groups = [[0]]
    for column in range(1, len(needs)):
        if len(groups[-1]) > 1 and sum(needs[index] for index in (*groups[-1], column)) >= width:
            groups.append([0])
        groups[-1].append(column)
    return groups


def markdown_table(header: list[str], rows: list[list[str]], width: float = math.inf) -> str:
    """Its columns are lined up. If it is wider than `width`, it is given in several parts."""
    cells = [[text.replace("|", "\\|") for text in row] for row in (header, *rows)]
    sizes = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * size for size in sizes])
    parts = []
    for group in _columns_that_fit([size + 3 for size in sizes], width):
        lines = [
            f"| {' | '.join(row[column].ljust(sizes[column]) for column in group)} |"
            for row in cells
            if {row[column] for column in group[1:]} != {NOT_ENTERED}
        ]
        parts.append("\n".join(lines))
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
