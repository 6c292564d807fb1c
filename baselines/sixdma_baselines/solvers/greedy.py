"""`greedy`: add the pose that raises the sampled objective most, B times."""

from collections.abc import Sequence

import numpy as np

from sixdma_baselines.progress import ticker
from sixdma_baselines.solution import DEFAULT_DROPS, STATISTICS, Solution
from sixdma_env import Objective, Scenario
from sixdma_env.hardware import Chooser, build_layout
from sixdma_env.radio import Scorer
from sixdma_env.scenario import without_others
from sixdma_env.support import true_or_false

_FIRST_BATCH = 8


class LazyChooser:
    """Picks the pose with the largest gain.

    The objective must be submodular. Then a gain that was worked out for a shorter layout is an
    upper bound, and only the poses whose bound could still win are worked out again.
    """

    def __init__(self, objective: Objective) -> None:
        self._objective = objective
        self._bounds = np.full(len(objective.book), np.inf)
        self._bounded_for: list[int] = []

    def __call__(self, layout: list[int], mask: np.ndarray) -> int:
        if layout[: len(self._bounded_for)] != self._bounded_for:  # backed out of a dead end
            self._bounds[:] = np.inf
        self._bounded_for = list(layout)
        allowed = np.flatnonzero(mask)
        queue = allowed[np.argsort(-self._bounds[allowed], kind="stable")]
        margins = self._objective.around(layout)
        done = 0
        best = -np.inf
        while done < len(queue) and self._bounds[queue[done]] > best:
            batch = queue[done : done + max(_FIRST_BATCH, done // 2)]
            self._bounds[batch] = margins.gains(batch)
            done += len(batch)
            best = max(best, self._bounds[batch].max())
        return int(queue[self._bounds[queue[:done]].argmax()])


class PlainChooser:
    """Picks the pose with the largest gain, times its `preference`, working every gain out afresh.

    Each of the `shortlists` is an objective on fewer drops, and how many poses it keeps.
    """

    def __init__(
        self,
        objective: Objective,
        preference: np.ndarray | None = None,
        shortlists: Sequence[tuple[Objective, int]] = (),
    ) -> None:
        self._objective = objective
        self._heats = shortlists
        self._preference = np.ones(len(objective.book)) if preference is None else preference

    def __call__(self, layout: list[int], mask: np.ndarray) -> int:
        allowed = np.flatnonzero(mask)
        for estimate, places in self._heats:
            if len(allowed) > places:
                allowed = allowed[
                    np.argsort(-self._worth(estimate, layout, allowed), kind="stable")[:places]
                ]
        if len(allowed) == 1:
            return int(allowed[0])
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


def exact_chooser(objective: Objective) -> Chooser:
    return (LazyChooser if objective.is_submodular else PlainChooser)(objective)


def greedy_layout(
    objective: Objective, chooser: Chooser | None = None, start: Sequence[int] = ()
) -> np.ndarray:
    return build_layout(
        objective.book, objective.surfaces, chooser or exact_chooser(objective), start
    )


def greedy(
    cell: Scenario, seed: int = 0, drops: int = DEFAULT_DROPS, others: bool = True
) -> Solution:
    """Add the pose that gains most, B times. `others=False` plans as if the station were alone."""
    is_unaware = not true_or_false("others", others) and bool(cell.roles)
    objective = Objective(without_others(cell) if is_unaware else cell, drops, seed)
    choose = exact_chooser(objective)
    tick = ticker(cell.surfaces)

    def choose_and_report(layout: list[int], mask: np.ndarray) -> int:
        pose = choose(layout, mask)
        tick()
        return pose

    layout = greedy_layout(objective, choose_and_report)
    return Solution(layout, STATISTICS, aims_at="no others" if is_unaware else None)
