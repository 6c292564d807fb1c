"""`levelled-greedy`: a quick `greedy` for fair utilities."""

import numpy as np

from sixdma_baselines.solution import STATISTICS, Solution
from sixdma_baselines.solvers.greedy import greedy_layout, joint_guide
from sixdma_env import Objective, Scenario
from sixdma_env.support import real_number


def levelled_greedy(
    cell: Scenario, seed: int = 0, drops: int = 16, levelling: float = 1.0, boost_db: float = 20
) -> Solution:
    """Run `greedy` on the joint rate, which is quick, for users whose SNRs are evened out.

    Each SNR in dB moves the share `levelling` of the way to their mean, and rises by `boost_db`.
    Both make weak users count. scripts/tune_rivals.py chose the two.
    """
    levelling = real_number("levelling", levelling, 0, 2)
    boost_db = real_number("boost_db", boost_db, -60, 60)
    guide = joint_guide(Objective(cell, drops, seed))
    snrs = guide.drops.snrs
    levels = np.log(snrs, where=snrs > 0, out=np.zeros_like(snrs))
    mean = levels.sum() / max(np.count_nonzero(snrs), 1)
    powers = np.exp(levelling * (mean - levels)) * 10 ** (boost_db / 10)
    layout = greedy_layout(Objective.on(guide.scorer, guide.drops.amplified(powers)))
    return Solution(layout, STATISTICS, aims_at="joint sum, levelled")
