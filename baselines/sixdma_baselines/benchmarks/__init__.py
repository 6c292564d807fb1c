"""The benchmark: its problems, their scoring, and the results."""

from sixdma_baselines.benchmarks.comparison import benchmark
from sixdma_baselines.benchmarks.entries import (
    BuiltStation,
    job_key,
    job_maker,
    restored_solution,
    training_seeds,
)
from sixdma_baselines.benchmarks.latex import latex_table
from sixdma_baselines.benchmarks.parameters import axis_label, parameters_latex
from sixdma_baselines.benchmarks.plot import (
    COLUMN_INCHES,
    MARKERS,
    Panel,
    add_legend,
    label_axes,
    panels_figure,
    paper_style,
    save_curves,
    styles_for,
)
from sixdma_baselines.benchmarks.problems import problem_named
from sixdma_baselines.benchmarks.problems.layout import score_layout
from sixdma_baselines.benchmarks.problems.online import check_measurements, served, within_budget
from sixdma_baselines.benchmarks.problems.tracking import OWN_START, score_episode, stands_still
from sixdma_baselines.benchmarks.protocol import scoring_seed, test_seeds
from sixdma_baselines.benchmarks.report import Captioned, Report, opened
from sixdma_baselines.benchmarks.results import Results, load_results
from sixdma_baselines.benchmarks.score_table import (
    ScoreTable,
    joined,
    over_seeds_and_cells,
    runs_in,
)
from sixdma_baselines.benchmarks.single import score_in_words, solve_one
from sixdma_baselines.benchmarks.sweep_results import Sweep
from sixdma_baselines.benchmarks.sweeps import sweep
from sixdma_baselines.benchmarks.text import (
    NOT_ENTERED,
    WIDTH,
    Table,
    duration,
    markdown_table,
    signed,
    wrapped,
)
