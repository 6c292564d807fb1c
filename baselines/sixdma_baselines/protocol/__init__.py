"""The benchmark: jobs, scoring, and results."""

from sixdma_baselines.protocol import runs
from sixdma_baselines.protocol.benchmark import benchmark
from sixdma_baselines.protocol.jobs import Job, Progress, Record, run_jobs
from sixdma_baselines.protocol.plot import COLOURS, save_figure
from sixdma_baselines.protocol.results import (
    Results,
    duration,
    load_results,
    markdown_table,
    signed,
)
from sixdma_baselines.protocol.runs import digest
from sixdma_baselines.protocol.scoring import score_layout, test_seeds
from sixdma_baselines.protocol.single import solve_one

__all__ = [
    "COLOURS",
    "Job",
    "Progress",
    "Record",
    "Results",
    "benchmark",
    "digest",
    "duration",
    "load_results",
    "markdown_table",
    "run_jobs",
    "runs",
    "save_figure",
    "score_layout",
    "signed",
    "solve_one",
    "test_seeds",
]
