"""The poses that surfaces can take, and the constraints on them."""

from __future__ import annotations  # so that help() shows ArrayLike by its name

from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from sixdma_env._kernels import constraints as kernels
from sixdma_env._kernels import tracking
from sixdma_env.hardware.constraints import Constraints, Violation
from sixdma_env.hardware.poses import Poses, frozen, pose_rows
from sixdma_env.support import InputError, angles_from_rotation, unmasked

_CROWDING_SAMPLE = 1024


class OwnLayout(np.ndarray):
    """Pose indices that remember that they belong to a method's own hardware."""

    codebook: Codebook
    hardware_fields: dict[str, Any]

    @classmethod
    def of(cls, layout: ArrayLike, codebook: Codebook, hardware_fields: dict[str, Any]) -> Self:
        tagged = np.asarray(layout).view(cls)
        tagged.codebook = codebook
        tagged.hardware_fields = hardware_fields
        return tagged

    def __array_finalize__(self, source: Any) -> None:
        vars(self).update(getattr(source, "__dict__", {}))

    def __array_wrap__(self, result: Any, _context: Any = None, is_scalar: bool = False) -> Any:  # type: ignore[override]
        return result[()] if is_scalar else result  # what is worked out from indices is plain

    def __reduce__(self) -> Any:
        return type(self).of, (np.asarray(self), self.codebook, self.hardware_fields)

    def __repr__(self) -> str:
        return repr(np.asarray(self))


class Codebook:
    """All P poses. Scenarios share their codebooks, so the arrays are read-only.

    Attributes:
        positions: (P, 3) metres.
        rotations: (P, 3, 3), with the local x', y' and z' axes as columns.
        normals: (P, 3), the x' axes.
        position_index: (P,), which of the M positions each pose is at.
        min_distance_m: the least distance between two surfaces' centres.
        unblocked: (P,) bool, the poses that break no constraint on their own, such as blockage.

    Examples:
        >>> book = load_scenario("tiny").codebook
        >>> len(book), book.mask([0, 9]).shape
        (24, (24,))
    """

    def __init__(
        self,
        positions: np.ndarray,
        rotations: np.ndarray,
        position_index: np.ndarray,
        min_distance_m: float | Constraints,
    ) -> None:
        self.positions = frozen(positions)
        self.rotations = frozen(rotations)
        self.normals = frozen(rotations[:, :, 0])
        self.position_index = frozen(position_index)
        given = min_distance_m
        self.constraints = given if isinstance(given, Constraints) else Constraints(given)
        self.min_distance_m = self.constraints.spacing_m
        facing = self.normals.T * ("reflection" in self.constraints.names)
        self.geometry = frozen(np.vstack([self.positions.T, facing]))
        broken = self.constraints.broken_alone(self.positions, self.rotations)
        self.unblocked = frozen(~np.any(list(broken.values()), axis=0))

    def __len__(self) -> int:
        return len(self.positions)

    def __reduce__(self) -> tuple[type[Self], tuple[Any, ...]]:
        # Rebuilding keeps the arrays read-only, which the compiled kernels are specialised on.
        return type(self), (
            self.positions,
            self.rotations,
            self.position_index,
            self.constraints,
        )

    @cached_property
    def angles_deg(self) -> np.ndarray:
        """(P, 3): alpha, beta and gamma of the paper's rotation matrix."""
        return frozen(angles_from_rotation(self.rotations))

    @cached_property
    def shared_rotations(self) -> int:
        """L, if every position has the same L rotations and pose m L + l pairs them; else 0."""
        count = int((self.position_index == self.position_index[0]).sum())
        if len(self) % count:
            return 0
        tables = self.positions.reshape(-1, count, 3), self.rotations.reshape(-1, count, 9)
        return count * bool(
            (tables[0] == tables[0][:, :1]).all() and (tables[1] == tables[1][0]).all()
        )

    @cached_property
    def crowding(self) -> np.ndarray:
        """(P,): about what share of the other poses each pose rules out."""
        usable = np.flatnonzero(self.unblocked)
        count = min(len(usable), _CROWDING_SAMPLE)
        # A golden-ratio stride, since an even one could keep meeting the same rotation.
        spread = np.argsort(np.arange(len(usable)) * (np.sqrt(5) - 1) / 2 % 1)[:count]
        return frozen(self.conflict_counts(usable[spread]) / count)

    def checked(self, layout: ArrayLike) -> np.ndarray:
        """`layout` as a new array of pose indices, or an error that says what is wrong."""
        if isinstance(layout, OwnLayout) and not np.array_equal(
            layout.codebook.geometry, self.geometry
        ):
            raise InputError("this layout's indices belong to solution.cell.codebook, not this one")
        if isinstance(layout, Poses):
            raise InputError("this needs a codebook's pose indices, and free Poses have none")
        try:
            poses = unmasked(layout)
        except ValueError:
            poses = np.asarray(None)
        if poses.ndim != 1 or (poses.size and poses.dtype.kind not in "iu"):
            raise InputError(f"layout must be a list of whole pose indices, not {layout!r}")
        if poses.size and (poses.min() < 0 or poses.max() >= len(self)):
            wrong = poses[(poses < 0) | (poses >= len(self))][0]
            raise InputError(f"layout: pose {wrong} is out of range; allowed: 0 to {len(self) - 1}")
        return poses.astype(np.int64)

    def take(self, layout: ArrayLike) -> Poses:
        """The positions and rotations of these poses."""
        poses = self.checked(layout)
        return Poses(self.positions[poses], self.rotations[poses])

    def rows(self, layout: ArrayLike) -> list[dict[str, Any]]:
        """Each pose's index, position and angles, in the columns of a table of poses."""
        rows = zip(self.checked(layout).tolist(), pose_rows(self.take(layout)), strict=True)
        return [{"pose": pose, **row} for pose, row in rows]

    def mask(self, layout: ArrayLike = ()) -> np.ndarray:
        """(P,) bool: the poses that may join a partial layout."""
        return self.narrowed(self.unblocked, self.checked(layout))

    def narrowed(self, mask: np.ndarray, poses: ArrayLike) -> np.ndarray:
        """A copy of `mask` without what conflicts with `poses`, which must be in range."""
        mask = mask.copy()
        kernels.narrow(mask, self.geometry, self.min_distance_m, np.array(poses, np.int64))
        return mask

    def conflict_counts(self, poses: ArrayLike) -> np.ndarray:
        """(P,): how many of `poses` each pose conflicts with."""
        return kernels.count_conflicts(self.geometry, self.min_distance_m, self.checked(poses))

    def conflicts(self, poses: ArrayLike, others: ArrayLike) -> np.ndarray:
        """(others, poses): 1 where the two cannot be in one layout, and else 0."""
        return kernels.tabulate_conflicts(
            self.geometry, self.min_distance_m, self.checked(poses), self.checked(others)
        )

    def violations(self, layout: ArrayLike) -> list[Violation]:
        """Every constraint that `layout` breaks. The list is empty if it is feasible."""
        poses = self.take(layout)
        return self.constraints.violations(poses.positions, poses.rotations)


def move_costs(book: Codebook, pose: int, cost_per_m: float, cost_per_rad: float) -> np.ndarray:
    """(P,): the price of the straight distance, and of the shortest turn, to each pose."""
    metres, radians = tracking.efforts(book.positions, book.rotations, book.checked([pose])[0])
    return cost_per_m * metres + cost_per_rad * radians
