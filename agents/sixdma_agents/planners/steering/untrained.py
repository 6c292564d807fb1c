"""`steering-untrained`: the planner with nothing learned, as a rival for free poses."""

import numpy as np
import torch

from sixdma_agents.planners.rate_model import CellModel, RateModel, find_clusters
from sixdma_agents.planners.steering.agent import ascent, first_rows
from sixdma_agents.storage import torch_defaults
from sixdma_baselines.estimates import observed_map
from sixdma_baselines.solution import JOINT_SUM, STATISTICS, Solution, ignores_interferers
from sixdma_env import Poses, Scenario
from sixdma_env.hardware import as_poses
from sixdma_env.physics import rotation_matrix
from sixdma_env.scenario import free_space_of, hardware_of
from sixdma_env.support import real_number, unit, upright_frame, whole_number

# Its last layers start at zero, so its other weights make no difference.
with torch_defaults(), torch.random.fork_rng(devices=[]):
    _HAND_MADE_ESTIMATE = RateModel()


def _rolled_to_match(layout: Poses, roll: float) -> Poses:
    """No constraint depends on a surface's roll, so the layout stays feasible."""
    is_vertical = ~layout.normals[:, :2].any(axis=1, keepdims=True)  # it has no level axis
    upright = upright_frame(unit(layout.normals + is_vertical * np.array([1e-12, 0, 0])))
    return Poses(layout.positions, upright @ rotation_matrix(0, roll, 0))


@ignores_interferers
def steering_untrained(
    cell: Scenario,
    seed: int = 0,
    iterations: int = 36,
    first_step: float = 0.14,
    last_step: float = 0.01,
) -> Solution:
    """Climb the hand-made estimate, which has no polarisation, and then roll to match the users.

    The steps are shares of the site's side. scripts/tune_rivals.py chose them.
    """
    whole_number("iterations", iterations, 1, 10**6)
    steps = (
        real_number("first_step", first_step, 1e-6, 1),
        real_number("last_step", last_step, 1e-6, 1),
    )
    hardware = hardware_of(cell)
    space = free_space_of(cell)
    with torch_defaults():
        model = CellModel(_HAND_MADE_ESTIMATE, find_clusters(*observed_map(cell)), hardware, 0.0)
        start = first_rows(model, space, cell.surfaces)
        layout = as_poses(ascent(model, space, start, iterations, steps)[-1])
    if hardware.polarisation.is_roll_sensitive:
        layout = _rolled_to_match(layout, hardware.polarisation.matched_roll)
    return Solution(layout, STATISTICS, aims_at=JOINT_SUM, freedom=space.in_words())
