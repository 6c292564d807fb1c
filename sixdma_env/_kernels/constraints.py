"""Masks: the fast path of the two pairwise constraints in `physics.constraints`.

geometry  (6, poses): the positions in metres, then the normals, or zeros if surfaces may face
          each other.
"""

import numpy as np

from sixdma_env.support import helper, inlined, kernel

TOLERANCE = 1e-9  # facet poses sit exactly on the boundary of the reflection constraint


@inlined
def too_close(x: float, y: float, z: float, spacing: float) -> bool:
    return x * x + y * y + z * z < (spacing - TOLERANCE) ** 2


@inlined
def compatible(geometry: np.ndarray, spacing: float, pose: int, other: int) -> bool:
    x = geometry[0, other] - geometry[0, pose]
    y = geometry[1, other] - geometry[1, pose]
    z = geometry[2, other] - geometry[2, pose]
    faces = geometry[3, pose] * x + geometry[4, pose] * y + geometry[5, pose] * z > TOLERANCE
    faced = geometry[3, other] * x + geometry[4, other] * y + geometry[5, other] * z < -TOLERANCE
    return not (too_close(x, y, z, spacing) | faces | faced)


@helper
def narrow_by_one(mask: np.ndarray, geometry: np.ndarray, spacing: float, pose: int) -> None:
    at = np.uint64(pose)
    for other in range(len(mask)):
        mask[other] &= compatible(geometry, spacing, at, other)


@kernel
def narrow(mask: np.ndarray, geometry: np.ndarray, spacing: float, layout: np.ndarray) -> None:
    """Clear the poses that conflict with any pose of `layout`."""
    for pose in layout:
        narrow_by_one(mask, geometry, spacing, pose)


@kernel
def count_conflicts(geometry: np.ndarray, spacing: float, others: np.ndarray) -> np.ndarray:
    """Count how many of `others` each pose conflicts with."""
    counts = np.zeros(geometry.shape[1], np.int64)
    for pose in others:
        at = np.uint64(pose)
        for other in range(len(counts)):
            counts[other] += not compatible(geometry, spacing, at, other)
    return counts


@kernel
def tabulate_conflicts(
    geometry: np.ndarray, spacing: float, poses: np.ndarray, others: np.ndarray
) -> np.ndarray:
    """(others, poses): 1 where the two conflict."""
    table = np.empty((len(others), len(poses)), np.float32)
    listed = np.empty((len(geometry), len(poses) + 1))
    for row in range(len(geometry)):
        for column, pose in enumerate(poses):
            listed[row, column] = geometry[row, pose]
    last = np.uint64(len(poses))
    for index, other in enumerate(others):
        for row in range(len(geometry)):
            listed[row, last] = geometry[row, other]
        for column in range(len(poses)):
            table[index, column] = not compatible(listed, spacing, last, column)
    return table


@kernel
def take_in_order(
    order: np.ndarray,
    scores: np.ndarray,
    allowed: np.ndarray,
    geometry: np.ndarray,
    spacing: float,
    most: int,
    all_fit: bool,
) -> tuple[np.ndarray, bool]:
    """Walk `order`, taking each pose that fits with all those taken, or conflicts with them all.

    Also returns whether a pose that was taken had the same score as the next.
    """
    taken = np.empty(most, np.int64)
    count = 0
    tied = False
    for place, pose in enumerate(order):
        if not allowed[pose]:
            continue
        index = count - 1
        while index >= 0 and compatible(geometry, spacing, taken[index], pose) == all_fit:
            index -= 1
        if index < 0:
            taken[count] = pose
            count += 1
            tied |= place + 1 < len(order) and scores[order[place + 1]] == scores[pose]
            if count == most:
                break
    return taken[:count], tied
