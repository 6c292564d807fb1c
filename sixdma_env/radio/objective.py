"""The Monte Carlo objective that offline solvers maximise, equation [pcb]."""

from collections.abc import Iterator
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from sixdma_env._kernels import new_matrix
from sixdma_env._kernels import rates as kernels
from sixdma_env.hardware import Hardware
from sixdma_env.radio.scoring import measure
from sixdma_env.scenario import Scenario, hardware_of, require_cell
from sixdma_env.support import limits, threads, whole_number
from sixdma_env.users import Drops, DropSampler

_POSES_PER_CALL = 256  # bounds the memory of custom patterns and of per-drop results
_MOST_DROPS = 100_000


class Objective:
    """The mean sum-rate on fixed drops. Channels are recomputed when needed, never tabled."""

    def __init__(self, hardware: Hardware, drops: Drops) -> None:
        self.hardware = hardware
        self.book = hardware.codebook
        self.drops = drops

    @classmethod
    def sampled(cls, cell: Scenario, drops: int, seed: int) -> Self:
        """On the same drops as `capacity(cell, layout, drops, seed)`."""
        sampler = DropSampler(require_cell(cell))
        whole_number("drops", drops, 1, _MOST_DROPS)
        limits.check_memory(2.0 * drops * cell.mean_users**2, "solving for these drops and users")
        return cls(hardware_of(cell), sampler.seeded(drops, seed))

    def __len__(self) -> int:
        return len(self.drops.counts)

    def part(self, first: int, count: int) -> Self:
        """On up to `count` of these drops."""
        return type(self)(self.hardware, Drops(*(a[first : first + count] for a in self.drops)))

    def value(self, layout: ArrayLike) -> float:
        return float(measure(self.hardware, self.drops, self.book.checked(layout)[None]).mean())

    def around(self, layout: ArrayLike) -> "Margins":
        """For asking what single poses would add to a partial layout."""
        poses = self.book.checked(layout)
        return Margins(self, poses, np.ones(len(poses)))

    def relaxed(self, weights: np.ndarray) -> "Margins":
        """At (P,) fractional pose weights, where the objective is concave: equation [ne3]."""
        poses = np.flatnonzero(weights > 0)
        return Margins(self, poses, weights[poses])


class Margins:
    """The objective at one point, factorised so that each pose's margin is cheap.

    Attributes:
        value: the objective there.
    """

    def __init__(self, objective: Objective, poses: np.ndarray, weights: np.ndarray) -> None:
        self._objective = objective
        counts, width = objective.drops.counts, objective.drops.paths.shape[3]
        limits.check_memory(2.0 * len(counts) * width**2, "solving for these drops and users")
        matrices = new_matrix(len(counts) * width, width).reshape(-1, width, 2, width)
        for span, inputs in self._batches(poses):
            threads.split(
                kernels.add_weighted_grams, len(counts), *inputs, weights[span], matrices, grain=16
            )
        rates = np.empty(len(counts))
        threads.split(kernels.whiten, len(counts), counts, matrices, rates, grain=16)
        self._whiteners = matrices
        self.value = float(rates.mean())

    def gains(self, poses: ArrayLike) -> np.ndarray:
        """How much the objective rises if each pose alone is added."""
        return self._margins(poses, slopes=False)

    def slopes(self, poses: ArrayLike) -> np.ndarray:
        """The objective's derivative in each pose's weight: tr(H_p A^-1 H_p^H) / ln 2."""
        return self._margins(poses, slopes=True)

    def _batches(self, poses: np.ndarray) -> Iterator[tuple[slice, tuple[np.ndarray, ...]]]:
        paths, counts, _ = self._objective.drops
        for first in range(0, len(poses), _POSES_PER_CALL):
            span = slice(first, first + _POSES_PER_CALL)
            hardware = self._objective.hardware.kernel_inputs(paths, poses[None, span])
            yield span, (paths, counts, *hardware, poses[span])

    def _margins(self, poses: ArrayLike, slopes: bool) -> np.ndarray:
        poses = self._objective.book.checked(poses)
        means, drops = np.empty(len(poses)), len(self._whiteners)
        for span, inputs in self._batches(poses):
            margins = np.empty((drops, len(poses[span])))
            grain = max(1, 200 // margins.shape[1])
            threads.split(
                kernels.pose_margins, drops, *inputs, self._whiteners, slopes, margins, grain=grain
            )
            means[span] = margins.mean(axis=0)
        return means
