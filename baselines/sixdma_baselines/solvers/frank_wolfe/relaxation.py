"""Problem (P2-2) of the paper: the sampled capacity as a function of relaxed s and g."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial.distance import cdist

from sixdma_baselines.solvers.frank_wolfe.lemma_polytope import LemmaPolytope
from sixdma_env import Codebook, Objective
from sixdma_env.radio import JointMargins


def pose_table(book: Codebook) -> np.ndarray:
    """(M, L) pose indices, with -1 where a position has fewer rotations than the most."""
    order = np.argsort(book.position_index, kind="stable")
    position = book.position_index[order]
    rotation = np.arange(len(book)) - np.searchsorted(position, position)
    table = np.full((position[-1] + 1, rotation.max() + 1), -1)
    table[position, rotation] = order
    return table


class Relaxation:
    """The relaxed problem on the positions of `table`, for the surfaces that are not `fixed`.

    A point is an array (surfaces, M + L): each surface's s, then its g. Unless the problem is
    `as_printed`, it has two additions, which change the value of no feasible layout: poses that the
    mask rules out earn nothing, and a position holds at most one surface.
    """

    def __init__(
        self,
        objective: Objective,
        table: np.ndarray,
        fixed: Sequence[int] = (),
        as_printed: bool = False,
    ) -> None:
        self._objective = objective
        self._book = objective.book
        self._fixed = list(fixed)
        self.table = table
        self._as_printed = as_printed
        self.usable = (table >= 0) & (as_printed | self._book.mask(fixed)[table])

    def on_positions(self, positions: np.ndarray) -> "Relaxation":
        return Relaxation(self._objective, self.table[positions], self._fixed, self._as_printed)

    def point_of(self, layout: np.ndarray) -> np.ndarray:
        point = np.zeros((len(layout), sum(self.table.shape)))
        for surface, pose in enumerate(layout):
            position, rotation = np.argwhere(self.table == pose)[0]
            point[surface, [position, len(self.table) + rotation]] = 1
        return point

    def polytope(self) -> LemmaPolytope:
        book = self._book
        exists = self.table >= 0
        normals = book.normals[self.table]
        positions = book.positions[self.table[:, 0]]
        outwardness = np.einsum("mli,mi->ml", normals, positions) * exists
        outwardness[abs(outwardness) < 1e-12] = 0
        # Lemma 1 builds reflection on blockage. Whatever it leaves out, rounding keeps to.
        names = book.constraints.names
        outwardness *= "blockage" in names
        shares_rotations = exists.all() and np.allclose(normals, normals[0])
        return LemmaPolytope(
            self._objective.surfaces - len(self._fixed),
            cdist(positions, positions),
            book.min_distance_m,
            outwardness,
            reflection=bool(shares_rotations and "reflection" in names),
            exclusive=not self._as_printed,
        )

    def _usage(self, point: np.ndarray) -> np.ndarray:
        """The paper's S: the sum over surfaces of s g^T."""
        s, g = np.hsplit(point, [len(self.table)])
        return s.T @ g * self.usable

    def by_pose(self, values: np.ndarray) -> np.ndarray:
        spread = np.zeros(len(self._book))
        spread[self.table[self.usable]] = values[self.usable]
        return spread

    def at(self, point: np.ndarray) -> JointMargins:
        weights = self.by_pose(self._usage(point))
        weights[self._fixed] = 1
        return self._objective.relaxed(weights)

    def slopes(self, margins: JointMargins) -> np.ndarray:
        """(M, L): the objective's derivative in each entry of S."""
        slopes = np.zeros(self.table.shape)
        slopes[self.usable] = margins.slopes(self.table[self.usable])
        return slopes

    def gradient(self, point: np.ndarray, slopes: np.ndarray) -> np.ndarray:
        s, g = np.hsplit(point, [len(self.table)])
        return np.hstack([g @ slopes.T, s @ slopes])

    def utilities(self, point: np.ndarray) -> np.ndarray:
        """Scores that round as (50) and (51) do: a position's best rotation gets its utility (48).

        Its other rotations, which the mask may fall back on, get their share of that.
        """
        usage = self._usage(point)
        share = usage / np.maximum(usage.max(axis=1, keepdims=True), 1e-300)
        return self.by_pose(usage.sum(axis=1, keepdims=True) * share)

    def scores(self, point: np.ndarray, slopes: np.ndarray, caution: float) -> np.ndarray:
        """The strengthened solver's: slopes break ties, and the fixed poses come first.

        `caution` discounts poses by how many others they rule out.
        """
        scores = self.utilities(point) + self.by_pose(1e-9 * slopes / (slopes.max() or 1.0))
        scores *= np.exp(-caution * self._book.crowding)
        scores[self._fixed] = len(point) + 1 + np.arange(len(self._fixed))[::-1]
        return scores
