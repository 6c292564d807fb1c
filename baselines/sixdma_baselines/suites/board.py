"""The suite's results: their tables, their figures and their files."""

import os
from pathlib import Path
from typing import Any, Self

import numpy as np

from sixdma_baselines.benchmarks import (
    NOT_ENTERED,
    Captioned,
    Report,
    Table,
    check_scores,
    duration,
    latex_table,
    markdown_table,
    opened,
    paper_style,
    parameters_latex,
    printed_table,
    runs_in,
    signed,
    wrapped,
)
from sixdma_baselines.jobs import set_aside
from sixdma_baselines.suites.figure import scores_figure, times_figure
from sixdma_baselines.suites.rivals import neighbours_in_rank
from sixdma_baselines.suites.standings import Standings
from sixdma_baselines.suites.tasks import BEST_KNOWN, OTHER_HARDWARE, suite_task
from sixdma_env import Estimate, InputError
from sixdma_env.files import write_atomically, write_csv, write_json
from sixdma_env.rendering import Figure, save_figure, shown_in_notebooks
from sixdma_env.support import decimals_for

YOURS = " (yours)"
OWN_HARDWARE = " (own hardware)"


class Leaderboard(Standings, Report):
    """What `suite` returns. Printing it shows each entry among its nearest rows.

    Attributes:
        data: what suite.json holds; docs/leaderboard.md describes it.
        folder: where it was saved, if it was.

    Examples:
        >>> round(suite(tasks=["blind-50"]).score("blind-50", "best known").mean)
        100
    """

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Open a suite.json, or the folder that holds one."""

        def checked(data: dict[str, Any], folder: Path) -> Any:
            for about in data["tasks"].values():
                check_scores(about["records"])
            return cls(data, folder)

        return opened(path, "suite.json", "the suite", checked)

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

    def plot(self) -> Figure:
        """Its Matplotlib figure, which a notebook shows. Change it, or keep it by `savefig`."""
        entered = [one for task in self.tasks for one in self._task(task)["entered"]]
        figure = scores_figure(self._scores(), list(dict.fromkeys(entered)), self.rival)
        return shown_in_notebooks(figure)

    def _save_figures(self, folder: Path, versus: str | None) -> None:
        timed = {task: self._timed(task) for task in self.tasks}
        with paper_style():
            figures = {"suite": self.plot(), "times": times_figure(timed, self._kind)}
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

    def _parameters(self, task: str) -> str:
        about = self._task(task) | suite_task(task).settings()
        return parameters_latex(about, f"simulation parameters of {task}")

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
        write_atomically(
            Path(folder, "parameters.tex"), "\n".join(map(self._parameters, self.tasks)).encode()
        )
        self._write(Path(folder), "scores.csv", "suite.tex")
