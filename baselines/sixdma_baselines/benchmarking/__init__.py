"""The benchmark: its tasks, their scoring, and the results."""

from sixdma_baselines.benchmarking.comparison import benchmark
from sixdma_baselines.benchmarking.layout_task import restored_solution, score_layout, stored_layout
from sixdma_baselines.benchmarking.plot import axis_label, curves_figure
from sixdma_baselines.benchmarking.protocol import test_seeds
from sixdma_baselines.benchmarking.results import Results, check_scores, load_results
from sixdma_baselines.benchmarking.single import score_in_words, solve_one
from sixdma_baselines.benchmarking.sweeps import Sweep, sweep
from sixdma_baselines.benchmarking.tasks import task_named
from sixdma_baselines.benchmarking.text import duration, markdown_table, signed
from sixdma_baselines.benchmarking.tracking_task import score_episode

__all__ = [
    "Results",
    "Sweep",
    "axis_label",
    "benchmark",
    "check_scores",
    "curves_figure",
    "duration",
    "load_results",
    "markdown_table",
    "restored_solution",
    "score_episode",
    "score_in_words",
    "score_layout",
    "signed",
    "solve_one",
    "stored_layout",
    "sweep",
    "task_named",
    "test_seeds",
]
