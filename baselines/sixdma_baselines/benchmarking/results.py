"""A benchmark's results: their statistics, their table and their files."""

import math
import os
from pathlib import Path
from typing import Any

import numpy as np

from sixdma_baselines.benchmarking.text import duration, markdown_table, signed
from sixdma_baselines.jobs import FORMAT_VERSION
from sixdma_env import Estimate, InputError, SixdmaError
from sixdma_env.files import read_versioned_json, write_csv, write_json
from sixdma_env.support import estimate, unknown

_USUAL_REFERENCES = ("csm", "myopic")


class Results:
    """Printing it gives the table.

    With one cell an interval is over the drops, and with several it is over the cells.

    Attributes:
        data: what results.json holds; docs/benchmark.md describes it.
        folder: where it was saved, if it was.
    """

    def __init__(self, data: dict[str, Any], folder: Path | None = None) -> None:
        self.data, self.folder = data, folder

    @property
    def methods(self) -> list[str]:
        return list(self.data["records"])

    @property
    def failures(self) -> dict[str, str]:
        """Why each failed method failed. It gets no score, as its other cells would flatter it."""
        found = {}
        for name, records in [*self.data["records"].items(), ("upper bound", self.data["bounds"])]:
            if errors := [record["error"] for record in records if "error" in record]:
                share = f"on {len(errors)} of {len(records)} cells: " if len(records) > 1 else ""
                found[name] = share + errors[0]
        return found

    def _values(self, method: str, field: str = "score") -> np.ndarray:
        if method not in self.data["records"]:
            raise unknown("method", method, self.methods)
        if method in self.failures:
            raise SixdmaError(f"{method} has no score: {self.failures[method]}")
        records = self.data["records"][method]
        if field == "score" and "rates" in records[0]:
            return np.array(records[0]["rates"])
        return np.array([record.get(field, np.nan) for record in records], float)

    def score(self, method: str) -> Estimate:
        """Capacity, or for tracking the net return of a step, in bit/s/Hz."""
        return estimate(self._values(method))

    def difference(self, method: str, other: str) -> Estimate:
        """`method` less `other`, paired on the cells or drops that both met."""
        return estimate(self._values(method) - self._values(other))

    def _reference(self, versus: str | None) -> str | None:
        scored = [name for name in self.methods if name not in self.failures]
        if versus is not None and versus not in self.methods:
            raise unknown("method to compare with", versus, self.methods)
        usual = [name for name in scored if name.partition("@")[0] in _USUAL_REFERENCES]
        return next((name for name in (versus, *usual, *scored) if name in scored), None)

    def _figures(self, method: str, reference: str) -> dict[str, Any]:
        """Estimates and plain numbers, by column."""
        first = self.data["records"][method][0]
        lead = None if method == reference else self.difference(method, reference)
        if self.data["task"] == "tracking":
            figures = {"net return": self.score(method), f"vs {reference}": lead}
            figures["sum-rate"] = estimate(self._values(method, "sum_rate"))
            figures["moved (m)"] = estimate(self._values(method, "moved_m"))
        else:
            figures = {"capacity": self.score(method), f"vs {reference}": lead}
        plain: dict[str, Any] = {}
        if self.data["bounds"]:
            bounds = sum(record.get("bound", math.nan) for record in self.data["bounds"])
            share = 100 * self._values(method, "on_bound_drops").sum() / (bounds or math.nan)
            plain["% of bound"] = None if math.isnan(share) else float(share)
        plain["knows"] = first["knows"]
        if self.data["task"] != "tracking":
            plain["measurements"] = round(self._values(method, "measurements").mean())
        return figures | plain | {"seconds": float(self._values(method, "seconds").mean())}

    def table(self, versus: str | None = None) -> tuple[list[str], list[list[str]]]:
        """The header and the rows, as text, with paired differences from `versus`."""
        reference, failures, header = self._reference(versus), self.failures, ["method", "score"]
        rows = []
        for method in self.methods:
            if method in failures or reference is None:
                rows.append([method, "FAILED"])
                continue
            figures = self._figures(method, reference)
            header = ["method", *list(figures)[:-1], "time"]
            own = self.data["records"][method][0].get("hardware")
            label = f"{method} ({own['surfaces']}x{math.prod(own['array'])})" if own else method
            rows.append([label, *(_text(column, value) for column, value in figures.items())])
        return header, [row + [""] * (len(header) - len(row)) for row in rows]

    def caption(self) -> str:
        count = len(self.data["cell_seeds"])
        if self.data["task"] == "tracking":
            what = f"bit/s/Hz a step, over {count} unseen episodes"
        elif count == 1:
            what = f"bit/s/Hz, on {self.data['drops']:,} fresh drops"
        else:
            what = f"bit/s/Hz, over {count} {'unseen cells' if self.data['cells'] else 'runs'}"
        return f"{what}, with 95% intervals"

    def __str__(self) -> str:
        notes = [f"{name} failed: {reason}" for name, reason in self.failures.items()]
        return "\n".join([markdown_table(*self.table()), "", self.caption(), *notes])

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write results.json, results.csv and results.png."""
        from sixdma_baselines.benchmarking.plot import plot_results

        folder, reference, rows = Path(folder), self._reference(None), []
        write_json(folder / "results.json", self.data)
        for method in self.methods:
            row: dict[str, Any] = {"method": method}
            if reference and method not in self.failures:
                for column, value in self._figures(method, reference).items():
                    if isinstance(value, Estimate) or column.startswith("vs "):
                        row[column] = value and value.mean
                        row[f"{column} half-width"] = value and value.half_width
                    else:
                        row[column] = value
            rows.append(row | {"failure": self.failures.get(method)})
        write_csv(folder / "results.csv", rows)
        plot_results(self, reference, folder / "results.png")


def _text(column: str, value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, Estimate):
        return signed(value) if column.startswith("vs ") else str(value)
    if column == "seconds":
        return duration(value)
    return (
        f"{value:.1f}"
        if isinstance(value, float)
        else f"{value:,}"
        if isinstance(value, int)
        else value
    )


def load_results(path: str | os.PathLike[str]) -> Results:
    """Open a results.json, or the folder that holds one."""
    file = Path(path) / "results.json" if Path(path).is_dir() else Path(path)
    results = Results(read_versioned_json(file, FORMAT_VERSION), file.parent)
    try:
        str(results)
    except (KeyError, TypeError, IndexError, AttributeError, ValueError) as error:
        raise InputError(f"{file}: not the results of a benchmark ({error!r})") from None
    return results
