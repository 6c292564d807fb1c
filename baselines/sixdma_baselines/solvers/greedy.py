"""`greedy`: add the pose that raises the sampled capacity most, B times."""

from collections.abc import Sequence

import numpy as np

from sixdma_baselines.solution import DEFAULT_DROPS, STATISTICS, Solution
from sixdma_env import Scenario
from sixdma_env.hardware import build_layout
from sixdma_env.radio import Objective

_FIRST_BATCH = 8


class LazyChooser:
    """Picks the pose with the largest gain, times its `preference`.

    Log-det is submodular, so a gain that was worked out for a shorter layout is an upper bound,
    and only the poses whose bound could still win are worked out again.
    """

    def __init__(
        self,
        objective: Objective,
        preference: np.ndarray | None = None,
        ceilings: np.ndarray | None = None,
    ) -> None:
        """`ceilings` are bounds for every layout, such as the gains of a first surface."""
        poses = len(objective.book)
        self._objective = objective
        self._preference = np.ones(poses) if preference is None else preference
        self._ceilings = np.full(poses, np.inf) if ceilings is None else ceilings
        self._bounds = self._ceilings * self._preference
        self._bounded_for: list[int] = []

    def __call__(self, layout: list[int], mask: np.ndarray) -> int:
        if layout[: len(self._bounded_for)] != self._bounded_for:  # backed out of a dead end
            self._bounds = self._ceilings * self._preference
        self._bounded_for = list(layout)
        allowed = np.flatnonzero(mask)
        queue = allowed[np.argsort(-self._bounds[allowed], kind="stable")]
        margins, done, best = self._objective.around(layout), 0, -np.inf
        while done < len(queue) and self._bounds[queue[done]] > best:
            batch = queue[done : done + max(_FIRST_BATCH, done // 2)]
            self._bounds[batch] = margins.gains(batch) * self._preference[batch]
            done, best = done + len(batch), max(best, self._bounds[batch].max())
        return int(queue[self._bounds[queue[:done]].argmax()])


def greedy_layout(
    objective: Objective, chooser: LazyChooser, start: Sequence[int] = ()
) -> np.ndarray:
    return build_layout(objective.book, objective.hardware.surfaces, chooser, start)


def greedy(cell: Scenario, seed: int = 0, drops: int = DEFAULT_DROPS) -> Solution:
    objective = Objective.sampled(cell, drops, seed)
    return Solution(greedy_layout(objective, LazyChooser(objective)), STATISTICS)
