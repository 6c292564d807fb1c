"""A benchmark at each value of one setting, on the same cells and drops."""

import json
import os
import re
from collections.abc import Iterable, Mapping
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from sixdma_baselines.benchmarks import comparison
from sixdma_baselines.benchmarks.problems import problem_named
from sixdma_baselines.benchmarks.results import Results
from sixdma_baselines.benchmarks.sweep_results import Sweep, value_label
from sixdma_baselines.jobs import Progress, claim_folder, digest, run_jobs
from sixdma_baselines.names import open_options, with_options
from sixdma_baselines.progress import in_notebook
from sixdma_env import InputError, Scenario
from sixdma_env import scenario as scenarios
from sixdma_env.support import Auto, limits, real_number, warn

_DEFAULT_CELLS = 5
_METHOD = "method."


def _with_option(methods: dict[str, Any], option: str, value: Any) -> dict[str, Any]:
    """Methods that lack the option, or have it fixed already, run as they are."""
    takers = {label for label, runs in methods.items() if option in open_options(runs[0])}
    if not takers:
        raise InputError(f"vary: none of these methods has an option '{option}' that is still open")
    return methods | {
        label: [with_options(label, run, {option: value}) for run in methods[label]]
        for label in takers
    }


def _at_value(base: scenarios.Draft, field: str, value: Any) -> Scenario:
    """A power whose field is in mW may be varied in dBm."""
    if field in ("tx_power_dbm", "station_power_dbm"):
        value = 10 ** (real_number(field, value, -200, 200) / 10)
        field = field.replace("_dbm", "_mw")
    for index, other in enumerate(base.scenario.others if field == "tx_power_mw" else ()):
        has_no_power = other.power_dbm is None and isinstance(other.power_db, Auto)
        if other.role == scenarios.INTERFERER and has_no_power:
            raise InputError(
                f"others.{index}: its power was never given, so it would rise with the users'. "
                "Give power_dbm to hold it still, or power_db to let it follow"
            )
    return base.with_values([(field, value)]).checked()


def _checked_values(field: str, given: Any) -> list[Any]:
    is_list = isinstance(given, Iterable) and not isinstance(given, str)
    values = [
        np.asarray(value).tolist() if isinstance(value, np.generic | np.ndarray) else value
        for value in islice(given if is_list else (), limits.SWEEP_VALUES + 1)
    ]
    if len(values) > limits.SWEEP_VALUES:
        raise InputError(f"vary: {field} has too many values; the limit is {limits.SWEEP_VALUES:,}")
    if not values or len(set(map(value_label, values))) < len(values):
        raise InputError(f"vary: {field} needs a list of different values, not {given!r}")
    return values


def _is_flat(results: list[Results]) -> bool:
    if len(results) < 2 or any(result.failures for result in results):
        return False
    first, *others = ([result.values(name) for name in result.methods] for result in results)
    return np.allclose(others, first, rtol=1e-9, atol=0)


def sweep(
    methods: comparison.Methods,
    scenario: scenarios.ScenarioSource = "paper-online",
    *,
    vary: Mapping[str, Iterable[Any]],
    task: str = "layout",
    budget: int | None = None,
    start: Any = None,
    cells: int | None = None,
    seed: int = 0,
    drops: int = 1000,
    versus: str | None = None,
    out: str | os.PathLike[str] | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Sweep:
    """Run the benchmark at each value of one setting. Every value meets the same cells and seeds.

    Args:
        methods: as `benchmark` takes them.
        scenario: anything that `load_scenario` takes.
        vary: one field and its values, as in `{"tx_power_mw": [10, 20, 60]}`. Dots reach into
            tables and lists, as in `"poses.positions"`. `"method.budget"` is that option of every
            method that has it. `"tx_power_dbm"` gives that power in dBm. Partials of one function
            are told apart by their arguments.
        task: as `benchmark` takes it.
        budget: likewise.
        start: likewise. "fixed" and "fixed-free" are fitted at each value.
        cells: how many cells or episodes; of a fixed cell, how many runs with different seeds. By
            default 5, or as many as a trace holds if that is fewer.
        seed: the number of the first test cell.
        drops: the fresh drops that score each layout.
        versus: as `benchmark` takes it.
        out: a folder for the results. A rerun reuses what is there, also if it adds methods, cells
            or values. Each value's results are in a subfolder, which `load_results` opens.
        jobs: how many local processes to use.
        scheduler: the address of a Dask scheduler to use instead.
        progress: called with the jobs finished and the jobs in all. A notebook shows a bar.

    Returns:
        The `Sweep`, which prints as a table and has `plot`.

    Examples:
        >>> swept = sweep(["random"], "tiny", vary={"tx_power_dbm": [10, 20]})
        >>> swept.score("random", 20).mean > swept.score("random", 10).mean
        True
    """
    if not isinstance(vary, Mapping) or len(vary) != 1:
        raise InputError('vary must name one field, as in {"tx_power_mw": [10, 20, 60]}')
    ((field, given),) = vary.items()
    values = _checked_values(field, given)
    base = scenarios.draft_of(scenario)
    problem = problem_named(task, budget)
    named = comparison.named_methods(methods, problem)
    is_option = field.startswith(_METHOD)
    at_values = [base.checked() if is_option else _at_value(base, field, value) for value in values]
    if cells is None:
        cells = min(filter(None, [_DEFAULT_CELLS, *map(problem.most_cells, at_values)]))
    comparisons = {}
    for value, varied in zip(values, at_values, strict=True):
        entered = _with_option(named, field.removeprefix(_METHOD), value) if is_option else named
        # Named by content, so that a value that names a file is run again when the file changes.
        content = digest(
            json.dumps([value_label(value), scenarios.scenario_record(varied)]).encode()
        )[:8]
        name = f"{re.sub(r'[^A-Za-z0-9.+-]+', '_', value_label(value))[:40].strip('._')}-{content}"
        comparisons[name] = comparison.Comparison(
            entered, varied, problem, cells, seed, drops, bound=False, versus=versus, start=start
        )
        comparison.check_job_count(len(values) * len(comparisons[name].jobs))
    identity = comparisons[name].identity(base.scenario) | {"vary": field}
    folder = None if out is None else claim_folder(Path(out), identity)
    work = {
        f"{name} {key}": job
        for name, comparison in comparisons.items()
        for key, job in comparison.jobs.items()
    }
    records = run_jobs(work, folder, jobs, scheduler, progress or in_notebook("sweep"))
    results = [
        comparison.results(
            {key: records[f"{name} {key}"] for key in comparison.jobs},
            folder and folder / "values" / name,
        )
        for name, comparison in comparisons.items()
    ]
    if _is_flat(results):
        warn(
            f"{field} changes no result: every method has the same score on every cell, at all its "
            "values. This task, these methods or the other settings may not use it"
        )
    found = Sweep(field, values, results, folder)
    if folder:
        found.save(folder)
    return found
