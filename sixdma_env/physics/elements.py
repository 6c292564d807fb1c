"""The gain of one antenna: Sections II-B and VI of the paper."""

import math

from array_api_compat import array_namespace, device

from sixdma_env.physics.arrays import Array, floating, length

_DEEPEST_NULL_DBI = -300.0  # stands for -inf, which cannot be interpolated


def gain_3gpp(
    local: Array,
    peak_gain_dbi: float = 8.0,
    azimuth_beamwidth_deg: float = 65.0,
    elevation_beamwidth_deg: float = 65.0,
    front_back_db: float = 25.0,
    sidelobe_db: float = 25.0,
) -> Array:
    """The linear power gain of the 3GPP element.

    Args:
        local: (..., 3) unit vectors toward the source, in the surface's own frame.
        peak_gain_dbi: G_max, the gain along the normal.
        azimuth_beamwidth_deg: the width of the beam at 3 dB, from side to side.
        elevation_beamwidth_deg: the same from top to bottom.
        front_back_db: G_s, the most that is ever lost.
        sidelobe_db: G_v, the most that elevation alone loses.

    Returns:
        (...).

    Examples:
        >>> gain_3gpp(np.array([[1.0, 0, 0]]), peak_gain_dbi=10).round(3)
        array([10.])
    """
    (local,) = floating(local)
    xp = array_namespace(local)
    elevation = xp.atan2(local[..., 2], length(local[..., :2]))  # (22)
    azimuth = xp.atan2(local[..., 1], local[..., 0])  # (23) and (24)
    sideways_db = 12 * (azimuth / math.radians(azimuth_beamwidth_deg)) ** 2  # (68)
    upward_db = 12 * (elevation / math.radians(elevation_beamwidth_deg)) ** 2  # (69)
    loss_db = _at_most(sideways_db + _at_most(upward_db, sidelobe_db), front_back_db)  # (67)
    return xp.exp((peak_gain_dbi - loss_db) * (math.log(10) / 10))  # (25)


def _at_most(values: Array, limit: float) -> Array:
    xp = array_namespace(values)
    return xp.minimum(values, xp.full_like(values, limit))


def gain_from_table(local: Array, table_dbi: Array) -> Array:
    """The linear power gain of a tabulated element, by bilinear interpolation in dB.

    Args:
        local: (..., 3) unit vectors toward the source, in the surface's own frame.
        table_dbi: (rows, columns), on even steps of elevation from -90 to 90 degrees down the rows,
            and of azimuth from -180 to 180 degrees along the columns.

    Returns:
        (...).

    Examples:
        >>> gain_from_table(np.array([[1.0, 0, 0]]), np.full((3, 5), 10.0)).round(3)
        array([10.])
    """
    (local,) = floating(local)
    xp = array_namespace(local)
    table = xp.asarray(table_dbi, dtype=local.dtype, device=device(local))
    table = xp.maximum(table, xp.full_like(table, _DEEPEST_NULL_DBI))
    rows, columns = table.shape
    down = (xp.atan2(local[..., 2], length(local[..., :2])) / math.pi + 0.5) * (rows - 1)
    along = (xp.atan2(local[..., 1], local[..., 0]) / (2 * math.pi) + 0.5) * (columns - 1)
    row, column = (
        xp.astype(_at_most(at, count - 2), xp.int64)
        for at, count in ((down, rows), (along, columns))
    )
    lower, upper = (
        table[at, column] + (along - column) * (table[at, column + 1] - table[at, column])
        for at in (row, row + 1)
    )
    return xp.exp((lower + (down - row) * (upper - lower)) * (math.log(10) / 10))
