"""What every problem of the benchmark keeps to: its seeds, and what counts as a method's time."""

from collections.abc import Callable
from typing import Any

from sixdma_baselines.progress import reported_to
from sixdma_baselines.solvers import warm_up
from sixdma_env.support import Stream, compile_clock, derived_seed, whole_number

FIRST_TEST_SEED = 1_000_000  # training and tuning never use the cells from here up


def test_seeds(first: int, count: int) -> range:
    start = FIRST_TEST_SEED + whole_number("seed", first, 0, 2**40)
    return range(start, start + whole_number("cells", count, 1, 100_000))


def scoring_seed(cell_seed: int) -> int:
    """The seed of the drops that score a cell. No method is told it."""
    return derived_seed(cell_seed, Stream.SCORING)


def hidden_seed(cell_seed: int) -> int:
    """The seed of a method that may not know its cell. It draws neither that cell nor its drops."""
    return derived_seed(cell_seed, Stream.METHOD, 0)


def timed(method: Any, run: Callable[[], Any]) -> tuple[Any, dict[str, float]]:
    """The answer of `run`, with its time by the clock and by the CPU.

    Compiling and loading happen once in a process, so they are kept out of both.
    """
    with reported_to(None):
        warm_up(method)
    start = compile_clock.times_without_compiling()
    answer = run()
    seconds, cpu_seconds = (compile_clock.times_without_compiling() - start).tolist()
    return answer, {"seconds": seconds, "cpu_seconds": cpu_seconds}
