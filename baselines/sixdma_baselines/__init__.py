"""Baselines for six-dimensional movable antennas, an upper bound, and the benchmark.

The names below are the public interface; the submodules are not.
"""

from sixdma_baselines.concave import upper_bound
from sixdma_baselines.protocol import Results, benchmark, load_results
from sixdma_baselines.registry import solve
from sixdma_baselines.solution import Solution

__all__ = ["Results", "Solution", "benchmark", "load_results", "solve", "upper_bound"]
