"""One task of the suite: its scores from 0 to 100, its ranks, and each method's rival."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from sixdma_baselines.benchmarks import ScoreTable, over_seeds_and_cells
from sixdma_baselines.suites.tasks import BEST_KNOWN, OTHER_HARDWARE
from sixdma_baselines.tracking import Privileged
from sixdma_env import Estimate

LIKE_SPEED = 2.0  # a rival may take this many times a method's CPU time
KINDS = "untrained", "learned", "learned, and searches", "yours"
UNTRAINED, LEARNED, SEARCHING, ENTERED = KINDS


class Timed(NamedTuple):
    score: float
    seconds: float


def best_within(seconds: float, rivals: Mapping[str, Timed]) -> str | None:
    """The best of the rivals that take at most so long. If none is that quick, the quickest."""
    in_time = [name for name in rivals if rivals[name].seconds <= seconds]
    if in_time:
        return max(in_time, key=lambda name: rivals[name].score)
    return min(rivals, key=lambda name: rivals[name].seconds, default=None)


class Standings(ScoreTable):
    """Its scores and differences are in points, and its `values` in the task's own measure."""

    def __init__(self, about: dict[str, Any]) -> None:
        super().__init__(about["records"])
        self.about = about

    @property
    def point_sizes(self) -> np.ndarray:
        """(cells,): what one point is worth on each cell."""
        return (self.values(BEST_KNOWN) - self.values(self.about["zero"])) / 100

    def score(self, method: str) -> Estimate:
        return self.difference(method, self.about["zero"])

    def difference(self, method: str, other: str) -> Estimate:
        scores, others = map(self.values_by_seed, (method, other))
        return over_seeds_and_cells(scores, others, self.point_sizes)

    def has_own_hardware(self, method: str) -> bool:
        return not {"hardware", OTHER_HARDWARE}.isdisjoint(self.records[method][0])

    def ranked(self) -> list[str]:
        """The best first, but those with other hardware than the task's after all the rest."""
        if not {BEST_KNOWN, self.about["zero"]} <= set(scored := self._scored):
            return []

        def place(method: str) -> tuple[bool, bool, float]:
            return method != BEST_KNOWN, self.has_own_hardware(method), -self.values(method).mean()

        return sorted(scored, key=place)

    def seconds(self, method: str) -> float | None:
        seconds = self.values(method, "cpu_seconds").mean()
        return None if np.isnan(seconds) else float(seconds)

    def kind(self, method: str) -> str:
        first = self.records[method][0]
        if method in self.about["entered"]:
            return ENTERED
        if "learned_from" not in first:
            return UNTRAINED
        return SEARCHING if first.get("searches") else LEARNED

    def timed(self) -> dict[str, Timed]:
        """The ranked methods that have a time, less the task's 0 and those with other hardware."""
        return {
            method: Timed(self.score(method).mean, seconds)
            for method in self.ranked()
            if method != self.about["zero"] and not self.has_own_hardware(method)
            if (seconds := self.seconds(method))
        }

    def rival(self, method: str, slower: float) -> str | None:
        untrained = {
            name: timed
            for name, timed in self.timed().items()
            if name != method and self.kind(name) == UNTRAINED
            if self.records[name][0].get("knows") != Privileged.knows
        }
        return best_within(slower * (self.seconds(method) or 0), untrained)
