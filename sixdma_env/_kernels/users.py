"""From random numbers to users, from users to paths, and from paths to a map by direction.

regions     (cells, regions, 7), as `physics.place_users` takes them.
scatterers  (cells, scatterers, 4): the position, then the amplitude reflection coefficient.
Consecutive drops belong to one cell, the same number to each.
"""

import math

import numpy as np

from sixdma_env._kernels.channel import GAIN_IM, GAIN_RE, JONES_ROWS, PLANE_ROWS
from sixdma_env._kernels.elementary import cube_root, exp2, phasor
from sixdma_env._kernels.simd import LANES, broadcast, load, sqrt, store, total
from sixdma_env.physics import INNER_RADIUS, IS_FLAT, OUTER_RADIUS, SHARE
from sixdma_env.support import inlined, kernel

UNIFORMS_PER_USER = 4


@inlined
def _to_offsets(lanes: np.ndarray, at: int) -> None:
    """Turn rows of cubed radius, sine of elevation and azimuth in turns into rows of x, y, z."""
    radius = cube_root(load(lanes, (0, at)))
    height = load(lanes, (1, at))
    cosine, sine = phasor(load(lanes, (2, at)))
    across = radius * sqrt(1.0 - height * height)
    store(lanes, (0, at), across * cosine)
    store(lanes, (1, at), across * sine)
    store(lanes, (2, at), radius * height)


@kernel
def place_users(
    uniforms: np.ndarray, counts: np.ndarray, regions: np.ndarray, width: int
) -> np.ndarray:
    """(drops, width, 3) positions, each uniform in a region that is picked by its share."""
    positions = np.zeros((len(counts), width, 3))
    drawn = 0
    lanes = np.zeros((3, width))
    for drop in range(len(counts)):
        cell = drop * len(regions) // len(counts)
        for user in range(counts[drop]):
            region = 0
            left = uniforms[drawn, 0]
            for passed in range(regions.shape[1] - 1):
                left -= regions[cell, passed, SHARE]
                region += left >= 0
            inner = regions[cell, region, INNER_RADIUS]
            outer = regions[cell, region, OUTER_RADIUS]
            if regions[cell, region, IS_FLAT]:
                square = inner**2 + uniforms[drawn, 1] * (outer**2 - inner**2)
                lanes[0, user] = square * math.sqrt(square)
                lanes[1, user] = 0.0
            else:
                lanes[0, user] = inner**3 + uniforms[drawn, 1] * (outer**3 - inner**3)
                lanes[1, user] = 2 * uniforms[drawn, 2] - 1
            lanes[2, user] = uniforms[drawn, 3]
            for axis in range(3):
                positions[drop, user, axis] = regions[cell, region, axis]
            drawn += 1
        for user in range(0, counts[drop], LANES):
            _to_offsets(lanes, user)
        for user in range(counts[drop]):
            for axis in range(3):
                positions[drop, user, axis] += lanes[axis, user]
    return positions


@inlined
def _length(x: float, y: float, z: float) -> float:
    return math.sqrt(x * x + y * y + z * z)


@inlined
def _spreading(distance: float, exponent: float) -> float:
    return 1 / distance if exponent == 2 else distance ** (-exponent / 2)


@kernel
def without_gaps(
    positions: np.ndarray, amplitudes: np.ndarray, width: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each drop's sources that have an amplitude, moved to the start of `width` places."""
    kept_positions = np.zeros((len(positions), width, 3))
    kept_amplitudes = np.zeros((len(positions), width))
    for drop in range(len(positions)):
        kept = 0
        for source in range(positions.shape[1]):
            if amplitudes[drop, source] > 0:
                for axis in range(3):
                    kept_positions[drop, kept, axis] = positions[drop, source, axis]
                kept_amplitudes[drop, kept] = amplitudes[drop, source]
                kept += 1
    return kept_positions, kept_amplitudes


@kernel
def trace_paths(
    positions: np.ndarray,
    counts: np.ndarray,
    scatterers: np.ndarray,
    amplitude_at_1m: float,
    exponent: float,
    wavelength: float,
) -> np.ndarray:
    """The direct path and one bounce off each scatterer, with phases relative to the first."""
    paths = np.zeros((len(counts), 1 + scatterers.shape[1], PLANE_ROWS, positions.shape[1]))
    for drop in range(len(counts)):
        cell = drop * len(scatterers) // len(counts)
        for user in range(counts[drop]):
            x, y, z = positions[drop, user, 0], positions[drop, user, 1], positions[drop, user, 2]
            direct = _length(x, y, z)
            for axis in range(3):
                paths[drop, 0, axis, user] = positions[drop, user, axis] * (1 / direct)
            paths[drop, 0, GAIN_RE, user] = amplitude_at_1m * _spreading(direct, exponent)
            for index in range(scatterers.shape[1]):
                at = scatterers[cell, index]
                last_leg = _length(at[0], at[1], at[2])
                length = last_leg + _length(x - at[0], y - at[1], z - at[2])
                amplitude = at[3] * amplitude_at_1m * _spreading(length, exponent)
                phase = -2 * math.pi * (length - direct) / wavelength
                for axis in range(3):
                    paths[drop, 1 + index, axis, user] = at[axis] / last_leg
                paths[drop, 1 + index, GAIN_RE, user] = amplitude * math.cos(phase)
                paths[drop, 1 + index, GAIN_IM, user] = amplitude * math.sin(phase)
    return paths


@kernel
def with_slants(paths: np.ndarray, counts: np.ndarray, slants: np.ndarray) -> np.ndarray:
    """`paths` with the Jones vector of a linear polarisation, for one user after another."""
    drops, each, rows, width = paths.shape
    longer = np.zeros((drops, each, rows + JONES_ROWS, width))
    turns = np.zeros(width)
    first = 0
    for drop in range(drops):
        for user in range(counts[drop]):
            turns[user] = slants[first + user] / (2 * math.pi)
        first += counts[drop]
        for user in range(0, counts[drop], LANES):
            cosine, sine = phasor(load(turns, (user,)))
            for path in range(each):
                for row in range(rows):
                    store(longer, (drop, path, row, user), load(paths, (drop, path, row, user)))
                store(longer, (drop, path, rows, user), cosine)
                store(longer, (drop, path, rows + 2, user), sine)
    return longer


@inlined
def _path_power(paths: np.ndarray, drop: int, path: int, user: int) -> float:
    return paths[drop, path, GAIN_RE, user] ** 2 + paths[drop, path, GAIN_IM, user] ** 2


@kernel
def spread_over_bins(
    paths: np.ndarray, weights: np.ndarray, bins: np.ndarray, sharpness: float
) -> np.ndarray:
    """(drops, 2, bins): the users and the summed SNR that arrive around each of (3, bins).

    A user counts `weights[drop, user]` times, shared among its paths by their power.
    """
    maps = np.zeros((len(paths), 2, bins.shape[1]))
    nearness = np.empty(bins.shape[1])
    for drop in range(len(paths)):
        for user in range(weights.shape[1]):
            received = 0.0
            for path in range(paths.shape[1]):
                received += _path_power(paths, drop, path, user)
            for path in range(paths.shape[1]):
                power = weights[drop, user] * _path_power(paths, drop, path, user)
                if power == 0:
                    continue
                mass = broadcast(0.0)
                for at in range(0, bins.shape[1], LANES):
                    cosine = broadcast(-1.0)
                    for axis in range(3):
                        cosine += paths[drop, path, axis, user] * load(bins, (axis, at))
                    near = exp2(cosine * (sharpness / math.log(2)))
                    store(nearness, (at,), near)
                    mass += near
                power /= total(mass)
                for at in range(0, bins.shape[1], LANES):
                    near = load(nearness, (at,))
                    store(maps, (drop, 0, at), load(maps, (drop, 0, at)) + power / received * near)
                    store(maps, (drop, 1, at), load(maps, (drop, 1, at)) + power * near)
    return maps


@kernel
def encode_maps(maps: np.ndarray, fewest_users: float, per_decade: float) -> np.ndarray:
    """(2, n, bins): `physics.observed_map` of (n, 2, bins) maps."""
    observed = np.empty((2, len(maps), maps.shape[2]), np.float32)
    for index in range(len(maps)):
        for at in range(maps.shape[2]):
            users = maps[index, 0, at]
            snr = max(maps[index, 1, at] / (users + fewest_users), 1e-30)
            observed[0, index, at] = users / (1 + users)
            observed[1, index, at] = min(
                max(math.log(snr) * (per_decade / math.log(10)), -1.0), 1.0
            )
    return observed
