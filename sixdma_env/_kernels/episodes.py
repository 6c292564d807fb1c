"""The bookkeeping of episodes, compiled because it runs at every step.

masks  (copies, poses) of 0 and 1.
"""

from typing import NamedTuple

import numpy as np

from sixdma_env._kernels.constraints import narrow_by_one
from sixdma_env.support import inlined, kernel


@inlined
def _fill(mask: np.ndarray, unblocked: np.ndarray) -> None:
    for pose in range(len(mask)):
        mask[pose] = unblocked[pose]


@kernel
def accept(
    actions: np.ndarray, active: np.ndarray, masks: np.ndarray, invalid: np.ndarray
) -> np.ndarray:
    """Each copy's pose, or -1 where the copy sits out or the mask forbids the action."""
    poses = np.empty(len(actions), np.int64)
    for copy in range(len(actions)):
        allowed = masks[copy, actions[copy]] != 0
        invalid[copy] = active[copy] and not allowed
        poses[copy] = actions[copy] if active[copy] and allowed else -1
    return poses


class PlacementState(NamedTuple):
    """The state of Placement-v0, with a row for each copy."""

    max_steps: int
    layouts: np.ndarray
    placed: np.ndarray
    steps: np.ndarray
    masks: np.ndarray
    dead_end: np.ndarray


@kernel
def advance_placement(
    poses: np.ndarray,
    active: np.ndarray,
    geometry: np.ndarray,
    spacing: float,
    unblocked: np.ndarray,
    state: PlacementState,
    ended: np.ndarray,
) -> None:
    """Record the accepted poses, narrow the masks, and write (2, copies) terminated, truncated."""
    max_steps, layouts, placed, steps, masks, dead_end = state
    for copy in range(len(poses)):
        if not active[copy]:
            continue
        mask = masks[copy]
        if poses[copy] >= 0:
            layouts[copy, placed[copy]] = poses[copy]
            placed[copy] += 1
            narrow_by_one(mask, geometry, spacing, poses[copy])
            full = placed[copy] == layouts.shape[1]
            dead_end[copy] = not full and not mask.any()
            ended[0, copy] = full or dead_end[copy]
        ended[1, copy] = steps[copy] >= max_steps and not ended[0, copy]
        if ended[0, copy]:
            _fill(mask, unblocked)


class MeasurementLog(NamedTuple):
    """The state of Measurement-v0, with a row for each copy.

    `tallies` holds each pose's count and total reward. `shown` holds the budget left and the last
    sum-rate, then the layout, the counts and the means by pose.
    """

    budget: int
    highest_rate: float
    lowest_reward: float
    highest_reward: float
    steps: np.ndarray
    tallies: np.ndarray
    shown: np.ndarray


@kernel
def record_measurements(
    env_ids: np.ndarray,
    layouts: np.ndarray,
    rates: np.ndarray,
    rewards: np.ndarray,
    log: MeasurementLog,
) -> None:
    steps = log.steps
    tallies = log.tallies
    poses = tallies.shape[2]
    for index, copy in enumerate(env_ids):
        reward = min(max(rewards[index], log.lowest_reward), log.highest_reward)
        row = log.shown[copy]
        row[0] = 1 - steps[copy] / log.budget
        row[1] = min(rates[index], log.highest_rate)
        row[2 : 2 + poses] = 0
        for pose in layouts[index]:
            tallies[copy, 0, pose] += 1
            tallies[copy, 1, pose] += reward
            row[2 + pose] = 1
            row[2 + poses + pose] = tallies[copy, 0, pose] / log.budget
            row[2 + 2 * poses + pose] = tallies[copy, 1, pose] / tallies[copy, 0, pose]


@kernel
def observe_poses(
    poses: np.ndarray, half_side: float, steps: np.ndarray, horizon: int
) -> tuple[np.ndarray, np.ndarray]:
    """(copies, 12 B) free poses with the site's edge at 1, and the (copies, 1) share of steps left.

    Rounding to single precision also removes the constraints' tolerance, so all is within 1.
    """
    seen = np.empty((len(poses), 12 * poses.shape[1]), np.float32)
    left = np.empty((len(poses), 1), np.float32)
    for copy in range(len(poses)):
        left[copy, 0] = 1 - steps[copy] / horizon
        for surface in range(poses.shape[1]):
            for entry in range(12):
                scale = 1 / half_side if entry < 3 else 1.0
                seen[copy, 12 * surface + entry] = scale * poses[copy, surface, entry]
    return seen, left
