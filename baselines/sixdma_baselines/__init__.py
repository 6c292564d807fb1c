"""Baselines for six-dimensional movable antennas, an upper bound, and the benchmark.

The names below are the public interface; the submodules are not. Their examples assume the public
names of sixdma_env too.
"""

from sixdma_baselines.benchmarks import Results, Sweep, benchmark, load_results, sweep
from sixdma_baselines.bounds import upper_bound
from sixdma_baselines.solution import Solution
from sixdma_baselines.solvers import solve
from sixdma_baselines.suites import Leaderboard, suite

__all__ = [
    "Leaderboard",
    "Results",
    "Solution",
    "Sweep",
    "benchmark",
    "load_results",
    "solve",
    "suite",
    "sweep",
    "upper_bound",
]
