"""A benchmark's results: their table, their figures and their files."""

import math
import os
from collections.abc import Callable
from functools import partial
from typing import Any

from sixdma_baselines.benchmarks import text
from sixdma_baselines.benchmarks.answers import Answers
from sixdma_baselines.benchmarks.entries import AS_IN_SCENARIO
from sixdma_baselines.benchmarks.parameters import parameters_latex
from sixdma_baselines.benchmarks.plot import (
    Point,
    draw_distributions,
    draw_over_steps,
    panels_figure,
    scores_figure,
)
from sixdma_baselines.benchmarks.report import Captioned, Report, opened
from sixdma_baselines.solution import JOINT_SUM, MEASUREMENTS
from sixdma_baselines.tracking import Privileged
from sixdma_env import Estimate, InputError
from sixdma_env.files import json_bytes
from sixdma_env.rendering import Figure, shown_in_notebooks
from sixdma_env.scenario import INTERFERER, UTILITIES, stored_roles
from sixdma_env.support import decimals_for, true_or_false, unknown

_FAR_APART = 1.25
_CLOCK_TICK_S = 0.002


def _with_measurements_as_knowledge(header: list[str], rows: list[list[str]]) -> text.Table:
    """A narrower table, in which a method that measured knows, say, "400 rates"."""
    if "measurements" not in header:
        return header, rows
    named = [dict(zip(header, row, strict=True)) for row in rows]
    for row in named:
        if (count := row.pop("measurements")) not in ("", "0"):
            besides = "" if row["knows"] == MEASUREMENTS else f"{row['knows']}, "
            row["knows"] = f"{besides}{count} rates"
    return list(named[0]), [list(row.values()) for row in named]


class Results(Answers, Report):
    """Printing it gives the table.

    With several cells, or repeats on one, an interval is over those and covers each method's own
    randomness. With a single run it is over the drops alone.

    Attributes:
        data: what results.json holds; docs/benchmark.md describes it.
        folder: where it was saved, if it was.

    Examples:
        >>> results = benchmark(["random", "greedy"], "tiny", cells=3)
        >>> results.values("greedy").shape
        (3,)
    """

    stem, table_file = "results", "results.csv"

    def plot(
        self,
        kind: str = "scores",
        *,
        versus: str | None = None,
        ax: Any = None,
        intervals: bool = True,
    ) -> Figure:
        """A Matplotlib figure, which a notebook shows. Change it, or keep it by `savefig`.

        Args:
            kind: "scores"; "cdf", for the users' rates; or "steps", for the reward against time.
            versus: the method that differences are taken from. With it, "steps" also shows the
                summed loss against that method, which is the regret.
            ax: axes to draw the first panel on, in place of a new figure.
            intervals: whether to show the 95% intervals. A CDF has none.
        """
        self.reference(versus)  # refuses an unknown one
        scored = self._scored
        if kind == "scores":
            return shown_in_notebooks(self._scores_figure(versus, ax, intervals))
        if kind == "cdf" and versus is None:
            rates = {name: self.user_rates(name) for name in scored}
            drawers = [partial(draw_distributions, "user's rate (bit/s/Hz)", rates)]
        elif kind == "steps":
            rewards = {name: self.rewards(name) for name in scored}
            drawers = [partial(draw_over_steps, self._axis_label("reward"), rewards, intervals)]
            if versus:
                losses = {
                    method: (self.rewards(versus) - rewards[method]).cumsum(axis=1)
                    for method in scored
                }
                drawers.append(
                    partial(draw_over_steps, f"regret against {versus}", losses, intervals)
                )
        elif kind == "cdf":
            raise InputError("versus: a CDF shows no differences")
        else:
            raise unknown("kind of plot", kind, ["scores", "cdf", "steps"])
        return shown_in_notebooks(panels_figure(drawers, ax=ax))

    @property
    def _name_in_a_paper(self) -> str:
        """A sum-rate is a capacity only under the joint link without interferers."""
        scenario = self.data["scenario"]
        is_capacity = self._goal == JOINT_SUM and INTERFERER not in stored_roles(scenario)
        return "sum-rate" if self.score_name == "capacity" and not is_capacity else self.score_name

    def _axis_label(self, name: str | None = None) -> str:
        """The score, or another figure of this name, with its unit: "sum-rate (bit/s/Hz)"."""
        return (name or self._name_in_a_paper) + (
            " (bit/s/Hz)" if self._utility in UTILITIES else ""
        )

    @property
    def score_name(self) -> str:
        """What the scores are called, such as "capacity"."""
        return self._problem.score_name(self._utility)

    def reference(self, versus: str | None = None) -> str | None:
        """The method that differences are taken from: `versus`, or else the benchmark's."""
        scored = self._scored
        versus = versus or self.data.get("versus")
        if versus is not None and versus not in self.methods:
            raise unknown("method to compare with", versus, self.methods)
        usual = [name for name in scored if name.partition("@")[0] == self._problem.usual_reference]
        return next((name for name in (versus, *usual, *scored) if name in scored), None)

    def _decimals(self) -> int:
        scores = [abs(self.score(name).mean) for name in self.methods if name not in self.failures]
        return decimals_for(max(scores, default=0))

    def _other_aim(self, method: str) -> str | None:
        """What a method works for, if that is not what it is scored on."""
        aim = self.records[method][0].get("aims_at")
        return None if aim == self._goal else aim

    def _freedom(self, method: str) -> str:
        first = self.records[method][0]
        return first.get("freedom", "own hardware" if "hardware" in first else "codebook")

    def _columns(self, method: str, reference: str) -> dict[str, Any]:
        """Estimates and plain numbers, by column."""
        column = partial(self.values, method)
        task = self._problem
        figures: dict[str, Any] = {
            self.score_name: self.score(method),
            f"vs {reference}": None if method == reference else self.difference(method, reference),
            **self.other_figures(method),
        }
        if self.data["bound"]:
            bounds = sum(record.get("bound", math.nan) for record in self.data["bounds"])
            share = 100 * column("on_bound_drops").sum() / (bounds or math.nan)
            figures["% of bound"] = None if math.isnan(share) else float(share)
        figures["knows"] = self.records[method][0]["knows"]
        if any("freedom" in records[0] for records in self.records.values()):
            figures["freedom"] = self._freedom(method)
        if any(map(self._other_aim, self.methods)):
            figures["aims at"] = self._other_aim(method)
        figures |= task.counts(column)
        if any("fit_seconds" in records[0] for records in self.records.values()):
            figures["fit seconds"] = self.records[method][0].get("fit_seconds")
        figures["seconds"] = float(column("seconds").mean())
        if self._shows_cpu_time:
            figures["CPU seconds"] = float(column("cpu_seconds").mean())
        return figures

    @property
    def _shows_cpu_time(self) -> bool:
        """Whether threads, or waiting, put any method's CPU time far from its time by the clock."""
        times = (
            sorted(self.values(method, key).mean() for key in ("seconds", "cpu_seconds"))
            for method in self.methods
            if method not in self.failures
        )
        return any(longer > _FAR_APART * shorter + _CLOCK_TICK_S for shorter, longer in times)

    def table(self, versus: str | None = None) -> tuple[list[str], list[list[str]]]:
        """The header and the rows, as text, with paired differences from `versus`."""
        reference = self.reference(versus)
        failures = self.failures
        header = ["method", "score"]
        rows = []
        digits = self._decimals()
        for method in self.methods:
            if method in failures or reference is None:
                rows.append([method, "FAILED"])
                continue
            figures = self._columns(method, reference)
            header = ["method", *(text.TIME_COLUMNS.get(column, column) for column in figures)]
            own = self.records[method][0].get("hardware")
            label = f"{method} ({own['surfaces']}x{math.prod(own['array'])})" if own else method
            rows.append(
                [
                    label,
                    *(text.cell_text(column, value, digits) for column, value in figures.items()),
                ]
            )
        return header, [row + [""] * (len(header) - len(row)) for row in rows]

    def caption(self) -> str:
        """What the scores are, and what their intervals cover."""
        unit = "bit/s/Hz" if self._utility in UTILITIES else "the utility's own unit"
        caption = f"{self._problem.samples(self.data, unit)}, with 95% intervals"
        if any("runs" in records[0] for records in self.records.values()):
            caption += " that cover the training seeds too"
        if len(self.data["cell_seeds"]) == 1:
            caption += ". Each method ran once, so the intervals leave out its own randomness"
        return f"{text.goal_in_words(self._goal)}; {caption}"

    def notes(self) -> list[str]:
        """What a reader of the table must know about its methods."""
        return self._problem.notes(self.data)

    def _caveats(self) -> list[str]:
        """The notes, and what this table says in its columns, for a table that lacks those."""
        firsts = {name: self.records[name][0] for name in self.methods}
        aims = [f"{name} aims at {aim}" for name in firsts if (aim := self._other_aim(name))]
        free = [
            f"{name} has {first['freedom']}" for name, first in firsts.items() if "freedom" in first
        ]
        oracles = [
            f"{name} knows the true cell"
            for name, first in firsts.items()
            if first.get("knows") == Privileged.knows
        ]
        is_mixed = len(free) < len(firsts) - len(self.failures)
        return [*self.notes(), *aims, *free * is_mixed, *oracles]

    def __str__(self) -> str:
        below = [self.caption(), *self.notes(), *self._failures_in_words()]
        table = _with_measurements_as_knowledge(*self.table())
        return "\n".join([text.markdown_table(*table, text.WIDTH), "", *map(text.wrapped, below)])

    def _tables(self, versus: str | None) -> list[Captioned]:
        header, rows = self.table(versus)
        header = [
            self._name_in_a_paper if column == self.score_name else column for column in header
        ]
        return [Captioned(header, rows, ". ".join([self.caption(), *self.notes()]))]

    def _rows(self, versus: str | None) -> list[dict[str, Any]]:
        reference = self.reference(versus)
        link, _, utility = self._goal.partition(" ")
        rows = []
        for method in self.methods:
            row: dict[str, Any] = {"method": method}
            if reference and method not in self.failures:
                for column, value in self._columns(method, reference).items():
                    if isinstance(value, Estimate) or column.startswith("vs "):
                        row[column] = value and value.mean
                        row[f"{column} half-width"] = value and value.half_width
                    else:
                        row[column] = value
            rows.append(
                row | {"failure": self.failures.get(method), "link": link, "utility": utility}
            )
        return rows

    def _other_files(self, versus: str | None) -> dict[str, bytes]:
        shared = {id(part) for part in self.data["scenario"].values() if isinstance(part, dict)}
        cells = [
            {key: AS_IN_SCENARIO if id(value) in shared else value for key, value in cell.items()}
            for cell in self.data["cells"]
        ]
        return {
            "results.json": json_bytes(self.data | {"cells": cells}),
            "parameters.tex": parameters_latex(self.data).encode(),
        }

    def _figures(self, versus: str | None) -> dict[str, Callable[[], Figure]]:
        return {"results.png": partial(self.plot, versus=versus)}

    def _scores_figure(self, versus: str | None, ax: Any, intervals: bool) -> Figure:
        reference = self.reference(versus)
        points = {method: self._point(method, reference) for method in self.methods}
        labels = self._axis_label(), f"paired difference from {reference}"
        return scores_figure(points, labels, self.caption(), self._decimals(), ax, intervals)

    def _point(self, method: str, reference: str | None) -> Point | None:
        if method in self.failures or reference is None:
            return None
        lead = None if method == reference else self.difference(method, reference)
        group = f"knows: {self.data['records'][method][0]['knows']}"
        if freedom := self.records[method][0].get("freedom"):
            group += f"; {freedom}"
        if aim := self._other_aim(method):
            group += f"; aims at {aim}"
        return Point(self.score(method), lead, group)


def load_results(path: str | os.PathLike[str], trust_code: bool = False) -> Results:
    """Open a benchmark's saved results.

    Args:
        path: a results.json, or the folder that holds one.
        trust_code: whether `cell`, `solution` and `user_rates` may import the functions that its
            scenario names, which runs their code. Its scores, tables and figures need none.

    Returns:
        The `Results`, as `benchmark` returned them.

    Examples:
        >>> _ = benchmark(["random"], "tiny", out="mine")
        >>> load_results("mine").methods
        ['random']
    """
    trusting = partial(Results, trust_code=true_or_false("trust_code", trust_code))
    return opened(path, "results.json", "a benchmark", trusting)
