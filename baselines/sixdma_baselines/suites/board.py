"""The suite's results: their tables, their figures and their files."""

import os
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, Self

import numpy as np

from sixdma_baselines.benchmarks import (
    NOT_ENTERED,
    WIDTH,
    Captioned,
    Report,
    Table,
    duration,
    latex_table,
    markdown_table,
    opened,
    parameters_latex,
    runs_in,
    signed,
    wrapped,
)
from sixdma_baselines.suites.figure import scores_figure, times_figure
from sixdma_baselines.suites.standings import LIKE_SPEED, Standings
from sixdma_baselines.suites.tasks import BEST_KNOWN, OTHER_HARDWARE, suite_task
from sixdma_env import Estimate
from sixdma_env.files import csv_bytes, json_bytes
from sixdma_env.rendering import Figure, shown_in_notebooks
from sixdma_env.support import decimals_for, unknown

YOURS = " (yours)"
OWN_HARDWARE = " (own hardware)"
_NEIGHBOURS = 2  # in rank, on each side of an entry


class Leaderboard(Report):
    """What `suite` returns. Printing it shows each entry among its nearest rows.

    Attributes:
        data: what suite.json holds; docs/leaderboard.md describes it.
        folder: where it was saved, if it was.

    Examples:
        >>> round(suite(tasks=["blind-50"]).score("blind-50", "best known").mean)
        100
    """

    stem, table_file = "suite", "scores.csv"

    def __init__(self, data: dict[str, Any], folder: Path | None = None) -> None:
        self.data = data
        self.folder = folder
        self._version = data.get("suite_version", 1)
        self._standings = {task: Standings(about) for task, about in data["tasks"].items()}

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Open a suite.json, or the folder that holds one."""
        return opened(path, "suite.json", "the suite", cls)

    @property
    def tasks(self) -> list[str]:
        """The names of the tasks that were scored."""
        return list(self._standings)

    def standings(self, task: str) -> Standings:
        """One task's table of scores."""
        if task not in self.tasks:
            raise unknown("task", task, self.tasks)
        return self._standings[task]

    def methods(self, task: str) -> list[str]:
        """The labels of the methods that entered a task, the stored ones included."""
        return self.standings(task).methods

    @property
    def failures(self) -> dict[str, str]:
        """Why each failed entry failed, by keys such as "mine on grid"."""
        return {
            f"{method} on {task}": reason
            for task, standings in self._standings.items()
            for method, reason in standings.failures.items()
        }

    def values(self, task: str, method: str, key: str = "score") -> np.ndarray:
        """(cells,): a method's utility, or net return, on each cell. `key` picks another figure."""
        return self.standings(task).values(method, key)

    def values_by_seed(self, task: str, method: str) -> np.ndarray:
        """(training seeds, cells): the `values` of each training seed of a learned method."""
        return self.standings(task).values_by_seed(method)

    def score(self, task: str, method: str) -> Estimate:
        """0 is a random layout and 100 the best known, so a new best scores above 100."""
        return self.standings(task).score(method)

    def difference(self, task: str, method: str, other: str) -> Estimate:
        """The score of `method` less that of `other`, paired on the cells.

        The interval covers the cells, and the training seeds of a method that has several.
        """
        return self.standings(task).difference(method, other)

    def rival(self, task: str, method: str, slower: float = LIKE_SPEED) -> str | None:
        """A method's rival of like speed: the best stored row that is untrained and no oracle.

        It takes at most `slower` times the method's CPU time. If none does, it is the quickest.
        """
        return self.standings(task).rival(method, slower)

    def _marked(self, method: str, tasks: list[str]) -> str:
        entered = [
            standings for standings in map(self.standings, tasks) if method in standings.records
        ]
        is_yours = any(method in standings.about["entered"] for standings in entered)
        is_apart = all(standings.has_own_hardware(method) for standings in entered)
        return method + (YOURS if is_yours else "") + (OWN_HARDWARE if is_apart else "")

    def _row(self, task: str, method: str, leader: str) -> dict[str, str]:
        standings = self.standings(task)
        first, score = standings.records[method][0], standings.score(method)
        seeds = len(runs_in(first))
        mean, searching = (standings.values(method, key).mean() for key in ("score", "search_rate"))
        seconds = standings.seconds(method)
        is_compared = method not in (BEST_KNOWN, leader) and not standings.has_own_hardware(method)
        aim = first.get("aims_at", "")
        return {
            "method": self._marked(method, [task]),
            "score": f"{score.mean:.1f} ± {score.half_width:.1f}",
            "vs the first": signed(standings.difference(method, leader), 1) if is_compared else "",
            standings.about["measure"]: f"{mean:.{decimals_for(mean)}f}",
            "while searching": "" if np.isnan(searching) else f"{searching:.2f}",
            "knows": first.get("knows", ""),
            "aims at": "" if aim == standings.about["goal"] else aim,
            "learned from": first.get("learned_from", ""),
            "searches": {True: "yes", False: "no", None: ""}[first.get("searches")],
            "training steps": f"{first['training_steps']:,}" if "training_steps" in first else "",
            "seeds": str(seeds) if seeds > 1 or "learned_from" in first else "",
            "time to fit": duration(first["fit_seconds"]) if "fit_seconds" in first else "",
            "time": "" if seconds is None else duration(seconds),
        }

    def task_table(self, task: str) -> Table:
        """The header and the rows of one task, as text, the best method first."""
        ranked = self.standings(task).ranked()
        rows = [self._row(task, method, ranked[1]) for method in ranked]
        rows += [
            {"method": self._marked(method, [task]), "score": "FAILED"}
            for method in self.methods(task)
            if method not in ranked
        ]
        header = [key for key in rows[0] if any(row.get(key) for row in rows)]
        return header, [[row.get(key, "") for key in header] for row in rows]

    def table(self) -> Table:
        """Every method's score in every task, as text, with a dash where it did not enter.

        Methods stand in the order of their rank in the first task that they entered.
        """
        shown: dict[str, dict[str, str]] = {}
        for task, standings in self._standings.items():
            ranked = standings.ranked()
            for method in dict.fromkeys([*ranked, *standings.methods]):
                score = f"{standings.score(method).mean:.1f}" if method in ranked else "FAILED"
                is_apart = OTHER_HARDWARE in standings.records[method][0]
                shown.setdefault(method, {})[task] = f"({score})" if is_apart else score
        shown.pop(BEST_KNOWN, None)
        rows = [
            [self._marked(method, self.tasks), *(scores.get(t, NOT_ENTERED) for t in self.tasks)]
            for method, scores in shown.items()
        ]
        return ["method", *self.tasks], sorted(rows, key=lambda row: OWN_HARDWARE in row[0])

    @property
    def title(self) -> str:
        """What the table of all tasks shows, with the suite's version."""
        title = (
            f"Version {self._version} of the suite: scores from 0 (random) to 100 (best known). "
            "A dash: not entered"
        )
        rows = (row for task in self._standings.values() for row in task.records.values())
        if any(OTHER_HARDWARE in records[0] for records in rows):
            title += ". In brackets: not on that task's hardware"
        return title

    def caption(self, task: str) -> str:
        """What a task is, and what its intervals cover."""
        about = self.standings(task).about
        cells = len(about["cell_seeds"])
        caption = f"{task}: {about['summary']}, with 95% intervals over {cells} cells"
        if any("runs" in records[0] for records in about["records"].values()):
            caption += " and the training seeds"
        if self.standings(task).ranked():
            zero, best = (self.values(task, row).mean() for row in (about["zero"], BEST_KNOWN))
            digits = decimals_for(best)
            caption += f". A score of 0 is {zero:.{digits}f} bit/s/Hz, and 100 is {best:.{digits}f}"
        return caption

    def _around(self, task: str, entry: str) -> Captioned:
        """An entry with the first row, its neighbours in rank and its rival of like speed."""
        ranked = self.standings(task).ranked()[1:]
        rival = self.rival(task, entry)
        rows = []
        for place, method in enumerate(ranked):
            if place == 0 or method == rival or abs(place - ranked.index(entry)) <= _NEIGHBOURS:
                row = self._row(task, method, entry)
                lead = "" if method == entry else signed(self.difference(task, method, entry), 1)
                rank = "" if OWN_HARDWARE in row["method"] else f"{place + 1}. "
                rows.append([rank + row["method"], row["score"], lead, row["time"]])
        caption = self.caption(task)
        if rival:
            caption += f". The rival of like speed of {entry} is {rival}"
        return Captioned(["method", "score", "vs yours", "CPU time"], rows, caption)

    def _entries(self) -> list[tuple[str, str]]:
        return [
            (task, entry) for task in self.tasks for entry in self.standings(task).about["entered"]
        ]

    def summary(self) -> list[Captioned]:
        """What printing shows: each entry with its nearest rows; or with no entry, every score."""
        if not self._entries():
            return [Captioned(*self.table(), self.title)]
        return [
            self._around(task, entry)
            for task, entry in self._entries()
            if entry in self.standings(task).ranked()
        ]

    def __str__(self) -> str:
        parts = [
            f"{wrapped(table.caption)}\n\n{markdown_table(*table[:2], WIDTH)}"
            for table in self.summary()
        ]
        rest = f"Version {self._version} of the suite. task_table(task) and the files have all rows"
        return "\n\n".join([*parts, *map(wrapped, [rest, *self._failures_in_words()])])

    def _tables(self, versus: str | None) -> list[Captioned]:
        of_tasks = [Captioned(*self.task_table(task), self.caption(task)) for task in self.tasks]
        return [Captioned(*self.table(), self.title), *of_tasks]

    def to_latex(self, task: str | None = None) -> str:
        """One task's table as LaTeX, or by default that of every method's score in every task."""
        if task is None:
            return latex_table(*self.table(), self.title)
        return latex_table(*self.task_table(task), self.caption(task))

    def _scores(self) -> dict[str, dict[str, Estimate]]:
        return {
            task: {method: standings.score(method) for method in standings.ranked()}
            for task, standings in self._standings.items()
        }

    def _rows(self, versus: str | None) -> list[dict[str, Any]]:
        return [
            {"task": task, "method": method, "score": score.mean, "half_width": score.half_width}
            | {"cpu_seconds": self.standings(task).seconds(method)}
            | {"training_seeds": len(self.values_by_seed(task, method))}
            | {"suite_version": self._version}
            for task, scores in self._scores().items()
            for method, score in scores.items()
        ]

    def plot(self) -> Figure:
        """Its Matplotlib figure, which a notebook shows. Change it, or keep it by `savefig`."""
        entered = list(dict.fromkeys(entry for _, entry in self._entries()))
        return shown_in_notebooks(scores_figure(self._scores(), entered, self.rival))

    def _figures(self, versus: str | None) -> dict[str, Callable[[], Figure]]:
        drawers = {
            "suite": cache(self.plot),
            "times": cache(partial(times_figure, self._standings)),
        }
        return {f"{name}.{kind}": drawers[name] for name in drawers for kind in ("png", "pdf")}

    def _other_files(self, versus: str | None) -> dict[str, bytes]:
        keys = ("score", "search_rate", "measurements", "cpu_seconds", "error")
        by_cell = (
            {"task": task, "method": method, "cell_seed": seed}
            | {key: run.get(key) for key in keys}
            | {"training_run": number}
            for task, about in self.data["tasks"].items()
            for method, records in about["records"].items()
            for seed, record in zip(about["cell_seeds"], records, strict=True)
            for number, run in enumerate(runs_in(record))
        )
        parameters = (
            parameters_latex(
                about | suite_task(task).settings(), f"simulation parameters of {task}"
            )
            for task, about in self.data["tasks"].items()
        )
        return {
            "suite.json": json_bytes(self.data),
            "suite.csv": csv_bytes(by_cell),
            "parameters.tex": "\n".join(parameters).encode(),
        }
