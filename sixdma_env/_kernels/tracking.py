"""The steps of Tracking-v0: hotspots drift, a surface moves, and users are seen through noise."""

import math
from typing import NamedTuple

import numpy as np

from sixdma_env._kernels.channel import GAIN_IM, GAIN_RE, PLANE_ROWS, X, Y, Z
from sixdma_env._kernels.constraints import narrow_by_one
from sixdma_env._kernels.users import IS_FLAT, SHARE, spread_over_bins
from sixdma_env.support import inlined, kernel

Triple = tuple[float, float, float]


@inlined
def _mix(a: float, first: Triple, b: float, second: Triple) -> Triple:
    return a * first[0] + b * second[0], a * first[1] + b * second[1], a * first[2] + b * second[2]


@inlined
def _dot(first: Triple, second: Triple) -> float:
    return first[0] * second[0] + first[1] * second[1] + first[2] * second[2]


@inlined
def _cross(a: Triple, b: Triple) -> Triple:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inlined
def _unit(vector: Triple) -> Triple:
    length = math.sqrt(_dot(vector, vector))
    return vector[0] / length, vector[1] / length, vector[2] / length


class DriftState(NamedTuple):
    """What all cells share, and then a row for each. `regions` is as in `_kernels.users`."""

    speed_rad: float
    turn_rad: float
    turns_back_below: float
    load_kept: float
    load_spread: float
    regions: np.ndarray
    usual_shares: np.ndarray
    headings: np.ndarray
    log_loads: np.ndarray
    trails: np.ndarray  # (cells, steps, hotspots, 3): the latest centres, the newest last


@kernel
def drift(env_ids: np.ndarray, noise: np.ndarray, state: DriftState) -> np.ndarray:
    """One step of `users.Drift`, by (copies, hotspots, 2) normal numbers. Returns the loads."""
    speed, turn, turns_back_below, kept, spread, regions, usual, headings, log_loads, trails = state
    loads = np.empty(len(env_ids))
    ahead = math.cos(speed)
    aside = math.sin(speed)
    for index, copy in enumerate(env_ids):
        cell = regions[copy]
        trail = trails[copy].reshape(-1)
        for at in range(len(trail) - 3 * noise.shape[1]):
            trail[at] = trail[at + 3 * noise.shape[1]]
        cell[0, SHARE] = load = usual[copy, 0]
        for spot in range(noise.shape[1]):
            region = cell[1 + spot]
            own = headings[copy, spot]
            wobble = noise[index, spot, 0]
            height = region[2] * region[IS_FLAT]
            centre = (region[0], region[1], region[2] - height)
            heading = (own[0], own[1], own[2])
            distance = math.sqrt(_dot(centre, centre))
            toward = _unit(centre)
            if not region[IS_FLAT]:
                heading = _mix(
                    math.cos(turn * wobble),
                    heading,
                    math.sin(turn * wobble),
                    _cross(toward, heading),
                )
            elif wobble < turns_back_below:
                heading = -heading[0], -heading[1], -heading[2]
            moved = _unit(_mix(ahead, toward, aside, heading))
            heading = _mix(ahead, heading, -aside, toward)
            # Projecting keeps the heading tangent to the sphere however long the episode is.
            heading = _unit(_mix(1.0, heading, -_dot(heading, moved), moved))
            for axis in range(3):
                own[axis] = heading[axis]
                region[axis] = distance * moved[axis] + height * (axis == 2)
                trails[copy, -1, spot, axis] = region[axis]
            log_loads[copy, spot] *= kept
            log_loads[copy, spot] += spread * math.sqrt(1 - kept**2) * noise[index, spot, 1]
            region[SHARE] = usual[copy, 1 + spot] * math.exp(log_loads[copy, spot] - spread**2 / 2)
            load += region[SHARE]
        for row in range(len(cell)):
            cell[row, SHARE] /= load
        loads[index] = load
    return loads


@kernel
def fold_in_noisy_view(
    paths: np.ndarray,
    paths_in: np.ndarray,
    counts: np.ndarray,
    noise: np.ndarray,
    errors: tuple[float, float],
    bins: np.ndarray,
    sharpness: float,
    env_ids: np.ndarray,
    memories: np.ndarray,
    maps: np.ndarray,
) -> None:
    """Move each of the (memories, copies, 2, bins) maps toward that of a drop, seen with errors.

    Each drop has `counts` users with `paths_in` paths. `noise` holds each drop's (paths, 4, users)
    normal numbers in turn. `errors` are in radians, and in the gain's logarithm.
    """
    first = 0
    for drop, copy in enumerate(env_ids):
        each = paths_in[drop]
        users = counts[drop]
        seen = np.zeros((1, each, PLANE_ROWS, users))
        for path in range(each):
            for user in range(users):
                at = first + 4 * users * path + user
                x = paths[drop, path, X, user] + errors[0] * noise[at] + 1e-100
                y = paths[drop, path, Y, user] + errors[0] * noise[at + users] + 1e-100
                z = paths[drop, path, Z, user] + errors[0] * noise[at + 2 * users] + 1e-100
                scale = 1 / math.sqrt(x * x + y * y + z * z)
                size = math.exp(errors[1] * noise[at + 3 * users])
                for row, value in enumerate((scale * x, scale * y, scale * z)):
                    seen[0, path, row, user] = value
                for row in (GAIN_RE, GAIN_IM):
                    seen[0, path, row, user] = size * paths[drop, path, row, user]
        first += 4 * users * each
        latest = spread_over_bins(seen, np.ones((1, users)), bins, sharpness).reshape(-1)
        for memory in range(len(memories)):
            held = maps[memory, copy].reshape(-1)
            rate = 1 / memories[memory]
            for at in range(len(held)):
                held[at] += rate * (latest[at] - held[at])


@inlined
def _effort(
    positions: np.ndarray, rotations: np.ndarray, start: int, end: int
) -> tuple[float, float]:
    shift = 0.0
    change = 0.0
    for row in range(3):
        shift += (positions[end, row] - positions[start, row]) ** 2
        for column in range(3):
            change += (rotations[end, row, column] - rotations[start, row, column]) ** 2
    return math.sqrt(shift), 2 * math.asin(min(math.sqrt(change / 8), 1.0))


@kernel
def efforts(positions: np.ndarray, rotations: np.ndarray, start: int) -> np.ndarray:
    """(2, poses): the straight distance and the shortest turn from one pose to each."""
    found = np.empty((2, len(positions)))
    for end in range(len(positions)):
        found[0, end], found[1, end] = _effort(positions, rotations, start, end)
    return found


class TrackingState(NamedTuple):
    """The hardware, and then a row for each copy."""

    positions: np.ndarray
    rotations: np.ndarray
    geometry: np.ndarray
    spacing: float
    unblocked: np.ndarray
    cost_per_m: float
    cost_per_rad: float
    layouts: np.ndarray
    steps: np.ndarray
    masks: np.ndarray
    moves: np.ndarray  # (3, copies): metres, radians, cost
    moved_from: np.ndarray


@kernel
def advance_tracking(poses: np.ndarray, env_ids: np.ndarray, state: TrackingState) -> None:
    """Move each copy's surface, unless its pose is negative, and mask the next surface's moves."""
    positions, rotations, geometry, spacing, unblocked, per_m, per_rad = state[:7]
    layouts, steps, masks, moves, moved_from = state[7:]
    for copy in env_ids:
        layout = layouts[copy]
        mask = masks[copy]
        mover = (steps[copy] - 1) % len(layout)
        moved_from[copy] = layout[mover]
        if poses[copy] >= 0:
            layout[mover] = poses[copy]
        metres, radians = _effort(positions, rotations, moved_from[copy], layout[mover])
        moves[0, copy] = metres
        moves[1, copy] = radians
        moves[2, copy] = per_m * metres + per_rad * radians
        for pose in range(len(mask)):
            mask[pose] = unblocked[pose]
        for surface in range(len(layout)):
            if surface != steps[copy] % len(layout):
                narrow_by_one(mask, geometry, spacing, layout[surface])
