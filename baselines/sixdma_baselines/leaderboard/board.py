"""The suite's scores: their statistics, their tables and their files."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from sixdma_baselines.benchmarking import duration, markdown_table, signed
from sixdma_baselines.jobs import FORMAT_VERSION, Record, set_aside
from sixdma_baselines.leaderboard.tasks import BEST_KNOWN
from sixdma_env import Estimate, InputError, SixdmaError
from sixdma_env.files import read_versioned_json, write_csv, write_json
from sixdma_env.support import decimals_for, estimate, unknown

Table = tuple[list[str], list[list[str]]]
NOT_ENTERED = "-"


class Leaderboard:
    """What `suite` returns. Printing it gives the tables.

    Attributes:
        data: what suite.json holds; docs/leaderboard.md describes it.
        folder: where it was saved, if it was.
    """

    def __init__(self, data: dict[str, Any], folder: Path | None = None) -> None:
        self.data, self.folder = data, folder

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Open a suite.json, or the folder that holds one."""
        file = Path(path) / "suite.json" if Path(path).is_dir() else Path(path)
        data = read_versioned_json(file, FORMAT_VERSION)
        try:
            str(board := cls(data, file.parent))
        except (KeyError, TypeError, IndexError, AttributeError, ValueError) as error:
            raise InputError(f"{file}: not the results of the suite ({error!r})") from None
        return board

    @property
    def tasks(self) -> list[str]:
        """The names of the tasks that were scored."""
        return list(self.data["tasks"])

    def _task(self, task: str) -> dict[str, Any]:
        if task not in self.tasks:
            raise unknown("task", task, self.tasks)
        return self.data["tasks"][task]

    def methods(self, task: str) -> list[str]:
        """The labels of the methods that entered a task, the stored ones included."""
        return list(self._task(task)["records"])

    def _records(self, task: str, method: str) -> list[Record]:
        if method not in self.methods(task):
            raise unknown(f"method of {task}", method, self.methods(task))
        return self._task(task)["records"][method]

    def _failure(self, task: str, method: str) -> str | None:
        return next((one["error"] for one in self._records(task, method) if "error" in one), None)

    @property
    def failures(self) -> dict[str, str]:
        """Why each failed entry failed, by keys such as "mine on grid"."""
        pairs = ((task, method) for task in self.tasks for method in self.methods(task))
        return {
            f"{method} on {task}": why
            for task, method in pairs
            if (why := self._failure(task, method))
        }

    def values(self, task: str, method: str, key: str = "score") -> np.ndarray:
        """(cells,): a method's utility, or net return, on each cell. `key` picks another figure."""
        if why := self._failure(task, method):
            raise SixdmaError(f"{method} has no score in {task}: {why}")
        return np.array([record.get(key, np.nan) for record in self._records(task, method)], float)

    def _in_points(self, task: str, leads: np.ndarray) -> Estimate:
        """A ratio of two means over the same cells, with its interval by the delta method."""
        gaps = self.values(task, BEST_KNOWN) - self.values(task, self._task(task)["zero"])
        share = leads.mean() / gaps.mean()
        return replace(
            estimate(100 * (leads - share * gaps) / gaps.mean()), mean=100 * float(share)
        )

    def score(self, task: str, method: str) -> Estimate:
        """From 0, for a random layout, to 100, for the best known. A new best scores above 100."""
        return self.difference(task, method, self._task(task)["zero"])

    def difference(self, task: str, method: str, other: str) -> Estimate:
        """The score of `method` less that of `other`, paired on the cells."""
        return self._in_points(task, self.values(task, method) - self.values(task, other))

    def _ranked(self, task: str) -> list[str]:
        scored = [one for one in self.methods(task) if not self._failure(task, one)]
        return sorted(scored, key=lambda one: (one != BEST_KNOWN, -self.values(task, one).mean()))

    def task_table(self, task: str) -> Table:
        """The header and the rows of one task, as text, the best method first."""
        about, ranked, rows = self._task(task), self._ranked(task), []
        is_scaled = {BEST_KNOWN, about["zero"]} <= set(ranked)
        for method in ranked if is_scaled else ():
            score, mean = self.score(task, method), self.values(task, method).mean()
            searching, seconds = (
                self.values(task, method, key).mean() for key in ("search_rate", "cpu_seconds")
            )
            first = self._records(task, method)[0]
            aim = first.get("aims_at", "")
            rows.append(
                {
                    "method": method,
                    "score": f"{score.mean:.1f} ± {score.half_width:.1f}",
                    "vs the first": ""
                    if method in (BEST_KNOWN, ranked[1])
                    else signed(self.difference(task, method, ranked[1]), 1),
                    about["measure"]: f"{mean:.{decimals_for(mean)}f}",
                    "while searching": "" if np.isnan(searching) else f"{searching:.2f}",
                    "knows": first.get("knows", ""),
                    "aims at": "" if aim == about["goal"] else aim,
                    "time": "" if np.isnan(seconds) else duration(seconds),
                }
            )
        rows += [
            {"method": one, "score": "FAILED"}
            for one in self.methods(task)
            if not is_scaled or one not in ranked
        ]
        header = [key for key in rows[0] if any(row.get(key) for row in rows)]
        return header, [[row.get(key, "") for key in header] for row in rows]

    def table(self) -> Table:
        """Every method's score in every task, as text, with a dash where it did not enter."""
        shown = {
            task: {row[0]: row[1].partition(" ")[0] for row in self.task_table(task)[1]}
            for task in self.tasks
        }
        entered = [one for task in self.tasks for one in self._task(task)["entered"]]
        methods = dict.fromkeys([*entered, *(one for task in self.tasks for one in shown[task])])
        return ["method", *self.tasks], [
            [one, *(shown[task].get(one, NOT_ENTERED) for task in self.tasks)]
            for one in methods
            if one != BEST_KNOWN
        ]

    def caption(self, task: str) -> str:
        """What a task is, and what its intervals cover."""
        about = self._task(task)
        return (
            f"{task}: {about['summary']}, with 95% intervals over {len(about['cell_seeds'])} cells"
        )

    def __str__(self) -> str:
        parts = [
            f"{self.caption(task)}\n\n{markdown_table(*self.task_table(task))}"
            for task in self.tasks
        ]
        notes = [f"{name} failed: {reason}" for name, reason in self.failures.items()]
        return "\n\n".join([*parts, markdown_table(*self.table()), *notes])

    def _lacks_part_of(self, folder: Path) -> bool:
        """Whether the results that a folder holds have an entry that these lack."""
        if not (folder / "suite.json").exists():
            return False
        try:
            old = self.load(folder)
        except InputError:
            return True
        return any(
            task not in self.tasks or not set(old.methods(task)) <= set(self.methods(task))
            for task in old.tasks
        )

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write suite.json, and suite.csv with each method's figures on each cell."""
        if self._lacks_part_of(Path(folder)):
            set_aside(Path(folder))
        keys = ("score", "search_rate", "measurements", "cpu_seconds", "error")
        write_json(Path(folder) / "suite.json", self.data)
        write_csv(
            Path(folder) / "suite.csv",
            (
                {"task": task, "method": method, "cell_seed": seed}
                | {key: record.get(key) for key in keys}
                for task, about in self.data["tasks"].items()
                for method, records in about["records"].items()
                for seed, record in zip(about["cell_seeds"], records, strict=True)
            ),
        )
