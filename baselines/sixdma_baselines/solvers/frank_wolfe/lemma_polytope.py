"""The relaxed feasible set of Lemma 1, with its auxiliary variables eliminated.

Each product variable is best set to one end of its range, min(a, b) or max(0, a + b - 1), so each
constraint becomes a concave, piecewise-linear function of s and g that must not be negative. The
direction-finding LP is solved over s and g alone, adding a function's piece as a cut when the
solution breaks it.

A point is an array (B, M + L): each surface's s, then its g.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from sixdma_baselines.linear_program import LinearProgram

_FEASIBLE = 1e-8
_IDLE_SOLVES = 8


def _most(weights: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """The largest sum of weights[m, l] w[m, l] that the bounds (40) and (41) on w allow.

    For (B, m) rows and (B, l) columns, entry [b, v] pairs rows[b] with columns[v].
    """
    totals = np.empty((len(rows), len(columns)))
    used = columns.any(axis=0)
    right = columns[:, None, used]
    for surface, row in enumerate(rows):
        left = row[row > 0, None]
        some = weights[np.ix_(row > 0, used)]
        ends = np.where(some > 0, np.minimum(left, right), np.maximum(0, left + right - 1))
        totals[surface] = (some * ends).sum(axis=(1, 2))
    return totals


def _piece(
    weights: np.ndarray, row: np.ndarray, column: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """The linear piece of `_most` at one pair: its slopes in each vector, and its constant."""
    lower_end = (weights < 0) * (row[:, None] + column > 1) * weights
    row_is_less = (1 + np.sign(column - row[:, None])) / 2
    upper_end = weights.clip(0)
    by_row = (upper_end * row_is_less + lower_end).sum(axis=1)
    by_column = (upper_end * (1 - row_is_less) + lower_end).sum(axis=0)
    return by_row, by_column, -lower_end.sum()


class LemmaPolytope:
    """Args:
    distances: the paper's D, (M, M).
    outwardness: the paper's U, (M, L).
    reflection: whether to impose (42), which is right only if all positions share rotations.
    exclusive: whether to add that a position holds at most one surface.
    """

    def __init__(
        self,
        surfaces: int,
        distances: np.ndarray,
        min_distance: float,
        outwardness: np.ndarray,
        reflection: bool,
        exclusive: bool,
    ) -> None:
        self._distances = distances
        self._min_distance = min_distance
        self._outwardness = outwardness
        self._reflection = reflection
        self._positions, rotations = outwardness.shape
        self._shape = surfaces, self._positions + rotations
        self._program = LinearProgram(surfaces * self._shape[1])
        is_position = np.arange(self._shape[1]) < self._positions
        simplices = sparse.kron(sparse.eye(surfaces), np.stack([is_position, ~is_position]))
        self._program.add_rows(simplices, 1, 1, permanent=True)
        if exclusive:
            loads = sparse.kron(np.ones((1, surfaces)), sparse.eye(self._positions, self._shape[1]))
            self._program.add_rows(loads, upper=1, permanent=True)
        even = np.where(is_position, 1 / self._positions, 1 / rotations)
        self._centre = np.tile(even, (surfaces, 1))
        self._centre_slack = self.slack(self._centre)

    def slack(self, point: np.ndarray) -> np.ndarray:
        """(2, B, B), negative where a constraint is broken.

        [0, b, v] is the distance constraint for b < v. [1, b, v] is the reflection constraint,
        and on the diagonal the blockage constraint.
        """
        s, g = np.hsplit(point, [self._positions])
        spacing = _most(self._distances, s, s) - self._min_distance
        own = _most(self._outwardness, s, g).diagonal()
        facing = (
            own[:, None] + _most(-self._outwardness, s, g).T if self._reflection else 0 * spacing
        )
        np.fill_diagonal(facing, own)
        return np.stack([np.triu(spacing, 1), facing])

    def _cuts(self, point: np.ndarray, slack: np.ndarray) -> Iterator[tuple[np.ndarray, float]]:
        """Each broken constraint as (row, least value)."""
        split = self._positions
        s, g = np.hsplit(point, [split])
        for kind, b, v in np.argwhere(slack < -_FEASIBLE):
            row = np.zeros(self._shape)
            if kind == 0:
                row[b, :split], row[v, :split], constant = _piece(self._distances, s[b], s[v])
                constant -= self._min_distance
            else:
                row[b, :split], row[b, split:], constant = _piece(self._outwardness, s[b], g[b])
                if v != b:
                    row[v, :split], by_rotation, more = _piece(-self._outwardness, s[v], g[b])
                    row[b, split:] += by_rotation
                    constant += more
            yield row.ravel(), -constant

    def best_point(
        self, costs: np.ndarray, current: np.ndarray, tolerance: float, rounds: int
    ) -> tuple[np.ndarray, float]:
        """A point of the polytope that maximises `costs`, and how far below the optimum it may be.

        The LP with the cuts so far bounds the optimum from above. Its solution, pulled toward the
        centre or toward `current` until it is feasible, bounds it from below. Cuts stop when the
        two differ by `tolerance` of the possible rise over `current`, or after `rounds`.
        """
        self._program.drop_idle_rows(_IDLE_SOLVES)
        best = current
        base = float(np.vdot(costs, current))
        anchors = [(self._centre, self._centre_slack)]
        for _ in range(rounds):
            outer = self._program.maximise(costs.ravel()).reshape(self._shape)
            slack = self.slack(outer)
            ceiling = float(np.vdot(costs, outer))
            if not (broken := slack < -_FEASIBLE).any():
                return outer, 0.0
            if len(anchors) == 1:
                anchors.append((current, self.slack(current)))
            for anchor, room in anchors:
                if room.min() >= -_FEASIBLE:  # the slack is concave, so this much is enough
                    pull = (slack[broken] / (slack[broken] - room[broken].clip(0))).max()
                    inner = outer + pull * (anchor - outer)
                    best = inner if np.vdot(costs, inner) > np.vdot(costs, best) else best
            if ceiling - np.vdot(costs, best) <= tolerance * (ceiling - base):
                break
            rows, least = zip(*self._cuts(outer, slack), strict=True)
            self._program.add_rows(np.array(rows), lower=np.array(least))
        return best, ceiling - float(np.vdot(costs, best))
