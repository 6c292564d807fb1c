"""The benchmark: its problems, their scoring, and the results."""

from sixdma_baselines.benchmarks.comparison import benchmark
from sixdma_baselines.benchmarks.latex import latex_table
from sixdma_baselines.benchmarks.plot import (
    COLUMN_INCHES,
    MARKERS,
    Panel,
    add_legend,
    axis_label,
    drawing,
    paper_style,
    save_curves,
)
from sixdma_baselines.benchmarks.problems import problem_named
from sixdma_baselines.benchmarks.problems.layout import (
    restored_solution,
    score_layout,
    stored_layout,
)
from sixdma_baselines.benchmarks.problems.tracking import score_episode
from sixdma_baselines.benchmarks.protocol import test_seeds
from sixdma_baselines.benchmarks.results import Results, check_scores, load_results
from sixdma_baselines.benchmarks.single import score_in_words, solve_one
from sixdma_baselines.benchmarks.sweeps import Sweep, sweep
from sixdma_baselines.benchmarks.text import (
    WIDTH,
    columns_that_fit,
    duration,
    markdown_table,
    printed_table,
    signed,
    wrapped,
)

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
    "problem_named",
    "restored_solution",
    "save_curves",
    "score_episode",
    "score_in_words",
    "score_layout",
    "signed",
    "solve_one",
    "stored_layout",
    "sweep",
    "test_seeds",
    "wrapped",
]
