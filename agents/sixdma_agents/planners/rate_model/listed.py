"""The estimate on a codebook: the compiled fast path of `terms.value`."""

import numpy as np

from sixdma_agents.planners.rate_model.terms import FLOOR, SHARED, Gains, Shape
from sixdma_env.support import kernel

_ONE = np.float32(1)
_FLOOR = np.float32(FLOOR)
_SPAN = np.float32(SHARED - FLOOR)
_NO_POSES = np.zeros(0, np.int64)


@kernel
def _pivots(
    stretches: np.ndarray,
    gains: np.ndarray,
    rows: np.ndarray,
    positions: np.ndarray,
    poses: np.ndarray,
    placed: int,
) -> np.ndarray:
    """(J, poses): the factor by which each pose raises each determinant.

    The first `placed` poses join one after the other, and each of the rest joins them alone.
    """
    count = len(poses)
    pivots = np.empty((len(stretches), count), np.float32)
    places = np.empty((3, count), np.float32)
    factor = np.empty((placed, count), np.float32)
    novel = np.empty(count, np.float32)
    listed = np.empty((3, count), np.float32)
    for at, pose in enumerate(poses):
        for axis in range(3):
            listed[axis, at] = positions[pose, axis]
    for term in range(len(stretches)):
        for axis in range(3):
            x, y, z = stretches[term, 0, axis], stretches[term, 1, axis], stretches[term, 2, axis]
            for at in range(count):
                places[axis, at] = x * listed[0, at] + y * listed[1, at] + z * listed[2, at]
        novel[:] = _ONE
        for surface in range(placed):
            row = factor[surface]
            gain = gains[rows[poses[surface]], term]
            here_x, here_y, here_z = places[0, surface], places[1, surface], places[2, surface]
            for at in range(count):
                x, y, z = places[0, at] - here_x, places[1, at] - here_y, places[2, at] - here_z
                falloff = _ONE / (_ONE + x * x + y * y + z * z)
                falloff *= falloff
                falloff *= falloff
                row[at] = _SPAN * falloff * falloff + _FLOOR
            for earlier in range(surface):
                known = factor[earlier]
                weight = known[surface]
                for at in range(count):
                    row[at] -= weight * known[at]
            pivots[term, surface] = _ONE + gain * max(novel[surface], _FLOOR)
            scale = np.sqrt(gain / pivots[term, surface])
            for at in range(count):
                row[at] *= scale
                novel[at] -= row[at] * row[at]
        for at in range(placed, count):
            pivots[term, at] = _ONE + gains[rows[poses[at]], term] * max(novel[at], _FLOOR)
    return pivots


class ListedEstimate:
    """Its poses are at (P, 3) `positions`, and their rotations are the (P,) `rows` of `gains`."""

    def __init__(self, shape: Shape, gains: Gains, rows: np.ndarray, positions: np.ndarray) -> None:
        self._shape = shape
        self._gains = gains
        self._rows = rows
        self._tables = (
            *map(np.ascontiguousarray, (shape.stretches, gains.clusters)),
            rows,
            positions,
        )

    def _told_apart(self, layout: np.ndarray, poses: np.ndarray) -> np.ndarray:
        pivots = _pivots(*self._tables, np.concatenate([layout, poses]), len(layout))
        return self._shape.weights @ np.log(pivots)

    def value(self, layout: np.ndarray) -> float:
        rows = self._rows[layout]
        received = (
            np.log1p(self._gains.directions[rows].sum(axis=0)) @ self._shape.direction_weights
        )
        return float((self._told_apart(layout, _NO_POSES) + self._gains.own[rows]).sum() + received)

    def rises(self, layout: np.ndarray, poses: np.ndarray) -> np.ndarray:
        """How much `value` rises if each of `poses` alone joins the layout."""
        directions = self._gains.directions
        ratios = directions / (1 + directions[self._rows[layout]].sum(axis=0))
        by_rotation = np.log(1 + ratios) @ self._shape.direction_weights + self._gains.own
        return self._told_apart(layout, poses)[len(layout) :] + by_rotation[self._rows[poses]]
