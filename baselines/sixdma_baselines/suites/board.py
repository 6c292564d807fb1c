"""The suite's scores: their statistics, their tables and their files."""

import os
from pathlib import Path
from typing import Any, Self

import numpy as np

from sixdma_baselines.benchmarks import (
    Captioned,
    Report,
    Table,
    check_scores,
    duration,
    latex_table,
    markdown_table,
    opened,
    paper_style,
    printed_table,
    signed,
    wrapped,
)
from sixdma_baselines.jobs import Record, set_aside
from sixdma_baselines.suites.figure import (
    ENTERED,
    LEARNED,
    SEARCHING,
    UNTRAINED,
    scores_figure,
    times_figure,
)
from sixdma_baselines.suites.records import over_seeds_and_cells, runs_in
from sixdma_baselines.suites.rivals import LIKE_SPEED, Timed, best_within, neighbours_in_rank
from sixdma_baselines.suites.tasks import BEST_KNOWN, OTHER_HARDWARE
from sixdma_baselines.tracking import Privileged
from sixdma_env import Estimate, InputError, SixdmaError
from sixdma_env.files import write_csv, write_json
from sixdma_env.rendering import save_figure
from sixdma_env.support import decimals_for, unknown

NOT_ENTERED = "-"
YOURS = " (yours)"
OWN_HARDWARE = " (own hardware)"


class Leaderboard(Report):
    """What `suite` returns. Printing it shows each entry among its nearest rows.

    Attributes:
        data: what suite.json holds; docs/leaderboard.md describes it.
        folder: where it was saved, if it was.
    """

    def __init__(self, data: dict[str, Any], folder: Path | None = None) -> None:
        self.data = data
        self.folder = folder

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Open a suite.json, or the folder that holds one."""

        def checked(data: dict[str, Any], folder: Path) -> Any:
            for about in data["tasks"].values():
                check_scores(about["records"])
            return cls(data, folder)

        return opened(path, "suite.json", "the suite", checked)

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

    def values_by_seed(self, task: str, method: str) -> np.ndarray:
        """(training seeds, cells): the `values` of each training seed of a learned method."""
        self.values(task, method)  # refuses a method that failed
        runs = map(runs_in, self._records(task, method))
        return np.array([[run["score"] for run in cell] for cell in runs], float).T

    def score(self, task: str, method: str) -> Estimate:
        """From 0, for a random layout, to 100, for the best known. A new best scores above 100."""
        return self.difference(task, method, self._task(task)["zero"])

    def difference(self, task: str, method: str, other: str) -> Estimate:
        """The score of `method` less that of `other`, paired on the cells.

        The interval covers the cells, and the training seeds of a method that has several.
        """
        scores, others = (self.values_by_seed(task, one) for one in (method, other))
        return over_seeds_and_cells(scores, others, point_sizes(self, task))

    @property
    def _is_first_version(self) -> bool:
        """Results of the suite's first version print as they always did."""
        return self.data.get("suite_version", 1) == 1

    def _has_own_hardware(self, task: str, method: str) -> bool:
        marks = {"hardware", OTHER_HARDWARE} & set(self._records(task, method)[0])
        return bool(marks) and not self._is_first_version

    def _ranked(self, task: str) -> list[str]:
        """The best first, but those with other hardware than the task's after all the rest."""
        scored = [one for one in self.methods(task) if not self._failure(task, one)]
        if not {BEST_KNOWN, self._task(task)["zero"]} <= set(scored):
            return []

        def place(method: str) -> tuple[bool, bool, float]:
            score = self.values(task, method).mean()
            return method != BEST_KNOWN, self._has_own_hardware(task, method), -score

        return sorted(scored, key=place)

    def _marked(self, method: str, tasks: list[str]) -> str:
        if self._is_first_version:
            return method
        tasks = [task for task in tasks if method in self.methods(task)]
        is_yours = any(method in self._task(task)["entered"] for task in tasks)
        is_apart = all(self._has_own_hardware(task, method) for task in tasks)
        return method + YOURS * is_yours + OWN_HARDWARE * is_apart

    def _row(self, task: str, method: str, leader: str) -> dict[str, str]:
        about = self._task(task)
        first = self._records(task, method)[0]
        score = self.score(task, method)
        seeds = len(runs_in(first))
        mean, searching, seconds = (
            self.values(task, method, key).mean() for key in ("score", "search_rate", "cpu_seconds")
        )
        is_compared = method not in (BEST_KNOWN, leader) and not self._has_own_hardware(
            task, method
        )
        aim = first.get("aims_at", "")
        return {
            "method": self._marked(method, [task]),
            "score": f"{score.mean:.1f} ± {score.half_width:.1f}",
            "vs the first": signed(self.difference(task, method, leader), 1) if is_compared else "",
            about["measure"]: f"{mean:.{decimals_for(mean)}f}",
            "while searching": "" if np.isnan(searching) else f"{searching:.2f}",
            "knows": first.get("knows", ""),
            "aims at": "" if aim == about["goal"] else aim,
            "learned from": first.get("learned_from", ""),
            "searches": {True: "yes", False: "no", None: ""}[first.get("searches")],
            "training steps": f"{first['training_steps']:,}" if "training_steps" in first else "",
            "seeds": str(seeds) if seeds > 1 or "learned_from" in first else "",
            "time to fit": duration(first["fit_seconds"]) if "fit_seconds" in first else "",
            "time": "" if np.isnan(seconds) else duration(seconds),
        }

    def task_table(self, task: str) -> Table:
        """The header and the rows of one task, as text, the best method first."""
        ranked = self._ranked(task)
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
        if self._is_first_version:
            shown = {one: {} for task in self.tasks for one in self._task(task)["entered"]}
        for task in self.tasks:
            ranked = self._ranked(task)
            for method in dict.fromkeys([*ranked, *self.methods(task)]):
                score = f"{self.score(task, method).mean:.1f}" if method in ranked else "FAILED"
                is_apart = OTHER_HARDWARE in self._records(task, method)[0]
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
            f"Version {self.data.get('suite_version', 1)} of the suite: scores from 0 (random) to "
            "100 (best known). A dash: not entered"
        )
        entries = (one for task in self.data["tasks"].values() for one in task["records"].values())
        has_brackets = any(OTHER_HARDWARE in records[0] for records in entries)
        return title + ". In brackets: not on that task's hardware" * has_brackets

    def caption(self, task: str) -> str:
        """What a task is, and what its intervals cover."""
        about = self._task(task)
        caption = f"{task}: {about['summary']}, with 95% intervals over "
        caption += f"{len(about['cell_seeds'])} cells"
        has_seeds = any("runs" in records[0] for records in about["records"].values())
        caption += " and the training seeds" * has_seeds
        if self.data.get("format_version", 1) < 4 or not self._ranked(task):  # as they printed
            return caption
        zero, best = (self.values(task, one).mean() for one in (about["zero"], BEST_KNOWN))
        digits = decimals_for(best)
        return (
            f"{caption}. A score of 0 is {zero:.{digits}f} bit/s/Hz, and 100 is {best:.{digits}f}"
        )

    def _around(self, task: str, entry: str) -> Captioned:
        """An entry with the first row, its neighbours in rank and its rival of like speed."""
        ranked = self._ranked(task)[1:]
        rival = self.rival(task, entry)
        chosen = {ranked[0], rival, *neighbours_in_rank(entry, ranked)}
        rows = []
        for rank, method in enumerate(ranked, start=1):
            if method in chosen:
                row = self._row(task, method, entry)
                lead = "" if method == entry else signed(self.difference(task, method, entry), 1)
                rows.append([f"{rank}. {row['method']}", row["score"], lead, row["time"]])
        caption = f"{self.caption(task)}. The rival of like speed of {entry} is {rival}"
        return Captioned(["method", "score", "vs yours", "CPU time"], rows, caption)

    def summary(self) -> list[Captioned]:
        """What printing shows: each entry with its nearest rows; or with no entry, every score."""
        entries = [(task, one) for task in self.tasks for one in self._task(task)["entered"]]
        if not entries:
            return [Captioned(*self.table(), self.title)]
        return [self._around(task, one) for task, one in entries if one in self._ranked(task)]

    def __str__(self) -> str:
        if (version := self.data.get("suite_version", 1)) < 4:  # these print as they always did
            return self._in_full()
        parts = [f"{wrapped(one.caption)}\n\n{printed_table(*one[:2])}" for one in self.summary()]
        rest = f"Version {version} of the suite. task_table(task) and the saved files have all rows"
        return "\n\n".join([*parts, *map(wrapped, [rest, *self._failures_in_words()])])

    def _in_full(self) -> str:
        text, table = (str, markdown_table) if self._is_first_version else (wrapped, printed_table)
        parts = [
            text(self.caption(one)) + "\n\n" + table(*self.task_table(one)) for one in self.tasks
        ]
        parts += [text(self.title)] * (not self._is_first_version) + [table(*self.table())]
        return "\n\n".join([*parts, *map(text, self._failures_in_words())])

    def _tables(self, versus: str | None) -> list[Captioned]:
        of_tasks = [Captioned(*self.task_table(one), self.caption(one)) for one in self.tasks]
        return [Captioned(*self.table(), self.title), *of_tasks]

    def to_latex(self, task: str | None = None) -> str:
        """One task's table as LaTeX, or by default that of every method's score in every task."""
        if task is None:
            return latex_table(*self.table(), self.title)
        return latex_table(*self.task_table(task), self.caption(task))

    def _mean_seconds(self, task: str, method: str) -> float | None:
        seconds = self.values(task, method, "cpu_seconds").mean()
        return None if np.isnan(seconds) else float(seconds)

    def _kind(self, task: str, method: str) -> str:
        first = self._records(task, method)[0]
        if method in self._task(task)["entered"]:
            return ENTERED
        if "learned_from" not in first:
            return UNTRAINED
        return SEARCHING if first.get("searches") else LEARNED

    def _timed(self, task: str) -> dict[str, Timed]:
        """The ranked methods that have a time, less the task's 0 and those with other hardware."""
        points = {}
        for method in self._ranked(task):
            is_left_out = method == self._task(task)["zero"] or self._has_own_hardware(task, method)
            if not is_left_out and (seconds := self._mean_seconds(task, method)):
                points[method] = Timed(self.score(task, method).mean, seconds)
        return points

    def rival(self, task: str, method: str, slower: float = LIKE_SPEED) -> str | None:
        """A method's rival of like speed: the best stored row that is untrained and no oracle.

        It takes at most `slower` times the method's CPU time. If none does, it is the quickest.
        """
        untrained = {
            name: timed
            for name, timed in self._timed(task).items()
            if name != method
            and self._kind(task, name) == UNTRAINED
            and self._records(task, name)[0].get("knows") != Privileged.knows
        }
        return best_within(slower * (self._mean_seconds(task, method) or 0), untrained)

    def _scores(self) -> dict[str, dict[str, Estimate]]:
        return {
            task: {one: self.score(task, one) for one in self._ranked(task)} for task in self.tasks
        }

    def _rows(self, versus: str | None) -> list[dict[str, Any]]:
        return [
            {"task": task, "method": method, "score": score.mean, "half_width": score.half_width}
            | {"cpu_seconds": self._mean_seconds(task, method)}
            | {"training_seeds": len(runs_in(self._records(task, method)[0]))}
            | {"suite_version": self.data.get("suite_version", 1)}
            for task, scores in self._scores().items()
            for method, score in scores.items()
        ]

    def _figure(self, versus: str | None) -> Any:
        entered = [one for task in self.tasks for one in self._task(task)["entered"]]
        return scores_figure(self._scores(), list(dict.fromkeys(entered)))

    def _save_figures(self, folder: Path, versus: str | None) -> None:
        timed = {task: self._timed(task) for task in self.tasks}
        with paper_style():
            figures = {"suite": self._figure(None), "times": times_figure(timed, self._kind)}
            for name, figure in figures.items():
                save_figure(figure, folder / f"{name}.png")
                save_figure(figure, folder / f"{name}.pdf")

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
        """Write scores.csv, suite.csv with each cell's scores, suite.json, .tex and the figures."""
        if self._lacks_part_of(Path(folder)):
            set_aside(Path(folder))
        keys = ("score", "search_rate", "measurements", "cpu_seconds", "error")
        write_json(Path(folder) / "suite.json", self.data)
        write_csv(
            Path(folder) / "suite.csv",
            (
                {"task": task, "method": method, "cell_seed": seed}
                | {key: run.get(key) for key in keys}
                | {"training_run": number}
                for task, about in self.data["tasks"].items()
                for method, records in about["records"].items()
                for seed, record in zip(about["cell_seeds"], records, strict=True)
                for number, run in enumerate(runs_in(record))
            ),
        )
        self._write(Path(folder), "scores.csv", "suite.tex")


def point_sizes(board: Leaderboard, task: str) -> np.ndarray:
    """(cells,): what one point of the score is worth on each cell, in the task's own measure."""
    best = board.values(task, BEST_KNOWN)
    zero = board.values(task, board.data["tasks"][task]["zero"])
    return (best - zero) / 100
