"""The benchmark: its tasks, their scoring, and the results."""

from sixdma_baselines.benchmarking.comparison import benchmark
from sixdma_baselines.benchmarking.results import Results, load_results
from sixdma_baselines.benchmarking.scoring import score_layout, test_seeds
from sixdma_baselines.benchmarking.single import solve_one
from sixdma_baselines.benchmarking.text import duration, markdown_table, signed

__all__ = [
    "Results",
    "benchmark",
    "duration",
    "load_results",
    "markdown_table",
    "score_layout",
    "signed",
    "solve_one",
    "test_seeds",
]
