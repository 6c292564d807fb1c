"""Directions and rotations."""

import numpy as np
from numpy.typing import ArrayLike

from sixdma_env.physics import pointing_vector, rotation_matrix


def unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.sqrt((vectors * vectors).sum(axis=-1, keepdims=True))


def direction(azimuth_deg: ArrayLike, elevation_deg: ArrayLike) -> np.ndarray:
    """Unit vectors: azimuth runs from x toward y, and elevation up from that plane."""
    return pointing_vector(*np.broadcast_arrays(np.radians(azimuth_deg), np.radians(elevation_deg)))


def azimuth_elevation(vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The inverse of `direction`, in degrees, for vectors of any length."""
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))


def fibonacci_sphere(count: int) -> np.ndarray:
    """(count, 3) unit vectors, spread evenly from the top down."""
    index = np.arange(count)
    height = 1 - (2 * index + 1) / count
    azimuth = index * np.pi * (3 - np.sqrt(5))
    across = np.sqrt(1 - height**2)
    return np.stack([across * np.cos(azimuth), across * np.sin(azimuth), height], axis=-1)


def frame(normal: np.ndarray, sideways: np.ndarray) -> np.ndarray:
    """Right-handed rotation matrices whose columns are x' = normal, y' = sideways, and z'."""
    return np.stack([normal, sideways, np.cross(normal, sideways)], axis=-1)


def upright_frame(normal: np.ndarray) -> np.ndarray:
    """The frame that faces `normal` and keeps y' level."""
    return frame(normal, unit(np.cross([0.0, 0.0, 1.0], normal)))


def rotation_from_angles(angles_deg: np.ndarray) -> np.ndarray:
    """The paper's rotation matrix for each row (alpha, beta, gamma)."""
    return rotation_matrix(*np.radians(angles_deg).T)


def angles_from_rotation(rotations: np.ndarray) -> np.ndarray:
    """Rows (alpha, beta, gamma), in degrees, that `rotation_from_angles` turns back."""
    alpha = np.arctan2(-rotations[:, 0, 2], np.hypot(rotations[:, 0, 0], rotations[:, 0, 1]))
    gamma = np.arctan2(rotations[:, 0, 1], rotations[:, 0, 0])
    # Taken given gamma, beta stays right at alpha = +-90, where the two turn about one axis.
    turned = np.stack([-np.sin(gamma), np.cos(gamma), np.zeros_like(gamma)], axis=-1)
    cosine, negative_sine = np.einsum("pij,pj->ip", rotations[:, 1:], turned)
    return np.degrees(np.stack([alpha, np.arctan2(-negative_sine, cosine), gamma], axis=-1))
