"""The three constraints on where surfaces may be: Section II-A of the paper."""

import math

from array_api_compat import array_namespace

from sixdma_env.physics.arrays import Array, floating, identity_like, length


def constraint_margins(
    positions: Array, rotations: Array, min_distance_m: float, max_tilt_deg: float | None = None
) -> dict[str, Array]:
    """How many metres each constraint has to spare. A negative margin is a broken constraint.

    Args:
        positions: (..., B, 3) metres.
        rotations: (..., B, 3, 3).
        min_distance_m: the paper's d_min.
        max_tilt_deg: how far a normal may be from +x. The paper has no such limit.

    Returns:
        "blockage", (..., B), equation (10): no surface faces the station's centre.
        "reflection", (..., B, B), equation (7): in entry [b, v], surface b does not face v.
        "distance", (..., B, B), equation (11): the centres are `min_distance_m` apart.
        "tilt", (..., B), in radians, if `max_tilt_deg` is given.
        A surface has an infinite margin with itself.

    Examples:
        >>> constraint_margins(np.array([[0.5, 0, 0]]), np.eye(3)[None], 0.15)["blockage"]
        array([0.5])
    """
    positions, rotations = floating(positions, rotations)
    xp = array_namespace(positions, rotations)
    normals = rotations[..., 0]
    toward_other = positions[..., None, :, :] - positions[..., :, None, :]
    depth = -xp.sum(normals[..., None, :] * toward_other, axis=-1)
    itself = identity_like(depth) > 0
    unlimited = xp.full_like(depth, math.inf)
    margins = {
        "blockage": xp.sum(normals * positions, axis=-1),
        "reflection": xp.where(itself, unlimited, depth),
        "distance": xp.where(itself, unlimited, length(toward_other) - min_distance_m),
    }
    if max_tilt_deg is not None:
        tilts = xp.atan2(length(normals[..., 1:]), normals[..., 0])
        margins["tilt"] = math.radians(max_tilt_deg) - tilts
    return margins
