"""The channel from a drop's users to one surface, equations [uk] to [gm1] of the paper.

paths    (drops, paths per user, 5, users): the unit vector toward the source, then the real and
         imaginary gain, scaled so that its squared size is an SNR.
frames   (poses, 12): the position in wavelengths, then the x', y' and z' axes.
antenna  the elements along y' and z', then the parameters of the 3GPP pattern.
custom   (drops, surfaces, paths per user, users): the field amplitudes of a pattern that was
         written in Python. It is empty for the 3GPP pattern.
"""

import math

import numpy as np

from sixdma_env._kernels.elementary import exp2, minimum, phasor, unsigned_angle
from sixdma_env._kernels.simd import LANES, Vector, broadcast, load, sqrt, store
from sixdma_env.support import helper, inlined, kernel

_DB_TO_LOG2_AMPLITUDE = math.log2(10) / 20


@inlined
def elements(antenna: np.ndarray) -> int:
    return int(antenna[0]) * int(antenna[1])


@inlined
def _element_amplitude(antenna: np.ndarray, x: Vector, y: Vector, z: Vector) -> Vector:
    peak, per_azimuth, per_elevation = antenna[2], antenna[3], antenna[4]
    front_back, sidelobe = broadcast(antenna[5]), broadcast(antenna[6])
    azimuth = unsigned_angle(y, x)
    elevation = unsigned_angle(z, sqrt(x * x + y * y))
    vertical = minimum(per_elevation * elevation * elevation, sidelobe)
    loss = minimum(per_azimuth * azimuth * azimuth + vertical, front_back)
    return exp2((peak - loss) * _DB_TO_LOG2_AMPLITUDE)


@kernel
def element_amplitudes(antenna: np.ndarray, local: np.ndarray) -> np.ndarray:
    """The 3GPP field amplitudes for (3, padded count) local directions."""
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


@helper
def write_surface(
    out: np.ndarray,
    first_row: int,
    width: int,
    paths: np.ndarray,
    drop: int,
    frames: np.ndarray,
    pose: int,
    antenna: np.ndarray,
    custom: np.ndarray,
    surface: int,
) -> None:
    """Write one surface's N rows of the channel matrix.

    The array's phases are separable, so three phasors for each path give all N elements.
    """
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
                    row = first_row + column * along_z + level
                    if path == 0:
                        store(out, (row, 0, user), re)
                        store(out, (row, 1, user), im)
                    else:
                        store(out, (row, 0, user), re + load(out, (row, 0, user)))
                        store(out, (row, 1, user), im + load(out, (row, 1, user)))
                    re, im = _times(re, im, z_step_re, z_step_im)
                column_re, column_im = _times(column_re, column_im, y_step_re, y_step_im)
