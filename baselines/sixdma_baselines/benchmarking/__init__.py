"""The benchmark: its tasks, their scoring, and the results."""

from sixdma_baselines.benchmarking.comparison import benchmark
from sixdma_baselines.benchmarking.latex import latex_table
from sixdma_baselines.benchmarking.layout_task import restored_solution, score_layout, stored_layout
from sixdma_baselines.benchmarking.plot import (
    COLUMN_INCHES,
    MARKERS,
    Panel,
    add_legend,
    axis_label,
    drawing,
    paper_style,
    save_curves,
)
from sixdma_baselines.benchmarking.protocol import test_seeds
from sixdma_baselines.benchmarking.results import Results, check_scores, load_results
from sixdma_baselines.benchmarking.single import score_in_words, solve_one
from sixdma_baselines.benchmarking.sweeps import Sweep, sweep
from sixdma_baselines.benchmarking.tasks import task_named
from sixdma_baselines.benchmarking.text import (
    WIDTH,
    columns_that_fit,
    duration,
    markdown_table,
    printed_table,
    signed,
    wrapped,
)
from sixdma_baselines.benchmarking.tracking_task import score_episode

__all__ = [
    "COLUMN_INCHES",
    "MARKERS",
    "WIDTH",
    "Panel",
    "Results",
    "Sweep",
    "add_legend",
    "axis_label",
    "benchmark",
    "check_scores",
    "columns_that_fit",
    "drawing",
    "duration",
    "latex_table",
    "load_results",
    "markdown_table",
    "paper_style",
    "printed_table",
    "restored_solution",
    "save_curves",
    "score_episode",
    "score_in_words",
    "score_layout",
    "signed",
    "solve_one",
    "stored_layout",
    "sweep",
    "task_named",
    "test_seeds",
    "wrapped",
]
