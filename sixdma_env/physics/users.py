"""From random numbers to users: equations (64) to (66) of the paper, or the rows of a table."""

import math

from array_api_compat import array_namespace, device

from sixdma_env.physics.arrays import Array, floating, search_sorted

# A region's numbers: its centre in metres, and then these.
CENTRE = slice(0, 3)
INNER_RADIUS, OUTER_RADIUS, SHARE, IS_FLAT = range(3, 7)


def place_users(regions: Array, uniforms: Array) -> Array:
    """Each user picks a region by its share, and is uniform in that region's volume or area.

    Args:
        regions: (..., R, 7): a spherical shell's centre, its inner and outer radius, its share of
            the users, and 1 if it is no shell but a level ring. An inner radius of 0 fills it.
        uniforms: (..., K, 4) from 0 to 1, for a user's region, radius, elevation and azimuth.

    Returns:
        (..., K, 3) metres.

    Examples:
        >>> place_users([[40, 0, 0, 0, 10, 1, 1]], [[0.3, 0.25, 0.7, 0]])
        array([[45.,  0.,  0.]])
    """
    regions, uniforms = floating(regions, uniforms)
    xp = array_namespace(regions, uniforms)
    pick, depth, height, turn = xp.unstack(uniforms, axis=-1)
    edges = xp.cumulative_sum(regions[..., SHARE], axis=-1)
    # Scaled by the last edge, a pick cannot fall beyond the last region that has users.
    passed = (pick * edges[..., -1:])[..., None] >= edges[..., None, :-1]
    own = xp.take_along_axis(regions, xp.sum(passed, axis=-1)[..., None], axis=-2)
    dimensions = 3 - own[..., IS_FLAT]
    inner = own[..., INNER_RADIUS] ** dimensions
    outer = own[..., OUTER_RADIUS] ** dimensions
    radius = (inner + depth * (outer - inner)) ** (1 / dimensions)
    z = (2 * height - 1) * (1 - own[..., IS_FLAT])
    level = xp.sqrt(1 - z**2)
    toward = [level * xp.cos(2 * math.pi * turn), level * xp.sin(2 * math.pi * turn), z]
    return own[..., CENTRE] + radius[..., None] * xp.stack(toward, axis=-1)


def systematic_points(edges: Array, uniforms: Array, counts: Array, width: int) -> Array:
    """Systematic sampling: K evenly spaced points, on a line whose pieces are in a random order.

    Give each row of a table a stretch of the line as long as its share w. It then holds floor(K w)
    or ceil(K w) of the points, so no row is drawn twice unless its share forces that.

    Args:
        edges: (pieces + 1,), rising from 0 to 1. No row's stretch may cross one.
        uniforms: (drops, 1 + pieces) from 0 to 1, for the first point and for the order.
        counts: (drops,), the K of each.
        width: at least the largest K.

    Returns:
        (drops, width) places on the line as it was before the shuffle. The first K count.

    Examples:
        >>> systematic_points(np.array([0, 0.5, 1]), np.array([[0.2, 0.9, 0.1]]), np.array([2]), 2)
        array([[0.6, 0.1]])
    """
    xp = array_namespace(edges, uniforms)
    order = xp.argsort(uniforms[:, 1:], axis=-1, stable=False)
    ends = xp.cumulative_sum((edges[1:] - edges[:-1])[order], axis=-1)
    steps = xp.arange(width, device=device(edges)) + uniforms[:, :1]
    points = steps / xp.clip(counts, 1, None)[:, None] % 1
    piece = search_sorted(ends[:, :-1], points)
    shifts = edges[1:][order] - ends
    return points + xp.take_along_axis(shifts, piece, axis=-1)
