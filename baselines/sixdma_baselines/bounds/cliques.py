"""The pose weights that put at most one surface on each set of poses that all conflict."""

import numpy as np
from scipy import sparse

from sixdma_baselines.linear_program import LinearProgram
from sixdma_env import Codebook
from sixdma_env.hardware import best_clique

_CUT_ROUNDS = 3
_CUTS_PER_ROUND = 30
_IDLE_SOLVES = 30


class CliquePolytope:
    """Starts with one pose to a position, and learns the other cliques as they are needed."""

    def __init__(self, book: Codebook, surfaces: int) -> None:
        self._book = book
        self._surfaces = surfaces
        self.poses = np.flatnonzero(book.unblocked)
        count = len(self.poses)
        self._program = LinearProgram(count)
        self._program.add_rows(np.ones((1, count)), surfaces, surfaces, permanent=True)
        at_position = np.ones(count), (book.position_index[self.poses], np.arange(count))
        self._program.add_rows(sparse.coo_array(at_position), upper=1, permanent=True)

    def best_point(self, slopes: np.ndarray, current: np.ndarray) -> tuple[np.ndarray, float]:
        """Weights that maximise `slopes`, and a number that no feasible layout's sum exceeds."""
        self._program.drop_idle_rows(_IDLE_SOLVES)
        self._cut_off(current, slopes)
        for rounds_left in reversed(range(_CUT_ROUNDS)):
            weights = self._program.maximise(slopes)
            if not rounds_left or not self._cut_off(weights, slopes, current):
                break
        # Weak duality holds for any prices that are not negative, whatever the solver's accuracy.
        prices = self._program.duals[1:].clip(0)
        reduced = slopes - prices @ self._program.rows[1:]
        return weights, float(prices.sum() + np.sort(reduced)[-self._surfaces :].sum())

    def _cut_off(
        self, weights: np.ndarray, slopes: np.ndarray, usual: np.ndarray | float = 0
    ) -> bool:
        """Add cliques that `weights` overfill, each grown greedily until no pose can join it."""
        scores = np.zeros(len(self._book))
        rows = []
        scores[self.poses] = weights + 1e-2 * usual + 1e-6 * slopes / (slopes.max() or 1.0)
        uncut = weights.copy()
        for _ in range(_CUTS_PER_ROUND):
            if uncut[seed := uncut.argmax()] == 0:
                break
            seeded = scores.copy()
            seeded[self.poses[seed]] = np.inf
            clique = np.isin(self.poses, best_clique(self._book, seeded))
            uncut[seed] = 0
            if weights[clique].sum() > 1 + 1e-3:
                rows.append(clique)
                uncut[clique] /= 2
        if rows:
            self._program.add_rows(np.array(rows), upper=1)
        return bool(rows)
