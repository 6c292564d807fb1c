"""The bookkeeping of episodes, compiled because it runs at every step.

masks  (copies, poses) of 0 and 1.
"""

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


@kernel
def advance_placement(
    poses: np.ndarray,
    active: np.ndarray,
    geometry: np.ndarray,
    spacing: float,
    unblocked: np.ndarray,
    max_steps: int,
    layouts: np.ndarray,
    placed: np.ndarray,
    steps: np.ndarray,
    masks: np.ndarray,
    dead_end: np.ndarray,
    terminated: np.ndarray,
    truncated: np.ndarray,
) -> None:
    """Record the accepted poses, narrow the masks and decide which episodes end."""
    for copy in range(len(poses)):
        if not active[copy]:
            continue
        mask = masks[copy]
        steps[copy] += 1
        if poses[copy] >= 0:
            layouts[copy, placed[copy]] = poses[copy]
            placed[copy] += 1
            narrow_by_one(mask, geometry, spacing, poses[copy])
            full = placed[copy] == layouts.shape[1]
            dead_end[copy] = not full and not mask.any()
            terminated[copy] = full or dead_end[copy]
        truncated[copy] = steps[copy] >= max_steps and not terminated[copy]
        if terminated[copy] or truncated[copy]:
            _fill(mask, unblocked)


@kernel
def mask_for_moving(
    masks: np.ndarray,
    layouts: np.ndarray,
    movers: np.ndarray,
    geometry: np.ndarray,
    spacing: float,
    unblocked: np.ndarray,
) -> None:
    """For each copy, the poses that its moving surface may take while the others stay."""
    for copy in range(len(layouts)):
        _fill(masks[copy], unblocked)
        for surface in range(layouts.shape[1]):
            if surface != movers[copy]:
                narrow_by_one(masks[copy], geometry, spacing, layouts[copy, surface])


@kernel
def record_measurements(
    copies: np.ndarray,
    layouts: np.ndarray,
    rates: np.ndarray,
    budget: int,
    highest_rate: float,
    steps: np.ndarray,
    tallies: np.ndarray,
    shown: np.ndarray,
) -> None:
    """Update each pose's count and total, and what Measurement-v0 shows of them.

    A row of `shown` holds the budget left, the rate, then the layout, counts and means by pose.
    """
    poses = tallies.shape[2]
    for index, copy in enumerate(copies):
        rate, row = min(rates[index], highest_rate), shown[copy]
        steps[copy] += 1
        row[0], row[1] = 1 - steps[copy] / budget, rate
        row[2 : 2 + poses] = 0
        for pose in layouts[index]:
            tallies[copy, 0, pose] += 1
            tallies[copy, 1, pose] += rate
            row[2 + pose] = 1
            row[2 + poses + pose] = tallies[copy, 0, pose] / budget
            row[2 + 2 * poses + pose] = tallies[copy, 1, pose] / tallies[copy, 0, pose]
