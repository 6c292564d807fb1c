"""The positions and rotations of each kind of codebook."""

import math
from functools import lru_cache
from itertools import product

import numpy as np
from scipy.spatial import ConvexHull

from sixdma_env.files import ANGLES, XYZ, first_seen_numbers
from sixdma_env.hardware.codebook import Codebook
from sixdma_env.hardware.constraints import Constraints
from sixdma_env.hardware.settings import CirclePoses, GridPoses, SpherePoses, TablePoses
from sixdma_env.hardware.starts import grid_points, on_ellipsoid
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


def _sphere(poses: SpherePoses, sides_m: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray]:
    points, normals = on_ellipsoid(poses.positions, sides_m)
    rotations = geometry.upright_frame(normals)[:, None]
    if poses.rotations > 1:
        rotations = np.hstack([rotations, _facet_rotations(points, poses.rotations - 1)])
    return points, rotations


def _tilted(rings: int, max_tilt_deg: float) -> np.ndarray:
    """Upright rotations: one that faces +x, and then ring after ring around it."""
    normals = [[1.0, 0.0, 0.0]]
    for ring in range(1, rings + 1):
        tilt = np.radians(max_tilt_deg * ring / rings)
        for around in np.pi * np.arange(6 * ring) / (3 * ring):
            normals.append(
                [np.cos(tilt), *np.sin(tilt) * np.array([np.cos(around), np.sin(around)])]
            )
    return geometry.upright_frame(np.array(normals))


def _grid(poses: GridPoses, constraints: Constraints) -> tuple[np.ndarray, np.ndarray]:
    points = grid_points(poses.shape) * np.divide(constraints.sides_m, constraints.size_m)
    if poses.tilt_rings is None:
        steps = 360 * np.arange(poses.angle_steps) / poses.angle_steps
        shared = geometry.rotation_from_angles(np.array(list(product(steps, repeat=3))))
    else:
        shared = _tilted(poses.tilt_rings, constraints.max_tilt_deg or 0.0)
    return points, np.broadcast_to(shared, (len(points), *shared.shape))


def _circle(poses: CirclePoses, constraints: Constraints) -> tuple[np.ndarray, np.ndarray]:
    outward = 360 * np.arange(poses.positions) / poses.positions
    facing = outward[:, None] + 360 * np.arange(poses.rotations) / poses.rotations
    rotations = geometry.upright_frame(geometry.direction(facing, -poses.downtilt_deg))
    points = geometry.direction(outward, 0) * (min(constraints.sides_m[:2]) / constraints.size_m)
    if poses.panel_points is None:
        return points, rotations
    on_panel = grid_points((1, poses.panel_points, poses.panel_points))
    points = points[:, None, None] + on_panel @ rotations.mT
    return points.reshape(-1, 3), rotations.reshape(-1, 1, 3, 3).repeat(len(on_panel), axis=0)


@lru_cache(maxsize=16)
def build_codebook(
    poses: SpherePoses | GridPoses | CirclePoses | TablePoses, site: Constraints
) -> Codebook:
    # A cube only sizes the generated poses, so a table's may lie beyond it. Three sides hold all.
    is_cube = min(site.sides_m) == site.size_m
    constraints = site._replace(sides_m=(math.inf,) * 3) if is_cube else site
    match poses:
        case TablePoses():
            positions = poses.table.stack(XYZ)
            rotations = geometry.rotation_from_angles(poses.table.stack(ANGLES))
            return Codebook(positions, rotations, first_seen_numbers(positions)[0], constraints)
        case SpherePoses():
            points, rotations = _sphere(poses, site.sides_m)
        case GridPoses():
            points, rotations = _grid(poses, site)
        case CirclePoses():
            points, rotations = _circle(poses, site)
    position_index = np.repeat(np.arange(len(points)), rotations.shape[1])
    positions = points[position_index] * site.size_m / 2
    return Codebook(positions, rotations.reshape(-1, 3, 3), position_index, constraints)
