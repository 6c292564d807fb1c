"""Poses given by their positions and rotations, and the constraints that they break."""

from __future__ import annotations  # so that help() shows ArrayLike by its name

from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from sixdma_env.files import PoseTable
from sixdma_env.support import InputError, angles_from_rotation, unmasked

_ORTHONORMAL = 1e-6  # admits matrices that have been through single precision
_FARTHEST_M = 1e8


def frozen(array: np.ndarray) -> np.ndarray:
    array = np.ascontiguousarray(array)
    array.flags.writeable = False
    return array


def _numbers(name: str, values: ArrayLike, each: tuple[int, ...]) -> np.ndarray:
    wanted = f"Poses: {name} must be real numbers of shape (B, {', '.join(map(str, each))})"
    try:
        array = unmasked(values)
    except (ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"{wanted} ({error})") from None
    if array.dtype.kind not in "iuf" or array.shape[1:] != each:
        raise InputError(f"{wanted}, not {array.dtype} of shape {array.shape}")
    if len(wrong := np.argwhere(~(abs(array) < _FARTHEST_M))):
        raise InputError(f"Poses: {name}[{wrong[0, 0]}] holds NaN, infinity or a value above 1e8")
    return frozen(array.astype(float))


class Poses:
    """A layout that belongs to no codebook. It goes wherever a list of pose indices does.

    Args:
        positions: (B, 3) metres from the station's centre.
        rotations: (B, 3, 3) rotation matrices. Their columns are each surface's own x', y' and z'
            axes, and x' is its normal.

    Attributes:
        positions: as given, read-only.
        rotations: as given, read-only.

    Examples:
        >>> Poses([[0.5, 0, 0]], [np.eye(3)]).normals.tolist()
        [[1.0, 0.0, 0.0]]
    """

    def __init__(self, positions: ArrayLike, rotations: ArrayLike) -> None:
        self.positions = _numbers("positions", positions, (3,))
        self.rotations = _numbers("rotations", rotations, (3, 3))
        if len(self.positions) != len(self.rotations):
            raise InputError(
                f"Poses: there are {len(self.positions)} positions and {len(self.rotations)} "
                "rotations; each surface needs one of each"
            )
        skew = abs(self.rotations.mT @ self.rotations - np.eye(3)).max(axis=(1, 2))
        if (skewed := skew > _ORTHONORMAL).any():
            raise InputError(
                f"Poses: rotations[{skewed.argmax()}] is not a rotation, as its columns are not "
                f"perpendicular unit vectors (off by {skew[skewed.argmax()]:.1e})"
            )
        if (mirrored := np.linalg.det(self.rotations) < 0).any():
            raise InputError(f"Poses: rotations[{mirrored.argmax()}] is a mirror, not a rotation")

    @property
    def normals(self) -> np.ndarray:
        """(B, 3) unit vectors: where each surface faces."""
        return self.rotations[:, :, 0]

    @property
    def angles_deg(self) -> np.ndarray:
        """(B, 3): alpha, beta and gamma of the paper's rotation matrix."""
        return angles_from_rotation(self.rotations)

    def __len__(self) -> int:
        return len(self.positions)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Poses)
            and np.array_equal(self.positions, other.positions)
            and np.array_equal(self.rotations, other.rotations)
        )

    def __reduce__(self) -> tuple[type[Self], tuple[np.ndarray, np.ndarray]]:
        return type(self), (self.positions, self.rotations)

    def __repr__(self) -> str:
        return f"<Poses of {len(self)} surfaces>"


def pose_rows(poses: Poses) -> list[dict[str, float]]:
    """Each position and its angles, in the columns of a table of poses."""
    values = np.hstack([poses.positions, poses.angles_deg]).round(12) + 0.0
    return [dict(zip(PoseTable.orders[0], row, strict=True)) for row in values.tolist()]


def pose_arguments(poses: Poses) -> dict[str, list]:
    """Plain data, from which `Poses(**data)` makes them again."""
    return {"positions": poses.positions.tolist(), "rotations": poses.rotations.tolist()}
