"""Free poses: anywhere in the site's cube, at any rotation, under the three constraints.

Here a layout is held as rows, (..., B, 12): the position, then the x', y' and z' axes.
"""

import numpy as np
from scipy.spatial.transform import Rotation

from sixdma_env._kernels import Room, free_poses
from sixdma_env.hardware.poses import Poses, broken_constraints
from sixdma_env.support import NoLayoutError, fibonacci_sphere, unknown, upright_frame

MODES = ("both", "rotations", "positions")  # what may change
_SWEEPS_IN_A_STEP = 80
_SWEEPS_AT_LEISURE = 5000


def as_rows(poses: Poses) -> np.ndarray:
    return np.hstack([poses.positions, poses.rotations.mT.reshape(-1, 9)])


def split_rows(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Views of the positions and the rotation matrices."""
    return rows[..., :3], rows[..., 3:].reshape(*rows.shape[:-1], 3, 3).mT


def as_poses(rows: np.ndarray) -> Poses:
    return Poses(*split_rows(rows))


def moves_between(rows: np.ndarray, goals: np.ndarray) -> np.ndarray:
    """(..., 6): the shifts and rotation vectors that take each pose to its goal."""
    (positions, rotations), (goal_positions, goal_rotations) = split_rows(rows), split_rows(goals)
    turns = Rotation.from_matrix((goal_rotations @ rotations.mT).reshape(-1, 3, 3)).as_rotvec()
    return np.concatenate([goal_positions - positions, turns.reshape(positions.shape)], axis=-1)


class FreeSpace:
    """The layouts that free poses can have, and ways to stay among them.

    Attributes:
        free_axes: (6,) bool: which of the three shifts and three turns the mode allows.
    """

    def __init__(self, site_size_m: float, min_distance_m: float, mode: str = "both") -> None:
        if mode not in MODES:
            raise unknown("mode", mode, MODES)
        self.site_size_m, self.min_distance_m, self.mode = site_size_m, float(min_distance_m), mode
        shifts, turns = mode != "rotations", mode != "positions"
        self.free_axes = np.repeat([shifts, turns], 3)
        # A turn of one radian counts as a shift of a third of the site.
        self.room = Room(
            site_size_m / 2, self.min_distance_m, float(shifts), turns * (3 / site_size_m) ** 2
        )

    def is_feasible(self, poses: Poses) -> bool:
        return not broken_constraints(poses, self.min_distance_m, self.site_size_m)

    def repaired(self, poses: Poses) -> Poses | None:
        """A feasible layout near this one, if one is found. A feasible layout stays as it is."""
        rows = as_rows(poses)
        return (
            None if free_poses.repair(rows, self.room, _SWEEPS_AT_LEISURE) < 0 else as_poses(rows)
        )

    def steer(
        self, layouts: np.ndarray, moves: np.ndarray, copies: np.ndarray, repairs: np.ndarray
    ) -> None:
        """Shift and turn these feasible rows in place, repairing where needed; see the kernel."""
        free_poses.steer(layouts, moves, copies, self.room, _SWEEPS_IN_A_STEP, repairs)

    def spread(self, surfaces: int) -> Poses:
        """Evenly over the largest sphere in the site, each facing outward."""
        normals = fibonacci_sphere(surfaces)
        on_sphere = Poses(normals * self.site_size_m / 2, upright_frame(normals))
        if (poses := FreeSpace(self.site_size_m, self.min_distance_m).repaired(on_sphere)) is None:
            raise NoLayoutError(
                f"surfaces: found no way to spread {surfaces} surfaces over this site. "
                "Use fewer surfaces, a larger site_size_m or a smaller min_distance_m"
            )
        return poses

    def in_words(self) -> str:
        return "free poses" if self.mode == "both" else f"free {self.mode}"
