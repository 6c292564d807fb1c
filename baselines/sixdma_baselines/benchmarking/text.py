"""Numbers and tables as text."""

from typing import Any

from sixdma_env import Estimate


def markdown_table(header: list[str], rows: list[list[str]]) -> str:
    cells = [[text.replace("|", "\\|") for text in row] for row in (header, *rows)]
    lines = [cells[0], ["---"] * len(header), *cells[1:]]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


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
            digits = 2 if column in ("sum-rate", "moved (m)") else digits
            return f"{value.mean:.{digits}f} ± {value.half_width:.{digits}f}"
        case float():
            return duration(value) if column == "seconds" else f"{value:.1f}"
        case int():
            return f"{value:,}"
    return str(value)
