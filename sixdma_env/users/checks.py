"""Checking the users that a caller, or a caller's function, hands in."""

import numpy as np
from numpy.typing import ArrayLike

from sixdma_env.physics import Paths
from sixdma_env.support import InputError, limits, unit, whole_number

GivenUsers = np.ndarray | Paths  # (K, 3) positions, or their paths


def checked_users(users: ArrayLike | Paths, name: str = "users") -> GivenUsers:
    return (
        _checked_paths(users, name) if isinstance(users, Paths) else _checked_positions(users, name)
    )


def _checked_paths(paths: Paths, name: str) -> Paths:
    shapes = "directions of shape (K, L, 3) and gains of shape (K, L)"
    try:
        directions, gains = np.asarray(paths.directions), np.asarray(paths.gains, complex)
        directions = directions.astype(float, casting="same_kind")
    except (TypeError, ValueError):
        raise InputError(f"{name}: Paths must hold numbers, as {shapes}") from None
    if gains.ndim != 2 or directions.shape != (*gains.shape, 3):
        raise InputError(f"{name}: Paths need {shapes}, not {directions.shape} and {gains.shape}")
    whole_number(f"{name}: the number of users", len(gains), 0, limits.USERS_PER_DROP)
    whole_number(f"{name}: the paths of each user", gains.shape[1], 1, limits.PATHS_PER_USER)
    lengths, sizes = np.linalg.norm(directions, axis=-1), abs(gains)
    for wrong, cause in (
        (~np.isfinite(lengths + sizes), "holds NaN or infinity"),
        ((lengths == 0) & (sizes > 0), "has a gain but no direction"),
        (sizes > 1, "has a gain above 1. A gain is a linear amplitude, with the path loss in it"),
    ):
        if wrong.any():
            user, path = np.argwhere(wrong)[0]
            raise InputError(f"{name}: path {path} of user {user} {cause}")
    return Paths(unit(np.where(lengths[..., None] > 0, directions, 1.0)), gains)


def _checked_positions(users: ArrayLike, name: str) -> np.ndarray:
    try:
        positions = np.asarray(users, dtype=float)
    except (TypeError, ValueError):
        raise InputError(
            f"{name} must be a (K, 3) array of positions in metres, or Paths"
        ) from None
    if positions.size == 0:
        return np.zeros((0, 3))
    if positions.ndim != 2 or positions.shape[1] != 3 or len(positions) > limits.USERS_PER_DROP:
        raise InputError(
            f"{name} must have shape (K, 3) with K at most {limits.USERS_PER_DROP:,}, "
            f"not {positions.shape}"
        )
    distances = np.linalg.norm(positions, axis=1)
    if (wrong := ~(np.isfinite(distances) & (distances >= limits.NEAREST_USER_M))).any():
        raise InputError(
            f"{name}: user {wrong.argmax()} is at {positions[wrong.argmax()].tolist()}. A position "
            "must be finite and away from the origin, which is the base station"
        )
    return positions
