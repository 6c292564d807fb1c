"""What the networks know of a codebook."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from torch import Tensor

from sixdma_agents.geometric.layers import as_tensor
from sixdma_env import Codebook

OWN_FEATURES = 6
_RARELY_BLOCKS = 0.05  # of the other poses, which is about what the least distance rules out
_SPREAD_POSES = 512


class PoseTables(NamedTuple):
    """Lengths are in units of the codebook's reach, so that all coordinates are within 1."""

    positions: Tensor  # (P, 3)
    normals: Tensor  # (P, 3)
    own_features: Tensor  # (P, OWN_FEATURES)
    distinct_axes: Tensor  # (rotations, 3, 3): the x', y' and z' axes of each distinct rotation
    rotation_index: Tensor  # (P,)
    plane_index: Tensor  # (P,): equal for poses that lie in one plane and face the same way
    by_crowding: Tensor  # (P,): the poses in order, from the one that rules out the fewest others
    can_block: bool  # whether poses often face each other


def _distinct(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    distinct, index = np.unique(rows.round(6) + 0.0, axis=0, return_inverse=True)
    return distinct, index.ravel()


def _scaled_positions(book: Codebook) -> np.ndarray:
    return book.positions / (abs(book.positions).max() or 1.0)


@lru_cache(maxsize=4)
def pose_tables(book: Codebook) -> PoseTables:
    positions = _scaled_positions(book)
    normals = book.normals
    axes, rotation_index = _distinct(book.rotations.mT.reshape(-1, 9))
    outwardness = (positions * normals).sum(axis=1)
    outermost = np.full(len(axes), -np.inf)
    np.maximum.at(outermost, rotation_index, outwardness)
    normal_height, y_height, _ = book.rotations[:, 2].T
    own_features = [
        outwardness - 1,
        2 * (outermost[rotation_index] - outwardness),
        np.linalg.norm(positions, axis=1) - 1,
        abs(normal_height),
        y_height**2,  # the roll
        3 * book.crowding,
    ]
    return PoseTables(
        positions=as_tensor(positions),
        normals=as_tensor(normals),
        own_features=as_tensor(np.transpose(own_features)),
        distinct_axes=as_tensor(axes.reshape(-1, 3, 3)),
        rotation_index=as_tensor(rotation_index),
        plane_index=as_tensor(_distinct(np.column_stack([normals, outwardness]))[1]),
        by_crowding=as_tensor(book.crowding.argsort(kind="stable")),
        can_block=bool(book.crowding[book.unblocked].mean() > _RARELY_BLOCKS),
    )


@lru_cache(maxsize=4)
def spread_ranks(book: Codebook) -> Tensor:
    """(P,): each pose's place in farthest-point order, so that the first few are evenly spread."""
    points = np.hstack([_scaled_positions(book), 0.01 * book.normals])
    count = min(_SPREAD_POSES, int(book.unblocked.sum()))
    ranks = np.full(len(book), float(count))
    nearest = np.where(book.unblocked, np.inf, -1)
    for rank in range(count):
        pose = nearest.round(9).argmax()  # rounding makes ties fall alike on every machine
        ranks[pose] = rank
        nearest = np.minimum(nearest, np.linalg.norm(points - points[pose], axis=1))
        nearest[pose] = -1
    return as_tensor(ranks)
