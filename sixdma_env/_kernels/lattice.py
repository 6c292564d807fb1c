"""Poses on motor steps.

counts  (surfaces, 6) whole steps: x, y and z, then the intrinsic yaw, pitch and roll.
sizes   (6,): one step of each, in metres and radians.
poses   the same poses as `free_poses` has them.
"""

import math
from typing import NamedTuple

import numpy as np

from sixdma_env._kernels.constraints import TOLERANCE
from sixdma_env._kernels.free_poses import Room, excess_alone, fits
from sixdma_env.support import helper, inlined, kernel


@inlined
def _write_pose(
    pose: np.ndarray, counts: np.ndarray, change: np.ndarray, sizes: np.ndarray
) -> None:
    for axis in range(3):
        pose[axis] = (counts[axis] + change[axis]) * sizes[axis]
    yaw = (counts[3] + change[3]) * sizes[3]
    pitch = (counts[4] + change[4]) * sizes[4]
    roll = (counts[5] + change[5]) * sizes[5]
    cy, sy, cp, sp = math.cos(yaw), math.sin(yaw), math.cos(pitch), math.sin(pitch)
    cr, sr = math.cos(roll), math.sin(roll)
    pose[3], pose[4], pose[5] = cy * cp, sy * cp, -sp
    pose[6], pose[7], pose[8] = cy * sp * sr - sy * cr, sy * sp * sr + cy * cr, cp * sr
    pose[9], pose[10], pose[11] = cy * sp * cr + sy * sr, sy * sp * cr - cy * sr, cp * cr


@kernel
def poses_of(counts: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    poses = np.empty((len(counts), 12))
    still = np.zeros(6, np.int64)
    for surface in range(len(counts)):
        _write_pose(poses[surface], counts[surface], still, sizes)
    return poses


@kernel
def allowed_moves(
    mask: np.ndarray,
    poses: np.ndarray,
    counts: np.ndarray,
    surface: int,
    moves: np.ndarray,
    sizes: np.ndarray,
    room: Room,
) -> None:
    """Which of (n, 6) changes one surface may make while the others stay."""
    for index in range(len(moves)):
        _write_pose(poses[surface], counts[surface], moves[index], sizes)
        mask[index] = fits(poses, surface, room)
    _write_pose(poses[surface], counts[surface], np.zeros(6, np.int64), sizes)


class StepperState(NamedTuple):
    """The state of Stepper-v0, with a row for each copy, and then what all copies share."""

    counts: np.ndarray
    poses: np.ndarray
    steps: np.ndarray
    masks: np.ndarray
    moves: np.ndarray
    sizes: np.ndarray


@kernel
def advance_stepper(
    actions: np.ndarray, env_ids: np.ndarray, state: StepperState, room: Room
) -> None:
    """Make each copy's move, or none if it is negative, and pass the turn on."""
    counts, poses, steps, masks, moves, sizes = state
    for copy in env_ids:
        surface = (steps[copy] - 1) % counts.shape[1]
        move = moves[max(actions[copy], 0)]
        _write_pose(poses[copy, surface], counts[copy, surface], move, sizes)
        for axis in range(6):
            counts[copy, surface, axis] += move[axis]
        surface = steps[copy] % counts.shape[1]
        allowed_moves(masks[copy], poses[copy], counts[copy], surface, moves, sizes, room)


@helper
def _violation(poses: np.ndarray, b: int, room: Room, each: float) -> float:
    """The metres by which one surface breaks constraints, plus `each` for every one of them."""
    x, y, z = poses[b, 0], poses[b, 1], poses[b, 2]
    nx, ny, nz = poses[b, 3], poses[b, 4], poses[b, 5]
    total = 0.0
    for excess in excess_alone(poses, b, room):
        total += (excess + each) * (excess > TOLERANCE)
    for v in range(len(poses)):
        dx, dy, dz = poses[v, 0] - x, poses[v, 1] - y, poses[v, 2] - z
        lacking = room.spacing - math.sqrt(dx * dx + dy * dy + dz * dz)
        faced = -(poses[v, 3] * dx + poses[v, 4] * dy + poses[v, 5] * dz)
        faces = nx * dx + ny * dy + nz * dz
        for excess in (lacking, faces * room.has_reflection, faced * room.has_reflection):
            total += (excess + each) * (excess > TOLERANCE and v != b)
    return total


@inlined
def _departure(poses: np.ndarray, wanted: np.ndarray, b: int, metres_per_radian: float) -> float:
    """The squared distance from the wanted pose. Depth hardly changes what a surface hears."""
    shift = 0.0
    depth = 0.0
    turn = 0.0
    for axis in range(3):
        shift += (poses[b, axis] - wanted[b, axis]) ** 2
        depth += (poses[b, axis] - wanted[b, axis]) * wanted[b, 3 + axis]
        turn += (poses[b, 3 + axis] - wanted[b, 3 + axis]) ** 2
    return shift - 0.9 * depth**2 + metres_per_radian**2 * turn


@kernel
def anneal(
    counts: np.ndarray,
    sizes: np.ndarray,
    wanted: np.ndarray,
    room: Room,
    changes: np.ndarray,
    thresholds: np.ndarray,
    scale: float,
) -> None:
    """Look for feasible counts near the `wanted` poses, trying (n, 6) changes on surfaces in turn.

    A change is kept if it raises the cost by less than its threshold. The cost is the departure
    from what is wanted, in units of `scale` metres, plus the violations at a rising price.
    """
    poses = poses_of(counts, sizes)
    kept = np.empty(12)
    for trial in range(len(changes)):
        b = trial % len(counts)
        price = 300 ** (trial / len(changes)) / scale
        before = _departure(poses, wanted, b, max(room.half_sides)) / scale**2
        before += price * _violation(poses, b, room, 0.1 * scale)
        for entry in range(12):
            kept[entry] = poses[b, entry]
        _write_pose(poses[b], counts[b], changes[trial], sizes)
        after = _departure(poses, wanted, b, max(room.half_sides)) / scale**2
        after += price * _violation(poses, b, room, 0.1 * scale)
        if after - before < thresholds[trial]:
            for axis in range(6):
                counts[b, axis] += changes[trial, axis]
        else:
            for entry in range(12):
                poses[b, entry] = kept[entry]
