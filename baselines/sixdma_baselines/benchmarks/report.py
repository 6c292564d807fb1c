"""What results, sweeps and leaderboards share: one way to show, save and open their tables."""

import html
import os
from abc import ABC, abstractmethod
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from sixdma_baselines.benchmarks.latex import latex_table
from sixdma_baselines.benchmarks.text import printed_table, wrapped
from sixdma_baselines.jobs import FORMAT_VERSION
from sixdma_env import InputError, SixdmaError
from sixdma_env.files import read_versioned_json, write_atomically, write_csv
from sixdma_env.support import warn

if TYPE_CHECKING:
    from pandas import DataFrame

Opened = TypeVar("Opened")
_UNBROKEN = "white-space: nowrap"  # keeps a figure beside its ±


class Captioned(NamedTuple):
    header: list[str]
    rows: list[list[str]]
    caption: str

    def html(self) -> str:
        def row(tag: str, cells: list[str]) -> str:
            return f"<tr>{''.join(f'<{tag}>{_as_text(one)}</{tag}>' for one in cells)}</tr>"

        body = "".join(row("td", cells) for cells in self.rows)
        table = f'<thead>{row("th", self.header)}</thead><tbody style="{_UNBROKEN}">{body}</tbody>'
        return f"<table>{table}</table><p>{_as_text(self.caption)}</p>"


def _as_text(text: str) -> str:
    """A notebook typesets whatever stands between two dollar signs in one element."""
    return html.escape(text).replace("$", "<span>$</span>")


class Report(ABC):
    """It prints as its tables, and a notebook shows those."""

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
    def _save_figures(self, folder: Path, versus: str | None) -> None: ...

    def _failures_in_words(self) -> list[str]:
        return [f"{name} failed: {reason}" for name, reason in self.failures.items()]

    def _latex(self, versus: str | None) -> str:
        return "\n".join(latex_table(*table) for table in self._tables(versus))

    def to_latex(self, versus: str | None = None) -> str:
        """Its tables as LaTeX, with paired differences from `versus`."""
        return self._latex(versus)

    def _write(self, folder: Path, csv: str, tex: str, versus: str | None = None) -> None:
        write_csv(folder / csv, self._rows(versus))
        write_atomically(folder / tex, self._latex(versus).encode())
        try:
            self._save_figures(folder, versus)
        except OSError:
            raise
        except Exception as error:  # of any kind, from Matplotlib. It must not cost the numbers
            warn(f"the numbers are saved in {folder}, but their figure failed: {error!r}")

    def __str__(self) -> str:
        tables = self._tables(None)
        below = "\n".join(map(wrapped, [tables[0].caption, *self._failures_in_words()]))
        return "\n\n".join([*(printed_table(one.header, one.rows) for one in tables), below])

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
