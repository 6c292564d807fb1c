"""The channel from a drop's users to one surface: the fast path of `physics.channels`.

paths  (drops, paths per user, rows, users): the unit vector toward the source, then the real and
       imaginary gain, scaled so that its squared size is an SNR. Spherical waves add the source's
       distance and one over the path's length, both in wavelengths, and the path-loss exponent.
       Last may come a unit Jones vector: its parts along theta and phi, each real and imaginary.
       A path without one is vertical.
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
    new_matrix,
    padded,
    sqrt,
    store,
)
from sixdma_env.support import helper, inlined, kernel

X, Y, Z, GAIN_RE, GAIN_IM, SOURCE_DISTANCE, INVERSE_LENGTH, LOSS_EXPONENT = range(8)
DIRECTION = slice(X, Z + 1)
GAIN = slice(GAIN_RE, GAIN_IM + 1)
PLANE_ROWS = 5
SPHERICAL_ROWS = 8
JONES_ROWS = 4
_ON_THE_AXIS = 1e-12  # as in `physics.polarisation`
_SLANTS = 7  # where the polarisation starts in `antenna`
_TABLE = 10  # and a tabulated pattern
_DB_TO_LOG2_AMPLITUDE = math.log2(10) / 20


class KernelHardware(NamedTuple):
    """The hardware, as the kernels read it.

    Attributes:
        frames: (poses, 12): the position in wavelengths, then the x', y' and z' axes.
        antenna: the elements along y' and z'; the five parameters of the 3GPP pattern; an
            element's polarised antennas, 0 to 2, and the cosine and sine of the first one's slant;
            and for a tabulated pattern, its number of rows and then its gains in dBi, row by row.
        custom: (drops, surfaces, paths per user, users): the field amplitudes of a pattern that
            was written in Python. It is empty for the others.
    """

    frames: np.ndarray
    antenna: np.ndarray
    custom: np.ndarray


@inlined
def surface_rows(hardware: KernelHardware) -> int:
    return (
        int(hardware.antenna[0]) * int(hardware.antenna[1]) * max(1, int(hardware.antenna[_SLANTS]))
    )


def is_spherical(paths: np.ndarray) -> bool:
    return paths.shape[2] == SPHERICAL_ROWS or paths.shape[2] == SPHERICAL_ROWS + JONES_ROWS


def has_jones(paths: np.ndarray) -> bool:
    return paths.shape[2] > SPHERICAL_ROWS


_is_spherical = inlined(is_spherical)
_has_jones = inlined(has_jones)


@inlined
def _cell(place: Vector, count: float) -> Vector:
    """The first of the two entries around `place`. NaN gives 0, so no read can stray."""
    return minimum(if_less(0.5, place, nearest_whole(place - 0.5), 0.0), broadcast(count - 2))


@inlined
def _tabulated_dbi(antenna: np.ndarray, azimuth: Vector, elevation: Vector) -> Vector:
    rows = antenna[_TABLE]
    columns = 2 * rows - 1
    down = (elevation * (1 / math.pi) + 0.5) * (rows - 1)
    along = (azimuth * (0.5 / math.pi) + 0.5) * (columns - 1)
    row = _cell(down, rows)
    column = _cell(along, columns)
    at = row * columns + column + (_TABLE + 1)
    rightward = along - column
    first, second = gather(antenna, at), gather(antenna, at + columns)
    lower = first + rightward * (gather(antenna, at + 1) - first)
    upper = second + rightward * (gather(antenna, at + (columns + 1)) - second)
    return lower + (down - row) * (upper - lower)


@inlined
def _element_amplitude(antenna: np.ndarray, x: Vector, y: Vector, z: Vector) -> Vector:
    peak = antenna[2]
    per_azimuth = antenna[3]
    per_elevation = antenna[4]
    front_back = broadcast(antenna[5])
    sidelobe = broadcast(antenna[6])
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
def _off_axis(x: Vector, y: Vector) -> Vector:
    """`x`, changed so that a direction along z has the azimuth 0."""
    return if_less(x * x + y * y, _ON_THE_AXIS**2, 1.0, x)


@inlined
def _antenna_field(
    hardware: KernelHardware,
    pose: int,
    x: Vector,
    y: Vector,
    z: Vector,
    local_x: Vector,
    local_y: Vector,
) -> tuple[Vector, Vector]:
    """The field of an element's first antenna toward a unit vector, along theta and along phi."""
    frames, antenna, _ = hardware
    local_x = _off_axis(local_x, local_y)
    # The surface's own phi, in the station's frame, at any length.
    phi_x = local_x * frames[pose, 6] - local_y * frames[pose, 3]
    phi_y = local_x * frames[pose, 7] - local_y * frames[pose, 4]
    phi_z = local_x * frames[pose, 8] - local_y * frames[pose, 5]
    across_squared = x * x + y * y
    x = _off_axis(x, y)
    cosine = x * phi_y - y * phi_x
    sine = z * (x * phi_x + y * phi_y) - across_squared * phi_z
    scale = 1.0 / sqrt(cosine * cosine + sine * sine + 1e-300)
    slant_cosine, slant_sine = scale * antenna[_SLANTS + 1], scale * antenna[_SLANTS + 2]
    return cosine * slant_cosine + sine * slant_sine, cosine * slant_sine - sine * slant_cosine


@inlined
def _coupled_gain(
    paths: np.ndarray, drop: int, path: int, user: int, along_theta: Vector, along_phi: Vector
) -> tuple[Vector, Vector]:
    """A path's gain, times the dot product of its field with this one."""
    re, im = load(paths, (drop, path, GAIN_RE, user)), load(paths, (drop, path, GAIN_IM, user))
    if not _has_jones(paths):
        return re * along_theta, im * along_theta
    first = paths.shape[2] - JONES_ROWS
    dot_re = along_theta * load(paths, (drop, path, first, user))
    dot_im = along_theta * load(paths, (drop, path, first + 1, user))
    dot_re += along_phi * load(paths, (drop, path, first + 2, user))
    dot_im += along_phi * load(paths, (drop, path, first + 3, user))
    return _times(re, im, dot_re, dot_im)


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
    hardware: KernelHardware,
    pose: int,
    surface: int,
) -> None:
    """The array's phases are separable, so three phasors for each path give all N elements."""
    frames, antenna, custom = hardware
    along_y = int(antenna[0])
    along_z = int(antenna[1])
    slants = int(antenna[_SLANTS])
    ports = max(1, slants)
    for path in range(paths.shape[1]):
        for user in range(0, width, LANES):
            x = load(paths, (drop, path, X, user))
            y = load(paths, (drop, path, Y, user))
            z = load(paths, (drop, path, Z, user))
            local_x = _project(frames, pose, 3, x, y, z)
            local_y = _project(frames, pose, 6, x, y, z)
            local_z = _project(frames, pose, 9, x, y, z)
            if custom.size:
                amplitude = load(custom, (drop, surface, path, user))
            else:
                amplitude = _element_amplitude(antenna, local_x, local_y, local_z)
            to_corner = 0.25 * (along_y - 1) * local_y + 0.25 * (along_z - 1) * local_z
            corner_re, corner_im = phasor(_project(frames, pose, 0, x, y, z) - to_corner)
            y_step_re, y_step_im = phasor(0.5 * local_y)
            z_step_re, z_step_im = phasor(0.5 * local_z)
            theta, phi = broadcast(1.0), broadcast(0.0)
            if slants:
                theta, phi = _antenna_field(hardware, pose, x, y, z, local_x, local_y)
            theta, phi = amplitude * theta, amplitude * phi
            for port in range(ports):
                gain_re, gain_im = _coupled_gain(paths, drop, path, user, theta, phi)
                column_re, column_im = _times(gain_re, gain_im, corner_re, corner_im)
                row = first_row + port
                for _ in range(along_y):
                    re, im = column_re, column_im
                    for _ in range(along_z):
                        _deposit(out, row, user, path, re, im)
                        re, im = _times(re, im, z_step_re, z_step_im)
                        row += ports
                    column_re, column_im = _times(column_re, column_im, y_step_re, y_step_im)
                theta, phi = 0.0 - phi, theta  # a cross's second antenna is at a right angle


@helper
def _write_spherical(
    out: np.ndarray,
    first_row: int,
    width: int,
    paths: np.ndarray,
    drop: int,
    hardware: KernelHardware,
    pose: int,
    surface: int,
) -> None:
    frames, antenna, custom = hardware
    along_y = int(antenna[0])
    along_z = int(antenna[1])
    slants = int(antenna[_SLANTS])
    ports = max(1, slants)
    for path in range(paths.shape[1]):
        exponent = paths[drop, path, LOSS_EXPONENT, 0]
        for user in range(0, width, LANES):
            distance = load(paths, (drop, path, SOURCE_DISTANCE, user))
            x = distance * load(paths, (drop, path, X, user)) - frames[pose, 0]
            y = distance * load(paths, (drop, path, Y, user)) - frames[pose, 1]
            z = distance * load(paths, (drop, path, Z, user)) - frames[pose, 2]
            ahead = _project(frames, pose, 3, x, y, z)
            aside = _project(frames, pose, 6, x, y, z)
            above = _project(frames, pose, 9, x, y, z)
            if custom.size:
                amplitude = load(custom, (drop, surface, path, user))
            else:
                amplitude = _element_amplitude(antenna, ahead, aside, above)
            theta, phi = broadcast(1.0), broadcast(0.0)
            if slants:
                scale = 1.0 / sqrt(x * x + y * y + z * z + 1e-300)
                theta, phi = _antenna_field(
                    hardware, pose, scale * x, scale * y, scale * z, scale * ahead, scale * aside
                )
            first = _coupled_gain(paths, drop, path, user, theta, phi)
            second = _coupled_gain(paths, drop, path, user, 0.0 - phi, theta)
            for element in range(along_y * along_z):
                y = aside - 0.5 * (element // along_z - (along_y - 1) / 2)
                z = above - 0.5 * (element % along_z - (along_z - 1) / 2)
                farther = sqrt(ahead * ahead + y * y + z * z) - distance
                stretch = 1.0 + farther * load(paths, (drop, path, INVERSE_LENGTH, user))
                size = amplitude / (
                    stretch if exponent == 2 else exp2(exponent / 2 * log2(stretch))
                )
                turn_re, turn_im = phasor(0.0 - farther)
                for port in range(ports):
                    gain_re, gain_im = second if port else first
                    re, im = _times(size * gain_re, size * gain_im, turn_re, turn_im)
                    _deposit(out, first_row + element * ports + port, user, path, re, im)


@inlined
def write_surface(
    out: np.ndarray,
    first_row: int,
    width: int,
    paths: np.ndarray,
    drop: int,
    hardware: KernelHardware,
    pose: int,
    surface: int,
) -> None:
    """Write one surface's rows of the channel matrix. `surface` is its place in `custom`."""
    if _is_spherical(paths):
        _write_spherical(out, first_row, width, paths, drop, hardware, pose, surface)
    else:
        _write_plane(out, first_row, width, paths, drop, hardware, pose, surface)


@helper
def write_layout(
    out: np.ndarray,
    width: int,
    paths: np.ndarray,
    drop: int,
    hardware: KernelHardware,
    layout: np.ndarray,
) -> int:
    """Write the whole channel matrix, leaving out negative poses. Returns how many rows it has."""
    rows: Any = np.int64(0)
    for surface in range(len(layout)):
        if layout[surface] >= 0:
            write_surface(out, rows, width, paths, drop, hardware, layout[surface], surface)
            rows += surface_rows(hardware)
    return rows


@kernel
def matrices(
    paths: np.ndarray, hardware: KernelHardware, layouts: np.ndarray, users: int
) -> np.ndarray:
    """(drops, antennas, users) complex channels. The rows of negative poses are last, and zero."""
    antennas = layouts.shape[1] * surface_rows(hardware)
    found = np.zeros((len(paths), antennas, users), np.complex128)
    channel = new_matrix(antennas, padded(users))
    for drop in range(len(paths)):
        rows = write_layout(
            channel, padded(users), paths, drop, hardware, layouts[drop % len(layouts)]
        )
        for row in range(rows):
            for user in range(users):
                found[drop, row, user] = complex(channel[row, 0, user], channel[row, 1, user])
    return found
