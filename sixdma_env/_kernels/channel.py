"""The channel from a drop's users to one surface: the fast path of `physics.channels`.

paths  (drops, paths per user, 5 or 8, users): the unit vector toward the source, then the real and
       imaginary gain, scaled so that its squared size is an SNR. Spherical waves add the source's
       distance and one over the path's length, both in wavelengths, and the path-loss exponent.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from sixdma_env._kernels.elementary import exp2, minimum, phasor, unsigned_angle
from sixdma_env._kernels.simd import (
    LANES,
    Vector,
    broadcast,
    gather,
    if_less,
    load,
    log2,
    nearest_whole,
    sqrt,
    store,
)
from sixdma_env.support import helper, inlined, kernel

PLANE_ROWS, SPHERICAL_ROWS = 5, 8
_TABLE = 7  # where a tabulated pattern starts in `antenna`
_DB_TO_LOG2_AMPLITUDE = math.log2(10) / 20


class Rig(NamedTuple):
    """The hardware, as the kernels read it.

    Attributes:
        frames: (poses, 12): the position in wavelengths, then the x', y' and z' axes.
        antenna: the elements along y' and z'; the five parameters of the 3GPP pattern; and for a
            tabulated pattern, its number of rows and then its gains in dBi, row by row.
        custom: (drops, surfaces, paths per user, users): the field amplitudes of a pattern that
            was written in Python. It is empty for the others.
    """

    frames: np.ndarray
    antenna: np.ndarray
    custom: np.ndarray


@inlined
def elements(rig: Rig) -> int:
    return int(rig.antenna[0]) * int(rig.antenna[1])


@inlined
def _cell(place: Vector, count: float) -> Vector:
    """The first of the two entries around `place`. NaN gives 0, so no read can stray."""
    return minimum(if_less(0.5, place, nearest_whole(place - 0.5), 0.0), broadcast(count - 2))


@inlined
def _tabulated_dbi(antenna: np.ndarray, azimuth: Vector, elevation: Vector) -> Vector:
    rows, columns = antenna[_TABLE], 2 * antenna[_TABLE] - 1
    down = (elevation * (1 / math.pi) + 0.5) * (rows - 1)
    along = (azimuth * (0.5 / math.pi) + 0.5) * (columns - 1)
    row, column = _cell(down, rows), _cell(along, columns)
    at, rightward = row * columns + column + (_TABLE + 1), along - column
    first, second = gather(antenna, at), gather(antenna, at + columns)
    lower = first + rightward * (gather(antenna, at + 1) - first)
    upper = second + rightward * (gather(antenna, at + (columns + 1)) - second)
    return lower + (down - row) * (upper - lower)


@inlined
def _element_amplitude(antenna: np.ndarray, x: Vector, y: Vector, z: Vector) -> Vector:
    peak, per_azimuth, per_elevation = antenna[2], antenna[3], antenna[4]
    front_back, sidelobe = broadcast(antenna[5]), broadcast(antenna[6])
    azimuth = unsigned_angle(y, x)
    elevation = unsigned_angle(z, sqrt(x * x + y * y))
    if len(antenna) > _TABLE:
        azimuth = if_less(y, 0.0, 0.0 - azimuth, azimuth)
        elevation = if_less(z, 0.0, 0.0 - elevation, elevation)
        return exp2(_tabulated_dbi(antenna, azimuth, elevation) * _DB_TO_LOG2_AMPLITUDE)
    vertical = minimum(per_elevation * elevation * elevation, sidelobe)
    loss = minimum(per_azimuth * azimuth * azimuth + vertical, front_back)
    return exp2((peak - loss) * _DB_TO_LOG2_AMPLITUDE)


@kernel
def element_amplitudes(antenna: np.ndarray, local: np.ndarray) -> np.ndarray:
    """The field amplitudes for (3, padded count) local directions."""
    amplitudes = np.empty(local.shape[1])
    for at in range(0, local.shape[1], LANES):
        x, y, z = load(local, (0, at)), load(local, (1, at)), load(local, (2, at))
        store(amplitudes, (at,), _element_amplitude(antenna, x, y, z))
    return amplitudes


@inlined
def _project(frames: np.ndarray, pose: int, first: int, x: Vector, y: Vector, z: Vector) -> Vector:
    return frames[pose, first] * x + frames[pose, first + 1] * y + frames[pose, first + 2] * z


@inlined
def _times(re: Vector, im: Vector, by_re: Vector, by_im: Vector) -> tuple[Vector, Vector]:
    return re * by_re - im * by_im, re * by_im + im * by_re


@inlined
def _deposit(out: np.ndarray, row: int, user: int, path: int, re: Vector, im: Vector) -> None:
    if path:
        re, im = re + load(out, (row, 0, user)), im + load(out, (row, 1, user))
    store(out, (row, 0, user), re)
    store(out, (row, 1, user), im)


@helper
def _write_plane(
    out: np.ndarray,
    first_row: int,
    width: int,
    paths: np.ndarray,
    drop: int,
    rig: Rig,
    pose: int,
    surface: int,
) -> None:
    """The array's phases are separable, so three phasors for each path give all N elements."""
    frames, antenna, custom = rig
    along_y, along_z = int(antenna[0]), int(antenna[1])
    for path in range(paths.shape[1]):
        for user in range(0, width, LANES):
            x = load(paths, (drop, path, 0, user))
            y = load(paths, (drop, path, 1, user))
            z = load(paths, (drop, path, 2, user))
            local_y = _project(frames, pose, 6, x, y, z)
            local_z = _project(frames, pose, 9, x, y, z)
            if custom.size:
                amplitude = load(custom, (drop, surface, path, user))
            else:
                local_x = _project(frames, pose, 3, x, y, z)
                amplitude = _element_amplitude(antenna, local_x, local_y, local_z)
            to_corner = 0.25 * (along_y - 1) * local_y + 0.25 * (along_z - 1) * local_z
            corner_re, corner_im = phasor(_project(frames, pose, 0, x, y, z) - to_corner)
            y_step_re, y_step_im = phasor(0.5 * local_y)
            z_step_re, z_step_im = phasor(0.5 * local_z)
            gain_re = amplitude * load(paths, (drop, path, 3, user))
            gain_im = amplitude * load(paths, (drop, path, 4, user))
            column_re, column_im = _times(gain_re, gain_im, corner_re, corner_im)
            for column in range(along_y):
                re, im = column_re, column_im
                for level in range(along_z):
                    _deposit(out, first_row + column * along_z + level, user, path, re, im)
                    re, im = _times(re, im, z_step_re, z_step_im)
                column_re, column_im = _times(column_re, column_im, y_step_re, y_step_im)


@helper
def _write_spherical(
    out: np.ndarray,
    first_row: int,
    width: int,
    paths: np.ndarray,
    drop: int,
    rig: Rig,
    pose: int,
    surface: int,
) -> None:
    frames, antenna, custom = rig
    along_y, along_z = int(antenna[0]), int(antenna[1])
    for path in range(paths.shape[1]):
        exponent = paths[drop, path, 7, 0]
        for user in range(0, width, LANES):
            distance = load(paths, (drop, path, 5, user))
            x = distance * load(paths, (drop, path, 0, user)) - frames[pose, 0]
            y = distance * load(paths, (drop, path, 1, user)) - frames[pose, 1]
            z = distance * load(paths, (drop, path, 2, user)) - frames[pose, 2]
            ahead = _project(frames, pose, 3, x, y, z)
            aside, above = _project(frames, pose, 6, x, y, z), _project(frames, pose, 9, x, y, z)
            if custom.size:
                amplitude = load(custom, (drop, surface, path, user))
            else:
                amplitude = _element_amplitude(antenna, ahead, aside, above)
            for element in range(along_y * along_z):
                y = aside - 0.5 * (element // along_z - (along_y - 1) / 2)
                z = above - 0.5 * (element % along_z - (along_z - 1) / 2)
                farther = sqrt(ahead * ahead + y * y + z * z) - distance
                stretch = 1.0 + farther * load(paths, (drop, path, 6, user))
                size = amplitude / (
                    stretch if exponent == 2 else exp2(exponent / 2 * log2(stretch))
                )
                turn_re, turn_im = phasor(0.0 - farther)
                gain_re = size * load(paths, (drop, path, 3, user))
                gain_im = size * load(paths, (drop, path, 4, user))
                re, im = _times(gain_re, gain_im, turn_re, turn_im)
                _deposit(out, first_row + element, user, path, re, im)


@inlined
def write_surface(
    out: np.ndarray,
    first_row: int,
    width: int,
    paths: np.ndarray,
    drop: int,
    rig: Rig,
    pose: int,
    surface: int,
) -> None:
    """Write one surface's N rows of the channel matrix. `surface` is its place in `rig.custom`."""
    if paths.shape[2] == PLANE_ROWS:
        _write_plane(out, first_row, width, paths, drop, rig, pose, surface)
    else:
        _write_spherical(out, first_row, width, paths, drop, rig, pose, surface)


@helper
def write_layout(
    out: np.ndarray, width: int, paths: np.ndarray, drop: int, rig: Rig, layout: np.ndarray
) -> int:
    """Write the whole channel matrix, leaving out negative poses. Returns how many rows it has."""
    rows: Any = np.int64(0)
    for surface in range(len(layout)):
        if layout[surface] >= 0:
            write_surface(out, rows, width, paths, drop, rig, layout[surface], surface)
            rows += elements(rig)
    return rows
