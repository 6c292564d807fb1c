"""A benchmark at each value of one setting, on the same cells and drops."""

import json
import os
import re
from collections.abc import Iterable, Mapping
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from sixdma_baselines.benchmarks.comparison import (
    Comparison,
    Methods,
    check_job_count,
    named_methods,
)
from sixdma_baselines.benchmarks.plot import Panel, axis_label, curves_figure, save_curves
from sixdma_baselines.benchmarks.problems import problem_named
from sixdma_baselines.benchmarks.report import Captioned, Report
from sixdma_baselines.benchmarks.results import Results
from sixdma_baselines.benchmarks.text import signed
from sixdma_baselines.jobs import Progress, claim_folder, digest, run_jobs
from sixdma_baselines.names import open_options, with_options
from sixdma_baselines.progress import in_notebook
from sixdma_baselines.solution import goal_of
from sixdma_env import Estimate, InputError
from sixdma_env.scenario import (
    ScenarioSource,
    load_without_warnings,
    scenario_record,
    warn_if_misleading,
    with_values,
)
from sixdma_env.support import decimals_for, estimate, function_name, limits, unknown, warn

_DEFAULT_CELLS = 5
_METHOD = "method."


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _label(value: Any) -> str:
    if callable(value):
        return function_name(value).rpartition(":")[2]
    if _is_number(value):
        return f"{value:.12g}"
    return value if isinstance(value, str) else json.dumps(value, default=str)


class Sweep(Report):
    """What `sweep` found. Printing it gives the table.

    Attributes:
        field: the setting that was varied.
        values: its values, in the order given.
        results: the benchmark's `Results` at each value.
        folder: where it was saved, if it was.
    """

    def __init__(
        self, field: str, values: list[Any], results: list[Results], folder: Path | None
    ) -> None:
        self.field = field
        self.values = values
        self.results = results
        self.folder = folder

    @property
    def failures(self) -> dict[str, str]:
        """Why each method failed, wherever it did."""
        return {
            f"{name} at {self.field}={_label(value)}": reason
            for value, results in zip(self.values, self.results, strict=True)
            for name, reason in results.failures.items()
        }

    def _at(self, value: Any) -> Results:
        labels = list(map(_label, self.values))
        if _label(value) not in labels:
            raise unknown(f"value of {self.field}", value, labels)
        return self.results[labels.index(_label(value))]

    def score(self, method: str, value: Any) -> Estimate:
        """A method's score at one value."""
        return self._at(value).score(method)

    def difference(self, method: str, value: Any, other: Any) -> Estimate:
        """A method's score at `value` less that at `other`, paired on the cells that both met."""
        return estimate(self._at(value).values(method) - self._at(other).values(method))

    def _curves(self) -> dict[str, list[Estimate | None]]:
        return {
            name: [None if name in one.failures else one.score(name) for one in self.results]
            for name in self.results[0].methods
        }

    def caption(self) -> str:
        """What the scores are, and what their intervals cover."""
        first = self.results[0].caption()
        return (
            first
            if all(one.caption() == first for one in self.results)
            else first.partition("; ")[2]
        )

    def table(self) -> tuple[list[str], list[list[str]]]:
        """The header and the rows, as text."""
        curves = self._curves()
        rows = [
            [_label(value), *(str(one[index] or "FAILED") for one in curves.values())]
            for index, value in enumerate(self.values)
        ]
        return [self.field, *curves], rows

    def lead(self, method: str, other: str, value: Any) -> Estimate:
        """`method` less `other` at one value, paired on the cells that both met."""
        return self._at(value).difference(method, other)

    def _leads(self, versus: str | None) -> tuple[str | None, dict[str, list[Estimate | None]]]:
        """The method that the others are compared with, and each one's leads over it."""
        reference = self.results[0].reference(versus)

        def lead(name: str, results: Results) -> Estimate | None:
            has_failed = reference is None or {name, reference} & set(results.failures)
            return None if has_failed else results.difference(name, str(reference))

        methods = self.results[0].methods
        return reference, {name: [lead(name, one) for one in self.results] for name in methods}

    def lead_table(self, versus: str | None = None) -> tuple[list[str], list[list[str]]]:
        """The header and the rows of each method's paired difference from `versus`, as text."""
        reference, leads = self._leads(versus)
        leads.pop(str(reference), None)
        scores = [abs(one.mean) for curve in self._curves().values() for one in curve if one]
        digits = decimals_for(max(scores, default=0))
        texts = [
            [signed(one, digits) if one else "FAILED" for one in curve] for curve in leads.values()
        ]
        rows = [list(row) for row in zip(map(_label, self.values), *texts, strict=True)]
        return [self.field, *(f"{name} vs {reference}" for name in leads)], rows

    def _tables(self, versus: str | None) -> list[Captioned]:
        scores = Captioned(*self.table(), self.caption())
        leads = Captioned(*self.lead_table(versus), f"paired differences; {self.caption()}")
        return [scores, leads][: len(self.results[0].methods)]

    def to_latex(self, versus: str | None = None) -> str:
        """Two LaTeX tables: the scores, and the paired differences from `versus`."""
        return self._latex(versus)

    def _row(self, method: str, index: int, curve: list[Estimate | None]) -> dict[str, Any]:
        value = self.values[index]
        results = self.results[index]
        score = curve[index]
        link, _, utility = goal_of(results.data["scenario"]).partition(" ")
        row = {
            self.field: value if isinstance(value, int | float) else _label(value),
            "method": method,
        }
        if score is not None:
            row |= {"score": score.mean, "half_width": score.half_width, "samples": score.samples}
            if index and curve[0] is not None:
                change = self.difference(method, value, self.values[0])
                row |= {"change from first": change.mean, "change half_width": change.half_width}
        return {"link": link, "utility": utility} | row | {"failure": results.failures.get(method)}

    def _seconds(self, method: str, index: int) -> float | None:
        results = self.results[index]
        if method in results.failures:
            return None
        return float(results._values(method, "seconds").mean())

    def _rows(self, versus: str | None) -> list[dict[str, Any]]:
        reference, leads = self._leads(versus)
        return [
            self._row(name, index, curve)
            | {"versus": reference, "lead": lead and lead.mean}
            | {"lead half_width": lead and lead.half_width, "seconds": self._seconds(name, index)}
            for name, curve in self._curves().items()
            for index, lead in enumerate(leads[name])
        ]

    def save(self, folder: str | os.PathLike[str], versus: str | None = None) -> None:
        """Write sweep.csv, sweep.tex, and the figure as sweep.png and sweep.pdf."""
        self._write(Path(folder), "sweep.csv", "sweep.tex", versus)

    def _chart(self, versus: str | None) -> tuple[list[Any], str, list[Panel], str]:
        curves = self._curves()
        reference, leads = self._leads(versus)
        are_numbers = all(map(_is_number, self.values))
        ticks = self.values if are_numbers else list(map(_label, self.values))
        order = np.argsort(ticks).tolist() if are_numbers else range(len(ticks))
        names = {one.score_name for one in self.results}
        score = names.pop() if len(names) == 1 else "utility"
        shown = {score if score == "utility" else f"{score} (bit/s/Hz)": curves}
        if reference and len(curves) > 1:
            shown[f"lead over {reference}"] = leads
        panels = [
            Panel(label, {name: [curve[n] for n in order] for name, curve in own.items()})
            for label, own in shown.items()
        ]
        return [ticks[n] for n in order], axis_label(self.field), panels, self.caption()

    def _figure(self, versus: str | None) -> Any:
        return curves_figure(*self._chart(versus))

    def _save_figures(self, folder: Path, versus: str | None) -> None:
        save_curves(*self._chart(versus), folder / "sweep")


def _with_option(methods: dict[str, Any], option: str, value: Any) -> dict[str, Any]:
    """Methods that lack the option, or have it fixed already, run as they are."""
    takers = {label for label, method in methods.items() if option in open_options(method)}
    if not takers:
        raise InputError(f"vary: none of these methods has an option '{option}' that is still open")
    return methods | {one: with_options(one, methods[one], {option: value}) for one in takers}


def _checked_values(field: str, given: Any) -> list[Any]:
    is_list = isinstance(given, Iterable) and not isinstance(given, str)
    values = [
        np.asarray(one).tolist() if isinstance(one, np.generic | np.ndarray) else one
        for one in islice(given if is_list else (), limits.SWEEP_VALUES + 1)
    ]
    if len(values) > limits.SWEEP_VALUES:
        raise InputError(f"vary: {field} has too many values; the limit is {limits.SWEEP_VALUES:,}")
    if not values or len(set(map(_label, values))) < len(values):
        raise InputError(f"vary: {field} needs a list of different values, not {given!r}")
    return values


def _is_flat(results: list[Results]) -> bool:
    if len(results) < 2 or any(one.failures for one in results):
        return False
    first, *others = ([one.values(name) for name in one.methods] for one in results)
    return np.allclose(others, first, rtol=1e-9, atol=0)


def sweep(
    methods: Methods,
    scenario: ScenarioSource = "paper-online",
    *,
    vary: Mapping[str, Iterable[Any]],
    task: str = "layout",
    budget: int | None = None,
    cells: int = _DEFAULT_CELLS,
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
            method that has it.
        task: as `benchmark` takes it.
        budget: likewise.
        cells: how many cells or episodes; of a fixed cell, how many runs with different seeds.
        seed: the number of the first test cell.
        drops: the fresh drops that score each layout.
        versus: as `benchmark` takes it.
        out: a folder for the results. A rerun reuses what is there, also if it adds methods, cells
            or values. Each value's results are in a subfolder, which `load_results` opens.
        jobs: how many local processes to use.
        scheduler: the address of a Dask scheduler to use instead.
        progress: called with the jobs finished and the jobs in all. A notebook shows a bar.
    """
    if not isinstance(vary, Mapping) or len(vary) != 1:
        raise InputError('vary must name one field, as in {"tx_power_mw": [10, 20, 60]}')
    ((field, given),) = vary.items()
    values = _checked_values(field, given)
    base = load_without_warnings(scenario)
    problem = problem_named(task, budget)
    named = named_methods(methods, problem)
    comparisons = {}
    for value in values:
        if field.startswith(_METHOD):
            varied = base
            entered = _with_option(named, field.removeprefix(_METHOD), value)
        else:
            varied = with_values(base, [(field, value)])
            entered = named
        warn_if_misleading(varied)
        # Named by content, so that a value that names a file is run again when the file changes.
        content = digest(json.dumps([_label(value), scenario_record(varied)]).encode())[:8]
        name = f"{re.sub(r'[^A-Za-z0-9.+-]+', '_', _label(value))[:40].strip('._')}-{content}"
        comparisons[name] = Comparison(
            entered, varied, problem, cells, seed, drops, bound=False, versus=versus
        )
        check_job_count(len(values) * len(comparisons[name].jobs))
    identity = comparisons[name].identity(base) | {"vary": field}
    folder = None if out is None else claim_folder(Path(out), identity)
    work = {
        f"{name} {key}": job for name, one in comparisons.items() for key, job in one.jobs.items()
    }
    records = run_jobs(work, folder, jobs, scheduler, progress or in_notebook("sweep"))
    results = [
        one.results(
            {key: records[f"{name} {key}"] for key in one.jobs}, folder and folder / "values" / name
        )
        for name, one in comparisons.items()
    ]
    if _is_flat(results):
        warn(
            f"{field} changes no result: every method has the same score on every cell, at all its "
            "values. This task, these methods or the other settings may not use it"
        )
    found = Sweep(field, values, results, folder)
    if folder:
        found.save(folder, versus)
    return found
