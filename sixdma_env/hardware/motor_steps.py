"""Free poses that motors reach in whole steps.

Coordinates are multiples of `step_m`, and the intrinsic Z, Y, X angles (yaw, pitch, roll) are
multiples of `step_deg`. A layout is held as (B, 6) counts of steps, in that order.
"""

import math

import numpy as np

from sixdma_env._kernels import lattice
from sixdma_env.hardware.free import FreeSpace, as_poses, as_rows
from sixdma_env.hardware.poses import Poses
from sixdma_env.support import (
    InputError,
    NoLayoutError,
    Stream,
    angles_from_rotation,
    generator,
    real_number,
)

DEFAULT_STEP_M = 0.05
DEFAULT_STEP_DEG = 7.5
# Staying, and then one step forward or back on each axis in turn.
SINGLE_STEPS = np.vstack([np.zeros(6), np.kron(np.eye(6), [[1], [-1]])]).astype(np.int64)

_TRIALS_PER_SURFACE = 6000
_ATTEMPTS = 7
_SMALLEST_SCALE = 0.01  # of the site. Finer steps are searched in strides


class MotorSteps:
    def __init__(self, space: FreeSpace, step_m: float | None, step_deg: float) -> None:
        """`step_m` is 5 cm by default, or less where the site needs that."""
        self.space = space
        if step_m is None:
            step_m = min(DEFAULT_STEP_M, space.size_m / 2)
            step_m = space.constraints.spacing_m / 2 if space.holds_positions else step_m
        self.step_m = real_number("step_m", step_m, 1e-6 * space.size_m, space.size_m / 2)
        self.step_deg = real_number("step_deg", step_deg, 1e-4, 180)
        if abs(math.remainder(180, self.step_deg)) > 1e-9:
            raise InputError(
                "step_deg must divide 180 evenly, so that a motor's steps close up over a turn. "
                f"The nearest to {step_deg:g} that does is {180 / round(180 / step_deg):.12g}"
            )
        self.sizes = np.repeat([self.step_m, math.radians(self.step_deg)], 3)

    def rows(self, counts: np.ndarray) -> np.ndarray:
        return lattice.poses_of(counts, self.sizes)

    def poses(self, counts: np.ndarray) -> Poses:
        return as_poses(self.rows(counts))

    def nearest(self, poses: Poses) -> np.ndarray:
        """Each pose rounded on its own, whatever the constraints say."""
        alpha, beta, gamma = np.radians(angles_from_rotation(poses.rotations.mT)).T
        counts = np.rint(np.column_stack([poses.positions, gamma, alpha, beta]) / self.sizes)
        edge = (np.array(self.space.room.half_sides) + 1e-10) // self.step_m
        counts[:, :3] = counts[:, :3].clip(-edge, edge)
        return counts.astype(np.int64)

    def holds(self, poses: Poses) -> bool:
        """Whether every pose is on the steps."""
        return bool(abs(self.rows(self.nearest(poses)) - as_rows(poses)).max() < 1e-6)

    def allowed(self, counts: np.ndarray, surface: int, moves: np.ndarray) -> np.ndarray:
        """(n,) bool: which of (n, 6) changes one surface may make while the others stay."""
        mask = np.empty(len(moves), bool)
        lattice.allowed_moves(
            mask, self.rows(counts), counts, surface, moves, self.sizes, self.space.room
        )
        return mask

    def feasible_near(self, poses: Poses, rng: np.random.Generator) -> np.ndarray:
        """Feasible counts: the nearest, or else those that annealing by discrete moves finds."""
        counts = self.nearest(poses)
        space = self.space
        metres = self.sizes * np.repeat([1, space.size_m / 2], 3)
        scale = max(metres.max() / 2, _SMALLEST_SCALE * space.size_m)
        strides = np.maximum(1, scale / metres) * space.movable * [1, 1, 1, 1, 1, 0]
        if space.is_feasible(self.poses(counts)):
            return counts
        for attempt in range(_ATTEMPTS):
            trials = _TRIALS_PER_SURFACE * len(counts)
            boldness = 1.5**attempt
            sizes = (
                0.6
                * boldness ** rng.random((trials, 1))
                * strides ** rng.random((trials, 1))
                * (strides > 0)
            )
            changes = np.rint(sizes * rng.standard_normal((trials, 6))).astype(np.int64)
            thresholds = rng.exponential(size=trials) * np.geomspace(2, 0.1, trials)
            counts = self.nearest(poses)
            lattice.anneal(
                counts,
                self.sizes,
                as_rows(poses),
                space.room,
                changes,
                thresholds,
                scale * boldness,
            )
            if space.is_feasible(self.poses(counts)):
                return counts
        raise NoLayoutError(
            f"found no feasible layout of {len(counts)} surfaces on {self.in_words()}. "
            "Use finer steps or fewer surfaces"
        )

    def spread(self) -> np.ndarray:
        """The counts of an evenly spread layout, the same every time."""
        poses = self.space.spread()
        return self.for_mode("both").feasible_near(poses, generator(0, Stream.METHOD))

    def for_mode(self, mode: str) -> "MotorSteps":
        return MotorSteps(self.space.in_mode(mode), self.step_m, self.step_deg)

    def in_words(self) -> str:
        only = "" if self.space.mode == "both" else f", {self.space.mode} only"
        return f"steps of {100 * self.step_m:g} cm, {self.step_deg:g}°{only}"
