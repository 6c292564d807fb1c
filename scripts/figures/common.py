"""What the scripts that make our figures share: their options, and a run at a tiny size."""

import argparse
import sys
from pathlib import Path
from typing import Any

from sixdma_agents.methods import resolve
from sixdma_baselines import Results, benchmark
from sixdma_baselines.benchmarks import markdown_table
from sixdma_baselines.jobs import Job, Record, run_jobs
from sixdma_baselines.suites import suite_task
from sixdma_env import Scenario, load_scenario

BAYES_OPT = "examples.bayes_opt:bayes_opt"
_TINY: dict[str, Any] = {
    "surfaces": 3,
    "poses": {"kind": "sphere", "positions": 6},
    "mean_users": 2,
}


def parser_for(description: str | None, name: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--out", type=Path, default=Path("results", name))
    parser.add_argument("--quick", action="store_true", help="a check that it runs; not for use")
    return parser


def sized(options: argparse.Namespace, scenario: Any, **fields: Any) -> Scenario:
    return load_scenario(scenario, **fields | (_TINY if options.quick else {}))


def run_of(options: argparse.Namespace, cells: int, drops: int) -> dict[str, Any]:
    """Arguments of `benchmark` and `sweep`. Each run gets a folder, from which it resumes."""
    sizes = {"cells": 2, "drops": 4} if options.quick else {"cells": cells, "drops": drops}
    return sizes | {"out": options.out / "{digest}", "jobs": options.jobs}


def compared(
    options: argparse.Namespace, methods: Any, scenario: Scenario, cells: int, drops: int
) -> Results:
    results = benchmark(methods, scenario, bound=False, **run_of(options, cells, drops))
    if results.failures:
        sys.exit(str(results.failures))
    return results


def method_of(task: str, label: str) -> Any:
    """The method of one of the suite's rows, if it has no weights or shipped ones."""
    return resolve(label.replace("bayes-opt", BAYES_OPT), suite_task(task).kind)


def all_done(jobs: dict[str, Job], options: argparse.Namespace) -> dict[str, Record]:
    """Run the jobs, or resume them. The script stops if any has failed."""
    done = run_jobs(jobs, options.out, options.jobs)
    if failed := [f"{key}: {record['error']}" for key, record in done.items() if "error" in record]:
        sys.exit(failed[0])
    return done


def show(header: list[str], rows: list[list[str]]) -> None:
    print(markdown_table(header, rows), end="\n\n", flush=True)
