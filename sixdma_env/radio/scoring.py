"""The sum-rate of a layout, equation [qu], and its mean over drops, equation [pcb]."""

import numpy as np
from numpy.typing import ArrayLike

from sixdma_env._kernels import rates as kernels
from sixdma_env.hardware import Hardware
from sixdma_env.scenario import Scenario, hardware_of, require_cell
from sixdma_env.support import Estimate, estimate, limits, threads, whole_number
from sixdma_env.users import CHUNK, Drops, DropSampler, checked_users

_PATHS_PER_BATCH = 10_000


def measure(hardware: Hardware, drops: Drops, layouts: np.ndarray, grain: int = 16) -> np.ndarray:
    """Each drop's sum-rate, under its own row of `layouts` or under the only row."""
    rates = np.empty(len(drops.counts))
    inputs = drops.paths, drops.counts, *hardware.kernel_inputs(drops.paths, layouts)
    threads.split(kernels.sum_rates, len(rates), *inputs, layouts, rates, grain=grain)
    return rates


def _as_one_row(cell: Scenario, layout: ArrayLike) -> np.ndarray:
    poses = cell.codebook.checked(layout)
    whole_number("the length of layout", len(poses), 0, limits.SURFACES)
    return poses[None]


def sum_rate(cell: Scenario, layout: ArrayLike, users: ArrayLike) -> float:
    """The sum-rate, in bit/s/Hz, of users at these (K, 3) positions.

    Any list of poses is scored; `codebook.violations` tells whether it is feasible.
    """
    sampler = DropSampler(require_cell(cell))
    drop = sampler.at([checked_users(users)], sampler.sites.fixed)
    return float(measure(hardware_of(cell), drop, _as_one_row(cell, layout))[0])


def drop_rates(cell: Scenario, layout: ArrayLike, drops: int, seed: int) -> np.ndarray:
    """The sum-rate on each of a seed's first `drops` drops."""
    sampler, hardware = DropSampler(require_cell(cell)), hardware_of(cell)
    layouts = _as_one_row(cell, layout)
    rates = np.empty(whole_number("drops", drops, 1, limits.DROPS))

    # Larger batches hold the GIL less often, and smaller ones share out more evenly.
    paths = cell.mean_users * sampler.paths_per_user * CHUNK
    chunks = min(
        _PATHS_PER_BATCH // (paths + 1), len(rates) // (2 * CHUNK * threads.thread_count())
    )
    size = CHUNK * max(1, int(chunks))

    def score(start: int) -> None:
        some = rates[start : start + size]
        batch = sampler.seeded(len(some), seed, start // CHUNK)
        some[:] = measure(hardware, batch, layouts, grain=size)

    threads.for_each(score, range(0, len(rates), size))
    return rates


def capacity(cell: Scenario, layout: ArrayLike, drops: int = 1000, seed: int = 0) -> Estimate:
    """The mean sum-rate over random drops, in bit/s/Hz, with its 95% interval.

    A seed gives the same drops for every layout, so differences between layouts are paired.
    """
    return estimate(drop_rates(cell, layout, drops, seed))
