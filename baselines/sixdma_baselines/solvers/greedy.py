"""`greedy`: add the pose that raises the sampled objective most, B times."""

from collections.abc import Sequence

import numpy as np

from sixdma_baselines.solution import DEFAULT_DROPS, STATISTICS, Solution
from sixdma_env import Objective, Scenario
from sixdma_env.hardware import Chooser, build_layout
from sixdma_env.radio import Scorer

_FIRST_BATCH = 8
_SHORTLIST = 24


class LazyChooser:
    """Picks the pose with the largest gain, times its `preference`.

    The objective must be submodular. Then a gain that was worked out for a shorter layout is an
    upper bound, and only the poses whose bound could still win are worked out again.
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


class PlainChooser:
    """The same choice for an objective that is not submodular, so every gain is worked out afresh.

    With `screen`, only the poses that do best on its few drops are tried on all of them.
    """

    def __init__(
        self,
        objective: Objective,
        preference: np.ndarray | None = None,
        screen: Objective | None = None,
    ) -> None:
        self._objective, self._screen = objective, screen
        self._preference = np.ones(len(objective.book)) if preference is None else preference

    def __call__(self, layout: list[int], mask: np.ndarray) -> int:
        allowed = np.flatnonzero(mask)
        if self._screen is not None and len(allowed) > 2 * _SHORTLIST:
            rough = self._worth(self._screen, layout, allowed)
            allowed = allowed[np.argsort(-rough, kind="stable")[:_SHORTLIST]]
        return int(allowed[self._worth(self._objective, layout, allowed).argmax()])

    def _worth(self, objective: Objective, layout: list[int], poses: np.ndarray) -> np.ndarray:
        gains = objective.gains(layout, poses)
        if gains.min() == gains.max():
            # No one surface makes a difference yet, as under zero forcing with too few antennas.
            gains = joint_guide(objective).gains(layout, poses)
        return (gains - min(0, gains.min())) * self._preference[poses]


def joint_guide(objective: Objective) -> Objective:
    """The joint rate on the same drops."""
    return Objective.on(Scorer(objective.scorer.hardware), objective.drops)


def greedy_layout(
    objective: Objective, chooser: Chooser | None = None, start: Sequence[int] = ()
) -> np.ndarray:
    exact = LazyChooser if objective.is_submodular else PlainChooser
    return build_layout(objective.book, objective.surfaces, chooser or exact(objective), start)


def greedy(cell: Scenario, seed: int = 0, drops: int = DEFAULT_DROPS) -> Solution:
    return Solution(greedy_layout(Objective(cell, drops, seed)), STATISTICS)
