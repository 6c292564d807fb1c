"""Shifting and turning free poses, and repairing a layout that breaks the constraints.

poses  (surfaces, 12): the position in metres, then the x', y' and z' axes.
"""

import math
from typing import NamedTuple

import numpy as np

from sixdma_env._kernels.constraints import TOLERANCE, compatible, too_close
from sixdma_env.support import helper, inlined, kernel

_OVERSHOOT = 1.4
_FIRST_SLACK = 0.02  # of the worst violation
_SLACK_GROWTH = 1.2
_MOST_SLACK = 0.04  # of the least distance between surfaces
_HALVINGS = 4
_CLIPPINGS = 12
_CLIP_SHRINK = 0.9  # Each clipping leaves the next repair a little more room.
_SHIFTS_ALONE = np.repeat([1.0, 0.0], 3)


class Room(NamedTuple):
    """What free poses must keep to, and how a repair may move them.

    A repair shifts in proportion to `shifts`, and turns in proportion to `turns`, which is in
    radians squared for each metre squared. A zero keeps that part as it is.
    """

    half_sides: tuple[float, float, float]
    spacing: float
    has_blockage: bool
    has_reflection: bool
    max_tilt: float  # radians from +x; pi is no limit
    shifts: float
    turns: float


@inlined
def _dot(left: np.ndarray, a: int, i: int, right: np.ndarray, b: int, j: int) -> float:
    return (
        left[a, i] * right[b, j]
        + left[a, i + 1] * right[b, j + 1]
        + left[a, i + 2] * right[b, j + 2]
    )


@inlined
def _normalise(poses: np.ndarray, surface: int, first: int) -> None:
    scale = 1 / math.sqrt(_dot(poses, surface, first, poses, surface, first))
    for axis in range(first, first + 3):
        poses[surface, axis] *= scale


@inlined
def tilt_excess(poses: np.ndarray, b: int, room: Room) -> float:
    if room.max_tilt >= math.pi:
        return 0.0
    return math.atan2(math.hypot(poses[b, 4], poses[b, 5]), poses[b, 3]) - room.max_tilt


@inlined
def excess_alone(poses: np.ndarray, b: int, room: Room) -> tuple[float, float, float]:
    """How far a surface is outside the site, facing the centre, and tilted beyond the limit."""
    half_x, half_y, half_z = room.half_sides
    outside = max(abs(poses[b, 0]) - half_x, abs(poses[b, 1]) - half_y, abs(poses[b, 2]) - half_z)
    blocked = -_dot(poses, b, 0, poses, b, 3) if room.has_blockage else 0.0
    return outside, blocked, tilt_excess(poses, b, room)


@helper
def fits(poses: np.ndarray, b: int, room: Room) -> bool:
    """Whether one surface keeps to every constraint, with each of the others."""
    if not max(excess_alone(poses, b, room)) <= TOLERANCE:
        return False
    geometry = poses.T
    for v in range(len(poses)):
        if v == b:
            continue
        x, y, z = poses[v, 0] - poses[b, 0], poses[v, 1] - poses[b, 1], poses[v, 2] - poses[b, 2]
        if too_close(x, y, z, room.spacing):
            return False
        if room.has_reflection and not compatible(geometry, room.spacing, b, v):
            return False
    return True


@inlined
def _stand_up(poses: np.ndarray, b: int, room: Room) -> float:
    """Turn a normal straight back to the largest tilt. Returns the violation."""
    excess = tilt_excess(poses, b, room)
    if excess <= TOLERANCE / 2:
        return 0.0
    around = math.atan2(poses[b, 5], poses[b, 4])
    poses[b, 3] = math.cos(room.max_tilt)
    poses[b, 4] = math.sin(room.max_tilt) * math.cos(around)
    poses[b, 5] = math.sin(room.max_tilt) * math.sin(around)
    return excess


@inlined
def _push_behind(poses: np.ndarray, b: int, v: int, room: Room, slack: float) -> float:
    """Put surface v, or the centre if v is -1, behind the plane of b. Returns the violation."""
    x, y, z = -poses[b, 0], -poses[b, 1], -poses[b, 2]
    if v >= 0:
        x, y, z = x + poses[v, 0], y + poses[v, 1], z + poses[v, 2]
    depth = poses[b, 3] * x + poses[b, 4] * y + poses[b, 5] * z
    if depth <= TOLERANCE / 2:
        return 0.0
    lever = max(x * x + y * y + z * z - depth * depth, 0.0)
    force = (_OVERSHOOT * depth + slack) / (
        (1 + (v >= 0)) * room.shifts + room.turns * lever + 1e-9
    )
    tilt = min(room.turns * force, 1 / math.sqrt(lever + 1e-30))  # at most 45 degrees at a time
    for axis, toward in enumerate((x, y, z)):
        normal = poses[b, 3 + axis]
        poses[b, axis] += room.shifts * force * normal
        if v >= 0:
            poses[v, axis] -= room.shifts * force * normal
        poses[b, 3 + axis] -= tilt * (toward - depth * normal)
    _normalise(poses, b, 3)
    return depth


@inlined
def _push_apart(poses: np.ndarray, b: int, v: int, room: Room, slack: float) -> float:
    x, y, z = poses[v, 0] - poses[b, 0], poses[v, 1] - poses[b, 1], poses[v, 2] - poses[b, 2]
    if x * x + y * y + z * z >= (room.spacing - TOLERANCE / 2) ** 2:
        return 0.0
    distance = math.sqrt(x * x + y * y + z * z)
    lacking = room.spacing - distance
    if distance < 1e-12:  # at one spot, so any way will do
        is_level = room.half_sides[0] > 0 and room.half_sides[1] > 0
        x = math.cos(v)
        y = math.sin(v)
        z = 0.0 if is_level else 1.0
        distance = 1.0
    push = (lacking + slack) / (2 * distance) * (room.shifts > 0)
    for axis, toward in enumerate((x, y, z)):
        poses[b, axis] -= push * toward
        poses[v, axis] += push * toward
    return lacking


@helper
def _square_up(poses: np.ndarray) -> None:
    """Make y' and z' perpendicular to the normal again, turning them as little as may be."""
    for b in range(len(poses)):
        kept = 6 if abs(_dot(poses, b, 3, poses, b, 6)) < 0.9 else 9
        along = _dot(poses, b, 3, poses, b, kept)
        for axis in range(3):
            poses[b, kept + axis] -= along * poses[b, 3 + axis]
        _normalise(poses, b, kept)
        left, right, made = (3, 6, 9) if kept == 6 else (9, 3, 6)
        for axis in range(3):
            i, j = (axis + 1) % 3, (axis + 2) % 3
            poses[b, made + axis] = (
                poses[b, left + i] * poses[b, right + j] - poses[b, left + j] * poses[b, right + i]
            )


@kernel
def repair(poses: np.ndarray, room: Room, sweeps: int) -> int:
    """Make `poses` feasible in place. Returns the sweeps that moved something, or -1 if it fails.

    Each broken constraint in turn is mended by the least shift and turn of the surfaces in it. So
    a surface that presses on others slides along them or pushes them aside, and is never just
    stopped. Surfaces in one plane leave no room at all, so each is mended with a slack that grows
    until the plane bulges enough.
    """
    slack = 0.0
    for sweep in range(sweeps):
        worst = 0.0
        for b in range(len(poses)):
            for axis in range(3):
                beyond = abs(poses[b, axis]) - room.half_sides[axis]
                if beyond > TOLERANCE / 2:
                    poses[b, axis] = math.copysign(room.half_sides[axis], poses[b, axis])
                    worst = max(worst, beyond)
            worst = max(worst, _stand_up(poses, b, room))
            if room.has_blockage:
                worst = max(worst, _push_behind(poses, b, -1, room, slack))
            for v in range(len(poses)):
                if v > b:
                    worst = max(worst, _push_apart(poses, b, v, room, slack))
                if v != b and room.has_reflection:
                    worst = max(worst, _push_behind(poses, b, v, room, slack))
        if worst == 0:
            if sweep:
                _square_up(poses)
            return sweep
        slack = min(
            slack * _SLACK_GROWTH if sweep else _FIRST_SLACK * worst, _MOST_SLACK * room.spacing
        )
    return -1


@helper
def _move(out: np.ndarray, poses: np.ndarray, moves: np.ndarray, share: float) -> None:
    """`moves` is (surfaces, 6): a shift in metres, then a rotation vector in radians."""
    for b in range(len(poses)):
        for axis in range(3):
            out[b, axis] = poses[b, axis] + share * moves[b, axis]
        size = math.sqrt(_dot(moves, b, 3, moves, b, 3)) + 1e-100
        cosine, sine = math.cos(share * size), math.sin(share * size) / size
        for first in (3, 6, 9):
            along = (1 - cosine) * _dot(moves, b, 3, poses, b, first) / size**2
            for axis in range(3):
                i, j = (axis + 1) % 3, (axis + 2) % 3
                across = (
                    moves[b, 3 + i] * poses[b, first + j] - moves[b, 3 + j] * poses[b, first + i]
                )
                out[b, first + axis] = (
                    cosine * poses[b, first + axis] + sine * across + along * moves[b, 3 + axis]
                )


@helper
def _moves_between(moves: np.ndarray, poses: np.ndarray, goals: np.ndarray) -> None:
    """The inverse of `_move`, for turns of less than half a circle."""
    for b in range(len(poses)):
        twice_cosine = -1.0
        for axis in range(3):
            moves[b, axis] = goals[b, axis] - poses[b, axis]
            moves[b, 3 + axis] = 0.0
        for first in (3, 6, 9):
            twice_cosine += _dot(poses, b, first, goals, b, first)
            for axis in range(3):
                i, j = first + (axis + 1) % 3, first + (axis + 2) % 3
                moves[b, 3 + axis] += poses[b, i] * goals[b, j] - poses[b, j] * goals[b, i]
        twice_sine = math.sqrt(_dot(moves, b, 3, moves, b, 3)) + 1e-100
        for axis in range(3, 6):
            moves[b, axis] *= math.atan2(twice_sine, twice_cosine) / twice_sine


@helper
def _repair_within(
    trial: np.ndarray, poses: np.ndarray, room: Room, sweeps: int, reach: tuple[float, float]
) -> int:
    """`repair`, so that no surface ends beyond `reach` from `poses`, along or about any axis.

    Clipping to the reach and repairing take turns, until the result keeps to both.
    """
    outcome = repair(trial, room, sweeps)
    if outcome <= 0 or reach[0] == math.inf:
        return outcome
    # From here on a repair shifts and turns in the proportion that the motors can.
    turns = (room.turns > 0) * (reach[1] / reach[0]) ** 2
    half_sides, spacing, has_blockage, has_reflection, max_tilt, shifts, _ = room
    motors = Room(half_sides, spacing, has_blockage, has_reflection, max_tilt, shifts, turns)
    moves = np.empty((len(poses), 6))
    for clippings in range(1, _CLIPPINGS + 1):
        _moves_between(moves, poses, trial)
        is_within = True
        for b in range(len(poses)):
            for axis in range(6):
                limit = reach[axis // 3]
                if abs(moves[b, axis]) > limit * (1 + TOLERANCE):
                    moves[b, axis] = math.copysign(limit * _CLIP_SHRINK**clippings, moves[b, axis])
                    is_within = False
        if is_within:
            return outcome
        _move(trial, poses, moves, 1.0)
        if repair(trial, motors, sweeps) < 0:
            break
    return -1


@kernel
def steer(
    layouts: np.ndarray,
    moves: np.ndarray,
    env_ids: np.ndarray,
    room: Room,
    sweeps: int,
    repairs: np.ndarray,
    reach: tuple[float, float],
) -> None:
    """Move these copies' feasible layouts to feasible ones, within `reach` metres and radians.

    If a proposal cannot be repaired, half of the move is tried, and so on. `repairs`, (2, copies),
    gets the farthest that any surface ends from its proposal, in metres and in radians.
    """
    proposal = np.empty(layouts.shape[1:])
    trial = np.empty(layouts.shape[1:])
    for copy in env_ids:
        poses = layouts[copy]
        outcome = -1
        _move(proposal, poses, moves[copy], 1.0)
        for halvings in range(_HALVINGS + 1):
            _move(trial, poses, moves[copy], 0.5**halvings)
            outcome = _repair_within(trial, poses, room, sweeps, reach)
            if outcome >= 0:
                break
        if outcome < 0 and min(room.half_sides) == 0:  # on a flat site there may be no turn at all
            _move(trial, poses, moves[copy] * _SHIFTS_ALONE, 1.0)
            outcome = _repair_within(trial, poses, room, sweeps, reach)
        result = trial if outcome >= 0 else poses
        shifted = 0.0
        turned = 0.0
        for b in range(len(poses)):
            apart = 0.0
            askew = 0.0
            for entry in range(12):
                poses[b, entry] = result[b, entry]
                error = (result[b, entry] - proposal[b, entry]) ** 2
                apart += error * (entry < 3)
                askew += error * (entry >= 3)
            shifted = max(shifted, apart)
            turned = max(turned, askew)
        repairs[0, copy] = math.sqrt(shifted)
        repairs[1, copy] = 2 * math.asin(min(math.sqrt(turned / 8), 1.0))
