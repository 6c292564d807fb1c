"""The numbers of the suite: scores, ranks and each method's rival of like speed."""

from pathlib import Path
from typing import Any

import numpy as np

from sixdma_baselines.benchmarks import over_seeds_and_cells, runs_in
from sixdma_baselines.jobs import Record
from sixdma_baselines.suites.figure import ENTERED, LEARNED, SEARCHING, UNTRAINED
from sixdma_baselines.suites.rivals import LIKE_SPEED, Timed, best_within
from sixdma_baselines.suites.tasks import BEST_KNOWN, OTHER_HARDWARE
from sixdma_baselines.tracking import Privileged
from sixdma_env import Estimate, SixdmaError
from sixdma_env.support import unknown


class Standings:
    """What the suite's records say, before any table or figure is made of them."""

    def __init__(self, data: dict[str, Any], folder: Path | None = None) -> None:
        self.data = data
        self.folder = folder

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
        """0 is a random layout and 100 the best known, so a new best scores above 100."""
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


def point_sizes(board: Standings, task: str) -> np.ndarray:
    """(cells,): what one point of the score is worth on each cell, in the task's own measure."""
    best = board.values(task, BEST_KNOWN)
    zero = board.values(task, board.data["tasks"][task]["zero"])
    return (best - zero) / 100
