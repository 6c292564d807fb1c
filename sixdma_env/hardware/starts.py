"""Evenly spread layouts, from which a feasible start is found on any site."""

from collections.abc import Iterator

import numpy as np

from sixdma_env.hardware.constraints import Constraints
from sixdma_env.hardware.poses import Poses
from sixdma_env.support import Stream, fibonacci_sphere, generator, unit, upright_frame

# Upright rotations that face along x, y and z.
_FACING = np.array(
    [np.eye(3), [[0, -1, 0], [1, 0, 0], [0, 0, 1]], [[0, 0, -1], [0, 1, 0], [1, 0, 0]]]
)
_SCATTERED_TRIES = 8


def grid_points(shape: tuple[int, ...] | np.ndarray) -> np.ndarray:
    """They fill the cube from -1 to 1, its faces included, with z running fastest."""
    axes = [np.linspace(-1, 1, count) if count > 1 else np.zeros(1) for count in shape]
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 3)


def on_ellipsoid(count: int, sides_m: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray]:
    """A Fibonacci sphere that is stretched to the sides, with the longest at 1; and its normals."""
    toward = fibonacci_sphere(count)
    stretch = np.divide(sides_m, max(sides_m))
    return toward * stretch, toward if stretch.min() == 1 else unit(toward / stretch)


def is_filled(constraints: Constraints, surfaces: int) -> bool:
    """Whether the surfaces make an array that spans the site at exactly the least distance."""
    gaps = np.divide(constraints.sides_m, constraints.spacing_m)
    is_array = min(gaps) == 0 and np.allclose(gaps, gaps.round(), rtol=0, atol=1e-9)
    return bool(is_array and np.prod(gaps.round() + 1) == surfaces)


def _widest_grid(sides: np.ndarray, count: int) -> np.ndarray:
    """`count` points of a grid through a box, as far apart as may be."""
    shape = np.ones(3, int)
    while shape.prod() < count and sides.any():
        shape[(sides / shape).argmax()] += 1
    points = grid_points(shape) * sides / 2
    return points[np.linspace(0, len(points) - 1, count).round().astype(int)]


def _facing(axis: int, positions: np.ndarray) -> Poses:
    return Poses(positions, np.tile(_FACING[axis], (len(positions), 1, 1)))


def spread_layouts(constraints: Constraints, surfaces: int) -> Iterator[Poses]:
    """The likeliest to be of use first. They need not be feasible."""
    sides = np.array(constraints.sides_m)
    if sides.all() and constraints.max_tilt_deg is None:
        points, normals = on_ellipsoid(surfaces, constraints.sides_m)
        yield Poses(points * constraints.size_m / 2, upright_frame(normals))
    # Surfaces in one face of the site, all facing out of it, cannot face each other.
    faces = np.argsort(sides, kind="stable").tolist()
    for axis in faces if constraints.max_tilt_deg is None else [0, 1, 2]:
        outward = np.eye(3)[axis]
        yield _facing(axis, _widest_grid(sides * (1 - outward), surfaces) + outward * sides / 2)
    yield _facing(0, _widest_grid(sides, surfaces))
    rng = generator(0, Stream.METHOD)
    for _ in range(_SCATTERED_TRIES):
        yield _facing(0, rng.uniform(-0.5, 0.5, (surfaces, 3)) * sides)
