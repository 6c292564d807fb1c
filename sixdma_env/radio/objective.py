"""The Monte Carlo objective that offline solvers maximise: equation (37) of the paper."""

from __future__ import annotations  # so that help() shows ArrayLike by its name

from dataclasses import replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from sixdma_env.hardware import Codebook, Layout, Poses, split_rows
from sixdma_env.radio.margins import JointMargins, Margins
from sixdma_env.radio.scorer import Scorer
from sixdma_env.scenario import Scenario, require_cell
from sixdma_env.support import InputError, limits, whole_number
from sixdma_env.users import Drops, DropSampler

_MOST_DROPS = 100_000
_DOUBLES_AT_ONCE = 2**22


class Objective:
    """A cell's mean utility on fixed drops, for writing a solver.

    Channels are worked out when they are needed and never tabled, so a large codebook costs no
    memory.

    Args:
        cell: a scenario with nothing left open.
        drops: how many to average over. With instantaneous CSI there is only the cell's own.
        seed: gives the very drops that `evaluate(cell, layout, drops, seed)` uses.

    Examples:
        >>> objective = Objective(load_scenario("tiny"), drops=20)
        >>> objective.gains([0, 9], poses=[16, 20]).shape
        (2,)
    """

    def __init__(self, cell: Scenario, drops: int = 100, seed: int = 0) -> None:
        sampler = DropSampler(require_cell(cell))
        whole_number("drops", drops, 1, _MOST_DROPS)
        drops = 1 if sampler.is_known else drops
        limits.check_memory(2.0 * drops * cell.mean_users**2, "solving for these drops and users")
        self.scorer = Scorer.of(cell)
        self.drops = sampler.seeded(drops, seed)

    @classmethod
    def on(cls, scorer: Scorer, drops: Drops) -> Self:
        """The objective on any drops, such as those imagined from an observation."""
        objective = cls.__new__(cls)
        objective.scorer = scorer
        objective.drops = drops
        return objective

    @property
    def book(self) -> Codebook:
        """The poses that a layout's indices point into."""
        return self.scorer.hardware.codebook

    @property
    def surfaces(self) -> int:
        """B: how many poses a whole layout has."""
        return self.scorer.hardware.surfaces

    @property
    def is_submodular(self) -> bool:
        """Whether a pose's gain can only shrink as a layout grows.

        It holds for `joint` alone, and only without interferers: one more surface may cancel one.
        """
        return self._is_log_det

    @property
    def _is_log_det(self) -> bool:
        return self.scorer.is_log_det(self.drops.interferers is not None)

    def __len__(self) -> int:
        return len(self.drops.counts)

    def part(self, first: int, count: int) -> Self:
        """The objective on up to `count` of these drops, from number `first`."""
        return self.on(self.scorer, self.drops.part(slice(first, first + count)))

    def among(self, poses: Poses) -> Self:
        """The objective with these poses as its codebook, so that `gains` can weigh them."""
        hardware = self.scorer.hardware.with_poses(poses)
        return self.on(replace(self.scorer, hardware=hardware), self.drops)

    def value(self, layout: Layout) -> float:
        """The mean utility of pose indices or `Poses`. An empty layout scores 0."""
        mounted = self.scorer.hardware.for_scoring(layout)
        return float(self.scorer.score(self.drops, *mounted).utilities.mean())

    def values(self, rows: np.ndarray) -> np.ndarray:
        """`value` of many layouts: (n, B) pose indices, or (n, B, 12) rows of free poses."""
        at_once = max(1, _DOUBLES_AT_ONCE // self.drops.paths.size)  # Each copies the drops.
        parts = np.array_split(rows, range(at_once, len(rows), at_once))
        return np.concatenate(list(map(self._values, parts)))

    def _values(self, rows: np.ndarray) -> np.ndarray:
        frames = None
        if rows.ndim == 2:
            layouts = self.book.checked(rows.ravel())
        else:
            frames = self.scorer.hardware.frames_of(*split_rows(rows.reshape(-1, 12)))
            layouts = np.arange(len(frames))
        layouts = layouts.reshape(rows.shape[:2]).repeat(len(self), axis=0)
        drops = self.drops.part(np.tile(np.arange(len(self)), len(rows)))
        utilities = self.scorer.score(drops, layouts, frames).utilities
        return utilities.reshape(len(rows), -1).mean(axis=1)

    def gains(self, layout: ArrayLike, poses: ArrayLike) -> np.ndarray:
        """How much the objective rises if one pose joins a partial layout.

        Args:
            layout: the pose indices so far.
            poses: (n,) candidate pose indices. The constraints are not checked.

        Returns:
            (n,): `value([*layout, pose]) - value(layout)` for each, at a fraction of that cost.
        """
        return self.around(layout).gains(poses)

    def around(self, layout: ArrayLike) -> JointMargins | Margins:
        """An object that quickly says what poses would add to this partial layout."""
        poses = self.book.checked(layout)
        if self._is_log_det:
            return JointMargins(self.scorer.hardware, self.drops, poses, np.ones(len(poses)))
        return Margins(self.scorer, self.drops, poses)

    def relaxed(self, weights: np.ndarray) -> JointMargins:
        """The joint rate at (P,) fractional pose weights, in which it is concave: equation (34)."""
        if not self._is_log_det:
            raise InputError(
                "only the joint link has a value at fractional pose weights, and only without "
                "interferers"
            )
        poses = np.flatnonzero(weights > 0)
        return JointMargins(self.scorer.hardware, self.drops, poses, weights[poses])
