"""The positions and rotations of each kind of codebook."""

from functools import lru_cache
from itertools import product

import numpy as np
from scipy.spatial import ConvexHull

from sixdma_env.files import ANGLES, XYZ, first_seen_numbers
from sixdma_env.hardware.codebook import Codebook
from sixdma_env.hardware.settings import CirclePoses, GridPoses, SpherePoses, TablePoses
from sixdma_env.support import InputError, geometry


def _facet_rotations(points: np.ndarray, wanted: int) -> np.ndarray:
    """Equation (55), facing outward, for the first `wanted` hull facets at each point."""
    facets = np.empty((0, 3), int)
    if len(points) >= 4:
        facets = np.unique(np.sort(ConvexHull(points).simplices, axis=1), axis=0)
    touching = np.bincount(facets.ravel(), minlength=len(points))
    if wanted > touching.min():
        raise InputError(
            f"poses.rotations: must be from 1 to {touching.min() + 1} on a sphere of "
            f"{len(points)} positions, not {wanted + 1}"
        )
    corners = np.argsort(facets.ravel(), kind="stable")
    facet, corner = np.divmod(corners[(np.cumsum(touching) - touching)[:, None] + range(wanted)], 3)
    low = points[facets[facet, np.where(corner == 0, 1, 0)]]
    high = points[facets[facet, np.where(corner == 2, 1, 2)]]
    normal = geometry.unit(np.cross(points[:, None] - low, high - points[:, None]))
    normal *= np.sign(np.sum(normal * (low - points.mean(axis=0)), axis=-1, keepdims=True))
    return geometry.frame(normal, geometry.unit(high - low))


def _sphere(poses: SpherePoses) -> tuple[np.ndarray, np.ndarray]:
    points = geometry.fibonacci_sphere(poses.positions)
    rotations = geometry.upright_frame(points)[:, None]
    if poses.rotations > 1:
        rotations = np.hstack([rotations, _facet_rotations(points, poses.rotations - 1)])
    return points, rotations


def _grid(poses: GridPoses) -> tuple[np.ndarray, np.ndarray]:
    axes = [np.linspace(-1, 1, count) if count > 1 else np.zeros(1) for count in poses.shape]
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 3)
    steps = 360 * np.arange(poses.angle_steps) / poses.angle_steps
    shared = geometry.rotation_from_angles(np.array(list(product(steps, repeat=3))))
    return points, np.broadcast_to(shared, (len(points), *shared.shape))


def _circle(poses: CirclePoses) -> tuple[np.ndarray, np.ndarray]:
    outward = 360 * np.arange(poses.positions) / poses.positions
    facing = outward[:, None] + 360 * np.arange(poses.rotations) / poses.rotations
    normals = geometry.direction(facing, -poses.downtilt_deg)
    return geometry.direction(outward, 0), geometry.upright_frame(normals)


@lru_cache(maxsize=16)
def build_codebook(
    poses: SpherePoses | GridPoses | CirclePoses | TablePoses,
    site_size_m: float,
    min_distance_m: float,
) -> Codebook:
    match poses:
        case TablePoses():
            positions = poses.table.stack(XYZ)
            rotations = geometry.rotation_from_angles(poses.table.stack(ANGLES))
            return Codebook(positions, rotations, first_seen_numbers(positions)[0], min_distance_m)
        case SpherePoses():
            points, rotations = _sphere(poses)
        case GridPoses():
            points, rotations = _grid(poses)
        case CirclePoses():
            points, rotations = _circle(poses)
    position_index = np.repeat(np.arange(len(points)), rotations.shape[1])
    positions = points[position_index] * site_size_m / 2
    return Codebook(positions, rotations.reshape(-1, 3, 3), position_index, min_distance_m)
