"""`formula`: place the surfaces by one hand-made feature of the observed map.

A pose's score is the sum over the map's peaks of

    u / (u + 3 log(1 + s)) log(1 + P g v)

for a peak of u users and summed SNR P, each of whom the placed surfaces hear at an SNR of s. The
pose has the gain g toward it, and v is the share of its signal that those surfaces cannot predict.
"""

import numpy as np

from sixdma_baselines.estimates import CROWDING, NOVEL_RATE, PoseFeatures, observed_map, plan_layout
from sixdma_baselines.solution import JOINT_SUM, STATISTICS, Solution, ignores_interferers
from sixdma_env import Scenario
from sixdma_env.hardware import Hardware
from sixdma_env.scenario import hardware_of
from sixdma_env.support import real_number

CAUTION = 1.0  # chosen by scripts/tune_rivals.py


def formula_layout(
    hardware: Hardware, users: np.ndarray, snr: np.ndarray, caution: float = CAUTION
) -> np.ndarray:
    def scores(features: PoseFeatures, placed: np.ndarray, _masks: np.ndarray) -> np.ndarray:
        by_pose = features(placed)[0][0]
        return by_pose[NOVEL_RATE] * np.exp(-caution * by_pose[CROWDING])

    return plan_layout(scores, hardware, users, snr)


@ignores_interferers
def formula(cell: Scenario, seed: int = 0, caution: float = CAUTION) -> Solution:
    """`caution` discounts poses by how many others they rule out. On the sphere all are alike."""
    layout = formula_layout(
        hardware_of(cell), *observed_map(cell), real_number("caution", caution, 0, 100)
    )
    return Solution(layout, STATISTICS, aims_at=JOINT_SUM)
