"""What every problem of the benchmark keeps to: its seeds, and what counts as a method's time."""

import time
from collections.abc import Callable
from functools import cache
from typing import Any

from sixdma_baselines.estimates import warm_up_features
from sixdma_baselines.progress import reported_to
from sixdma_baselines.solvers import random_layout, warm_up
from sixdma_env import Objective, Scenario, load_scenario
from sixdma_env.envs import MeasurementEnv, PlacementEnv
from sixdma_env.scenario import with_joint_rate
from sixdma_env.support import Stream, derived_seed, whole_number

FIRST_TEST_SEED = 1_000_000  # training and tuning never use the cells from here up


def test_seeds(first: int, count: int) -> range:
    start = FIRST_TEST_SEED + whole_number("seed", first, 0, 2**40)
    return range(start, start + whole_number("cells", count, 1, 100_000))


def scoring_seed(cell_seed: int) -> int:
    """The seed of the drops that score a cell. No method is told it."""
    return derived_seed(cell_seed, Stream.SCORING)


@cache
def _load_kernels(link: str, has_interferers: bool) -> None:
    cell = load_scenario("tiny", link=link, neighbour_distance_m=346 if has_interferers else None)
    for scored in (cell, with_joint_rate(cell)):
        Objective(scored, 1).gains(random_layout(cell).layout, [0])
        for env in (PlacementEnv(scored), MeasurementEnv(scored)):
            env.reset(seed=0)
            env.action_space.seed(0)
            env.step(env.action_space.sample())
    cell.codebook.conflict_counts([0])
    cell.codebook.mask([0])
    warm_up_features()


def timed(method: Any, scenario: Scenario, run: Callable[[], Any]) -> tuple[Any, dict[str, float]]:
    """Compiling and loading happen once in a process, so they are kept out of the time."""
    with reported_to(None):
        link = "joint" if callable(scenario.link) else scenario.link
        _load_kernels(link, scenario.has_interferers)
        warm_up(method)
    start = time.perf_counter()
    cpu_start = time.process_time()
    answer = run()
    return answer, {
        "seconds": time.perf_counter() - start,
        "cpu_seconds": time.process_time() - cpu_start,
    }
