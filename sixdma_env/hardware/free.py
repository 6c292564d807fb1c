"""Free poses: anywhere in the site, at any rotation, under the constraints.

Here a layout is held as rows, (..., B, 12): the position, then the x', y' and z' axes.
"""

import math

import numpy as np
from scipy.spatial.transform import Rotation

from sixdma_env._kernels import Room, free_poses
from sixdma_env.hardware.codebook import Codebook
from sixdma_env.hardware.constraints import Constraints, Violation
from sixdma_env.hardware.poses import Poses
from sixdma_env.hardware.starts import is_filled, spread_layouts
from sixdma_env.support import NoLayoutError, unknown

MODES = ("both", "rotations", "positions")  # what may change
ANY_REACH = math.inf, math.inf  # metres and radians that a step may move a surface
_SWEEPS_IN_A_STEP = 80
_SWEEPS_AT_LEISURE = 5000
_STEPS_TOWARD_A_GOAL = 16


def joined_rows(positions: np.ndarray, rotations: np.ndarray) -> np.ndarray:
    return np.concatenate([positions, rotations.mT.reshape(*positions.shape[:-1], 9)], axis=-1)


def as_rows(poses: Poses | Codebook) -> np.ndarray:
    return joined_rows(poses.positions, poses.rotations)


def split_rows(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Views of the positions and the rotation matrices."""
    return rows[..., :3], rows[..., 3:].reshape(*rows.shape[:-1], 3, 3).mT


def as_poses(rows: np.ndarray) -> Poses:
    return Poses(*split_rows(rows))


def moves_between(rows: np.ndarray, goals: np.ndarray) -> np.ndarray:
    """(..., 6): the shifts and rotation vectors that take each pose to its goal."""
    positions, rotations = split_rows(rows)
    goal_positions, goal_rotations = split_rows(goals)
    turns = Rotation.from_matrix((goal_rotations @ rotations.mT).reshape(-1, 3, 3)).as_rotvec()
    return np.concatenate([goal_positions - positions, turns.reshape(positions.shape)], axis=-1)


class FreeSpace:
    """The layouts that free poses can have, and ways to stay among them.

    Attributes:
        free_axes: (6,) bool: which of the three shifts and three turns the mode allows.
        movable: (6,) bool: those of them that the site allows too.
        holds_positions: whether the surfaces fill the site, so that they can only turn.
    """

    def __init__(self, constraints: Constraints, surfaces: int, mode: str = "both") -> None:
        if mode not in MODES:
            raise unknown("mode", mode, MODES)
        self.constraints = constraints
        self.surfaces = surfaces
        self.mode = mode
        self.size_m = constraints.size_m
        self.holds_positions = is_filled(constraints, surfaces)
        shifts = mode != "rotations"
        turns = mode != "positions"
        self.free_axes = np.repeat([shifts, turns], 3)
        can_shift = np.greater(constraints.sides_m, 0) & (not self.holds_positions)
        self.movable = self.free_axes & np.append(can_shift, [True] * 3)
        x, y, z = (side / 2 for side in constraints.sides_m)
        tilt_deg = 180 if constraints.max_tilt_deg is None else constraints.max_tilt_deg
        self.room = Room(
            half_sides=(x, y, z),
            spacing=constraints.spacing_m,
            has_blockage="blockage" in constraints.names,
            has_reflection="reflection" in constraints.names,
            max_tilt=math.radians(tilt_deg),
            shifts=float(self.movable[:3].any()),
            turns=turns * (3 / self.size_m) ** 2,  # a radian counts as a third of the site
        )

    def in_mode(self, mode: str) -> "FreeSpace":
        return FreeSpace(self.constraints, self.surfaces, mode)

    def violations(self, poses: Poses) -> list[Violation]:
        return self.constraints.violations(poses.positions, poses.rotations)

    def is_feasible(self, poses: Poses) -> bool:
        return not self.violations(poses)

    def repaired(self, poses: Poses) -> Poses | None:
        """A feasible layout near this one, if one is found. A feasible layout stays as it is."""
        rows = as_rows(poses)
        return (
            None if free_poses.repair(rows, self.room, _SWEEPS_AT_LEISURE) < 0 else as_poses(rows)
        )

    def nearest_feasible(self, poses: Poses) -> Poses:
        """Where `repaired` finds nothing, it steers toward these poses from a feasible layout."""
        if (repaired := self.repaired(poses)) is not None:
            return repaired
        rows = as_rows(self.spread())[None]
        for steps_left in range(_STEPS_TOWARD_A_GOAL, 0, -1):
            moves = moves_between(rows, as_rows(poses)[None]) / steps_left
            self.steer(rows, moves, np.zeros(1, np.int64), np.zeros((2, 1)))
        return as_poses(rows[0])

    def steer(
        self,
        layouts: np.ndarray,
        moves: np.ndarray,
        env_ids: np.ndarray,
        repairs: np.ndarray,
        reach: tuple[float, float] = ANY_REACH,
    ) -> None:
        """Shift and turn these feasible rows in place, repairing where needed; see the kernel."""
        if not self.constraints.is_open_cube:
            moves = moves * self.movable
        free_poses.steer(layouts, moves, env_ids, self.room, _SWEEPS_IN_A_STEP, repairs, reach)

    def scatter(self, layouts: np.ndarray, rng: np.random.Generator) -> None:
        """Shift these feasible rows in place toward random points of the site."""
        goals = rng.uniform(-0.5, 0.5, (*layouts.shape[:2], 3)) * self.constraints.sides_m
        moves = np.concatenate([goals - layouts[..., :3], 0 * goals], axis=-1) * self.movable
        self.steer(layouts, moves, np.arange(len(layouts)), np.zeros((2, len(layouts))))

    def spread(self) -> Poses:
        """Evenly over the site: in a cube, over the largest sphere, each facing outward."""
        layouts = spread_layouts(self.constraints, self.surfaces)
        for poses in map(self.in_mode("both").repaired, layouts):
            if poses is not None:
                return poses
        raise NoLayoutError(
            f"surfaces: found no way to spread {self.surfaces} surfaces over this site. Use fewer "
            "surfaces or constraints, a larger site_size_m or a smaller min_distance_m"
        )

    def in_words(self) -> str:
        return "free poses" if self.mode == "both" else f"free {self.mode}"
