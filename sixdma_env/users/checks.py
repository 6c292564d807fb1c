"""Checking the users that a caller, or a caller's function, hands in."""

import numpy as np
from numpy.typing import ArrayLike

from sixdma_env.files import GAIN_ABOVE_ONE
from sixdma_env.physics import Paths
from sixdma_env.scenario import (
    NEEDS_POLARISED_ELEMENTS,
    NO_FADING_ON_PATHS,
    NO_SPHERICAL_PATHS,
    Scenario,
)
from sixdma_env.support import InputError, limits, unit, unmasked, whole_number

GivenUsers = np.ndarray | Paths  # (K, 3) positions, or their paths


def checked_users(users: ArrayLike | Paths, scenario: Scenario, name: str = "users") -> GivenUsers:
    if not isinstance(users, Paths):
        return _checked_positions(users, name)
    paths = _checked_paths(users, name, are_normalised=scenario.snr_db is not None)
    if scenario.wavefront == "spherical":
        raise InputError(NO_SPHERICAL_PATHS)
    if scenario.scatterers:
        raise InputError("scatterers: must be empty, as the users come with all their paths")
    if scenario.fading:
        raise InputError(NO_FADING_ON_PATHS)
    if paths.is_polarised and not scenario.element_polarisation:
        raise InputError(NEEDS_POLARISED_ELEMENTS)
    return paths


def _checked_paths(paths: Paths, name: str, are_normalised: bool) -> Paths:
    shapes = "directions of shape (K, L, 3) and gains of shape (K, L), or (K, L, 2) if polarised"
    try:
        directions = unmasked(paths.directions)
        gains = unmasked(paths.gains).astype(complex)
        directions = directions.astype(float, casting="same_kind")
    except (TypeError, ValueError):
        raise InputError(f"{name}: Paths must hold numbers, as {shapes}") from None
    if (
        gains.ndim < 2
        or gains.shape[2:] not in ((), (2,))
        or directions.shape != (*gains.shape[:2], 3)
    ):
        raise InputError(f"{name}: Paths need {shapes}, not {directions.shape} and {gains.shape}")
    whole_number(f"{name}: the number of users", len(gains), 0, limits.USERS_PER_DROP)
    whole_number(f"{name}: the paths of each user", gains.shape[1], 1, limits.PATHS_PER_USER)
    lengths = np.linalg.norm(directions, axis=-1)
    sizes = abs(gains) if gains.ndim == 2 else np.linalg.norm(gains, axis=-1)
    for wrong, cause in (
        (~np.isfinite(lengths + sizes), "holds NaN or infinity"),
        ((lengths == 0) & (sizes > 0), "has a gain but no direction"),
        ((sizes > 1) & (not are_normalised), f"has {GAIN_ABOVE_ONE}"),
    ):
        if wrong.any():
            user, path = np.argwhere(wrong)[0]
            raise InputError(f"{name}: path {path} of user {user} {cause}")
    return Paths(unit(np.where(lengths[..., None] > 0, directions, 1.0)), gains)


def _checked_positions(users: ArrayLike, name: str) -> np.ndarray:
    try:
        positions = unmasked(users).astype(float)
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
