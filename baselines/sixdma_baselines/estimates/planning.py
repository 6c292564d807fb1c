"""From an observed map to a layout, by any way of scoring poses."""

from collections.abc import Callable

import numpy as np

from sixdma_baselines.estimates.features import PoseFeatures, tables_of
from sixdma_env import Scenario
from sixdma_env.envs import NO_POSE
from sixdma_env.hardware import Hardware, best_allowed, build_layout
from sixdma_env.scenario import require_cell
from sixdma_env.users import DropSampler, ObservedStatistics

# From the features of a map, a (1, B) partial layout and its (1, P) mask, to (P,) scores.
PoseScores = Callable[[PoseFeatures, np.ndarray, np.ndarray], np.ndarray]


def observed_map(cell: Scenario) -> tuple[np.ndarray, np.ndarray]:
    """The `users` and `snr` that Placement-v0 shows of a cell."""
    seen = ObservedStatistics(DropSampler(require_cell(cell)), 1)
    return seen.users[0], seen.snr[0]


def plan_layout(
    scores: PoseScores, hardware: Hardware, users: np.ndarray, snr: np.ndarray
) -> np.ndarray:
    """This is handed nothing but the hardware and the map, so it cannot see the cell."""
    features = PoseFeatures(tables_of(hardware), users[None], snr[None])
    book = hardware.codebook

    def choose(layout: list[int], mask: np.ndarray) -> int:
        placed = np.full((1, hardware.surfaces), NO_POSE)
        placed[0, : len(layout)] = layout
        return best_allowed(scores(features, placed, mask[None]), mask)

    layout = build_layout(book, hardware.surfaces, choose).tolist()
    # Early picks were made before the others were known, so each is made once more.
    for _ in range(len(layout)):
        layout = [*layout[1:], choose(layout[1:], book.mask(layout[1:]))]
    return np.array(layout)
