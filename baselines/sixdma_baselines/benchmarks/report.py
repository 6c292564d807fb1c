"""What results, sweeps and leaderboards share: one way to show, save and open their tables."""

import csv
import html
import os
import re
from abc import ABC, abstractmethod
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, TypeVar

from sixdma_baselines.benchmarks.latex import latex_table
from sixdma_baselines.benchmarks.text import WIDTH, markdown_table, wrapped
from sixdma_baselines.jobs import FORMAT_VERSION, set_aside
from sixdma_env import InputError, SixdmaError
from sixdma_env.files import csv_bytes, read_bytes, read_versioned_json, write_atomically
from sixdma_env.rendering import Figure, save_figure
from sixdma_env.support import warn

if TYPE_CHECKING:
    from pandas import DataFrame

Opened = TypeVar("Opened")
_CHANGES_FREELY = re.compile(r"seconds|^vs |^versus|^lead|^change|% of bound")
_UNBROKEN = "white-space: nowrap"  # keeps a figure beside its ±


class Captioned(NamedTuple):
    header: list[str]
    rows: list[list[str]]
    caption: str

    def html(self) -> str:
        def row(tag: str, cells: list[str]) -> str:
            return f"<tr>{''.join(f'<{tag}>{_as_text(cell)}</{tag}>' for cell in cells)}</tr>"

        body = "".join(row("td", cells) for cells in self.rows)
        table = f'<thead>{row("th", self.header)}</thead><tbody style="{_UNBROKEN}">{body}</tbody>'
        return f"<table>{table}</table><p>{_as_text(self.caption)}</p>"


def _as_text(text: str) -> str:
    """A notebook typesets whatever stands between two dollar signs in one element."""
    return html.escape(text).replace("$", "<span>$</span>")


def _scores_in(table: bytes) -> list[dict[str, str]]:
    """A CSV file's rows, without the failed ones, the times and the choice of reference."""
    rows = csv.DictReader(table.decode("utf-8-sig", "replace").splitlines())
    return [
        {key: str(value) for key, value in row.items() if not _CHANGES_FREELY.search(str(key))}
        for row in rows
        if not row.get("failure")
    ]


def _would_lose_scores(old_file: Path, new_table: bytes) -> bool:
    new = _scores_in(new_table)
    return old_file.exists() and not all(
        any(all(new_row.get(key, "") == value for key, value in row.items()) for new_row in new)
        for row in _scores_in(read_bytes(old_file))
    )


class Report(ABC):
    """It prints as its tables, and a notebook shows those.

    Attributes:
        stem: of the names of its files.
        table_file: the CSV file of its scores.
    """

    stem: ClassVar[str]
    table_file: ClassVar[str]

    @property
    @abstractmethod
    def failures(self) -> dict[str, str]:
        """Why each failed method failed."""

    @abstractmethod
    def _tables(self, versus: str | None) -> list[Captioned]: ...

    @abstractmethod
    def _rows(self, versus: str | None) -> list[dict[str, Any]]:
        """Its figures as numbers, for a CSV file or a data frame."""

    @abstractmethod
    def _other_files(self, versus: str | None) -> dict[str, bytes]:
        """What it saves besides its tables and figures, by name."""

    @abstractmethod
    def _figures(self, versus: str | None) -> dict[str, Callable[[], Figure]]:
        """How to draw each figure that it saves, by the name of its file."""

    def _failures_in_words(self) -> list[str]:
        return [f"{name} failed: {reason}" for name, reason in self.failures.items()]

    def _latex(self, versus: str | None) -> str:
        return "\n".join(latex_table(*table) for table in self._tables(versus))

    def to_latex(self, versus: str | None = None) -> str:
        """Its tables as LaTeX, with paired differences from `versus`."""
        return self._latex(versus)

    def save(self, folder: str | os.PathLike[str], versus: str | None = None) -> None:
        """Write its numbers, its tables as CSV and LaTeX, its figures and parameters.tex.

        If the folder holds scores that these lack, its files are first moved to `earlier`.
        """
        folder = Path(folder).expanduser()
        files = self._other_files(versus) | {
            self.table_file: csv_bytes(self._rows(versus)),
            f"{self.stem}.tex": self._latex(versus).encode(),
        }
        figures = self._figures(versus)
        held = [folder / name for name in files | figures if (folder / name).exists()]
        is_of_another_run = held and folder / self.table_file not in held
        if is_of_another_run or _would_lose_scores(
            folder / self.table_file, files[self.table_file]
        ):
            set_aside(folder, held)
        for name, content in files.items():
            write_atomically(folder / name, content)
        try:
            for name, draw in figures.items():
                save_figure(draw(), folder / name)
        except OSError:
            raise
        except Exception as error:  # of any kind, from Matplotlib. It must not cost the numbers
            warn(f"the numbers are saved in {folder}, but their figure failed: {error!r}")

    def __str__(self) -> str:
        tables = self._tables(None)
        below = "\n".join(map(wrapped, [tables[0].caption, *self._failures_in_words()]))
        return "\n\n".join([*(markdown_table(*table[:2], WIDTH) for table in tables), below])

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        failures = (f"<p>{_as_text(line)}</p>" for line in self._failures_in_words())
        return "".join([*(table.html() for table in self._tables(None)), *failures])

    def to_pandas(self) -> "DataFrame":
        """The rows of its CSV file as a data frame. This needs pandas."""
        try:
            import pandas
        except ImportError:
            raise SixdmaError("to_pandas needs pandas: run pip install pandas") from None
        return pandas.DataFrame(self._rows(None))


def opened(
    path: str | os.PathLike[str], name: str, what: str, make: Callable[[Any, Path], Opened]
) -> Opened:
    """Open a JSON file of this name, or its folder. Printing it shows whether it is whole."""
    file = Path(path) / name if Path(path).is_dir() else Path(path)
    data = read_versioned_json(file, FORMAT_VERSION)
    try:
        str(report := make(data, file.parent))
    except (KeyError, TypeError, IndexError, AttributeError, ValueError) as error:
        raise InputError(f"{file}: not the results of {what} ({error!r})") from None
    return report
