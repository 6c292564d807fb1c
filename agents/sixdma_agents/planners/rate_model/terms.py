"""The form of an agent's own estimate of a layout's score. A network supplies its numbers.

    sum over j of  w_j log det(I + A_j^1/2 K_j A_j^1/2)    how well a cluster's users are told apart
  + sum over d of  v_d log(1 + sum over b of c_bd)         how strongly each direction is received
  + sum over b of  u_b                                     what a surface gives wherever it is

A_j holds each surface's gain toward the cluster. K_j is the spatial correlation of its signal
at two surfaces, which falls with their distance across its direction. The gains a, c and u depend
on a surface's rotation alone.
"""

from typing import NamedTuple

import numpy as np
from array_api_compat import array_namespace

from sixdma_env.physics import Array

# The share of a signal that two surfaces at one place have in common. Below 1, K has an inverse.
SHARED = 1 - 1e-4
FLOOR = 1e-7  # of K, which keeps it clear of slow denormal numbers


class Shape(NamedTuple):
    """The numbers that hold for a whole cell."""

    weights: Array  # (J,): w
    stretches: Array  # (J, 3, 3): take positions in metres to where K is (1 + distance²)^-8
    direction_weights: Array  # (D,): v


class Gains(NamedTuple):
    """The numbers of n rotations."""

    clusters: Array  # (n, J): a
    directions: Array  # (n, D): c
    own: Array  # (n,): u


def _system(shape: Shape, gains: Gains, positions: Array) -> tuple[Array, Array, Array]:
    """The stretched positions, 1 / (1 + distance²) between them, and I + A^1/2 K A^1/2."""
    xp = array_namespace(positions)
    places = positions[..., None, :, :] @ shape.stretches
    roots = xp.sqrt(gains.clusters.mT)
    products = places @ places.mT
    squares = xp.linalg.diagonal(products)
    falloff = 1 / (1 + squares[..., None] + squares[..., None, :] - 2 * products)
    alike = (SHARED - FLOOR) * xp.square(xp.square(xp.square(falloff))) + FLOOR
    identity = xp.eye(positions.shape[-2], dtype=positions.dtype, device=positions.device)
    alike = alike + (1 - SHARED) * identity
    return places, falloff, identity + roots[..., None] * alike * roots[..., None, :]


def value(shape: Shape, gains: Gains, positions: Array) -> Array:
    """The estimate for (..., B, 3) positions with their surfaces' gains, on NumPy or torch."""
    xp = array_namespace(positions)
    told_apart = shape.weights * xp.linalg.slogdet(_system(shape, gains, positions)[2])[1]
    received = shape.direction_weights * xp.log1p(xp.sum(gains.directions, axis=-2))
    return xp.sum(told_apart, axis=-1) + xp.sum(received, axis=-1) + xp.sum(gains.own, axis=-1)


def slopes(shape: Shape, gains: Gains, positions: np.ndarray) -> tuple[np.ndarray, Gains]:
    """The derivatives of `value` in one layout's positions, and in each of its gains."""
    places, falloff, system = _system(shape, gains, positions)
    inverse = np.linalg.inv(system)
    pulls = -32 * shape.weights[:, None, None] * inverse * system * falloff
    in_places = pulls.sum(axis=2, keepdims=True) * places - pulls @ places
    in_clusters = shape.weights * (1 - inverse.diagonal(0, 1, 2).T) / gains.clusters
    in_directions = shape.direction_weights / (1 + gains.directions.sum(axis=0))
    return (in_places @ shape.stretches.mT).sum(axis=0), Gains(in_clusters, in_directions, 1.0)
