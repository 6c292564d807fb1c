"""Quick forms of `greedy`: for interferers, for fair utilities, and for crowded codebooks."""

import numpy as np

from sixdma_baselines.solution import JOINT_SUM, STATISTICS, Solution
from sixdma_baselines.solvers.greedy import greedy_layout, joint_guide
from sixdma_baselines.solvers.moves import swap_until_stable
from sixdma_env import Objective, Scenario
from sixdma_env.hardware import best_allowed, build_layout
from sixdma_env.radio import Scorer
from sixdma_env.support import Stream, generator, limits, real_number, true_or_false, whole_number
from sixdma_env.users import Drops

_WANTED_POSES = 64  # the best candidates, which later surfaces would like to have
_JITTER = 0.02  # of the crowding, so that each step looks at other candidates


def _rows_by_pose(scorer: Scorer, drops: Drops) -> np.ndarray:
    """(drops, P, a surface's antennas, sources): the channel at every pose."""
    poses = len(scorer.hardware.codebook)
    shape = len(drops.counts), poses, scorer.hardware.surface_rows, int(drops.counts.max())
    limits.check_memory(6.0 * np.prod(shape, dtype=float), "a table of these drops and poses")
    return scorer.channels(drops, np.arange(poses)[None]).reshape(shape)


def _gram(rows: np.ndarray) -> np.ndarray:
    return rows @ rows.conj().mT


def _less_what_is_known(rows: np.ndarray, pose: int) -> np.ndarray:
    """Every pose's rows, times (I + G^H G)^(-1/2), where G are the rows of the pose just placed."""
    _, strengths, beams = np.linalg.svd(rows[:, pose], full_matrices=False)
    lost = (1 - (1 + strengths**2) ** -0.5)[..., None] * beams
    stacked = rows.reshape(len(rows), rows.shape[1] * rows.shape[2], rows.shape[3])
    return (stacked - stacked @ beams.conj().mT @ lost).reshape(rows.shape)


def whitened_greedy(
    cell: Scenario, seed: int = 0, drops: int = 6, interference_drops: int = 2, weight: float = 0.3
) -> Solution:
    """A pose's rows are whitened by I plus `weight` times its own mean interference covariance.

    That mean is over `interference_drops`. scripts/tune_rivals.py chose `weight`.
    """
    whole_number("drops", drops, 1, limits.DROPS)
    whole_number("interference_drops", interference_drops, 1, limits.DROPS)
    weight = real_number("weight", weight, 0, 1e6)
    objective = Objective(cell, max(drops, interference_drops), seed)
    first_rows = _rows_by_pose(objective.scorer, objective.part(0, drops).drops)
    identity = np.eye(first_rows.shape[2])
    if (interferers := objective.part(0, interference_drops).drops.interferers) is not None:
        covariances = _gram(_rows_by_pose(objective.scorer, interferers)).mean(axis=0)
        whiteners = np.linalg.inv(np.linalg.cholesky(identity + weight * covariances))
        first_rows = whiteners @ first_rows
    rows = first_rows
    placed: list[int] = []

    def choose(layout: list[int], mask: np.ndarray) -> int:
        nonlocal rows, placed
        if layout[: len(placed)] != placed:  # it has backed out of a dead end
            rows = first_rows
            placed = []
        for pose in layout[len(placed) :]:
            rows = _less_what_is_known(rows, pose)
        placed = list(layout)
        gains = np.zeros(len(mask))
        gains[mask] = np.linalg.slogdet(identity + _gram(rows[:, mask]))[1].sum(axis=0)
        return best_allowed(gains, mask)

    layout = build_layout(cell.codebook, cell.surfaces, choose)
    return Solution(layout, STATISTICS, aims_at=JOINT_SUM)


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


def roomy_greedy(
    cell: Scenario,
    seed: int = 0,
    drops: int = 8,
    candidates: int = 800,
    price: float = 1.5,
    starts: int = 1,
    swaps: bool = False,
) -> Solution:
    """Choose among the `candidates` allowed poses that rule out the fewest others.

    A pose is worth its gain, as a share of the best gain. It pays `price` times the share of the
    best candidates that it rules out, which falls to 0 at the last surface. The best of `starts`
    layouts is kept. With `swaps`, its surfaces then move one at a time, for as long as that gains.
    scripts/tune_rivals.py chose `candidates` and `price`.
    """
    candidates = whole_number("candidates", candidates, 1, 10**9)
    price = real_number("price", price, 0, 100)
    objective, book = Objective(cell, drops, seed), cell.codebook
    rng = generator(seed, Stream.METHOD)

    def choose(layout: list[int], mask: np.ndarray) -> int:
        poses = np.flatnonzero(mask)
        crowding = book.crowding[poses] + _JITTER * rng.random(len(poses))
        poses = poses[crowding.argsort()[:candidates]]
        gains = objective.gains(layout, poses)
        wanted = poses[(-gains).argsort()[:_WANTED_POSES]]
        rent = price * book.conflicts(poses, wanted).mean(axis=0)
        still_to_place = 1 - (len(layout) + 1) / cell.surfaces
        return int(poses[(gains / (np.abs(gains).max() or 1) - still_to_place * rent).argmax()])

    layouts = [
        greedy_layout(objective, choose) for _ in range(whole_number("starts", starts, 1, 10**4))
    ]
    best = max(layouts, key=objective.value)
    if true_or_false("swaps", swaps):
        best = swap_until_stable(objective, best)
    return Solution(best, STATISTICS)
