"""A sweep's results: its tables, its figures and its files."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from sixdma_baselines.benchmarks.latex import caption_command
from sixdma_baselines.benchmarks.parameters import axis_label, parameters_latex
from sixdma_baselines.benchmarks.plot import Drawer, Panel, draw_curves, panels_figure
from sixdma_baselines.benchmarks.report import Captioned, Report
from sixdma_baselines.benchmarks.results import Results
from sixdma_baselines.benchmarks.score_table import over_seeds_and_cells
from sixdma_baselines.benchmarks.text import signed
from sixdma_baselines.solution import goal_of
from sixdma_env import Estimate
from sixdma_env.rendering import Figure, shown_in_notebooks
from sixdma_env.support import decimals_for, function_name, unknown

_CAVEATS = ("knows", "aims_at", "freedom")
Curves = dict[str, list[Estimate | None]]  # by method and value; None where it failed


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def value_label(value: Any) -> str:
    if isinstance(value, partial) and (value.args or value.keywords):
        named = (f"{key}={value_label(keyword)}" for key, keyword in value.keywords.items())
        return f"{value_label(value.func)}({', '.join([*map(value_label, value.args), *named])})"
    if callable(value):
        return function_name(value).rpartition(":")[2]
    if _is_number(value):
        return f"{value:.12g}"
    return value if isinstance(value, str) else json.dumps(value, default=str)


def _only_difference(values: list[Any]) -> str | None:
    """The one keyword in which these partials of one function differ, if that is what they are."""
    if not all(isinstance(value, partial) for value in values):
        return None
    if (
        len({(value.func, value_label(value.args), *sorted(value.keywords)) for value in values})
        > 1
    ):
        return None
    keys = values[0].keywords
    differing = [
        key for key in keys if len({value_label(value.keywords[key]) for value in values}) > 1
    ]
    return differing[0] if len(differing) == 1 else None


@dataclass(eq=False, repr=False)
class Sweep(Report):
    """What `sweep` found. Printing it gives the table.

    Attributes:
        field: the setting that was varied.
        values: its values, in the order given.
        results: the benchmark's `Results` at each value.
        folder: where it was saved, if it was.

    Examples:
        >>> sweep(["random"], "tiny", vary={"mean_users": [4, 8]}).plot().savefig("load.pdf")
    """

    field: str
    values: list[Any]
    results: list[Results]
    folder: Path | None

    stem, table_file = "sweep", "sweep.csv"

    @property
    def failures(self) -> dict[str, str]:
        """Why each method failed, wherever it did."""
        return {
            f"{name} at {self.field}={value_label(value)}": reason
            for value, results in zip(self.values, self.results, strict=True)
            for name, reason in results.failures.items()
        }

    def _at(self, value: Any) -> Results:
        labels = list(map(value_label, self.values))
        if value_label(value) not in labels:
            raise unknown(f"value of {self.field}", value, labels)
        return self.results[labels.index(value_label(value))]

    def score(self, method: str, value: Any) -> Estimate:
        """A method's score at one value."""
        return self._at(value).score(method)

    def difference(self, method: str, value: Any, other: Any) -> Estimate:
        """A method's score at `value` less that at `other`, paired on the cells that both met."""
        here, there = (self._at(setting).values_by_seed(method) for setting in (value, other))
        return over_seeds_and_cells(here - there)

    def _curves(self) -> Curves:
        return {
            name: [
                None if name in result.failures else result.score(name) for result in self.results
            ]
            for name in self.results[0].methods
        }

    def caption(self) -> str:
        """What the scores are, and what their intervals cover."""
        first, *others = (result.caption() for result in self.results)
        return first.partition("; ")[2] if set(others) - {first} else first

    def notes(self) -> list[str]:
        """What a reader of its tables and figures must know about its methods."""
        return list(dict.fromkeys(note for result in self.results for note in result._caveats()))

    def _axis(self) -> tuple[str, list[Any]]:
        """The varied setting in words, and its values as numbers or as text."""
        field, values = self.field, self.values
        if argument := _only_difference(values):
            field, values = argument, [value.keywords[argument] for value in values]
        label = axis_label(field, self.results[0].data["scenario"])
        return label, values if all(map(_is_number, values)) else list(map(value_label, values))

    def table(self) -> tuple[list[str], list[list[str]]]:
        """The header and the rows, as text."""
        curves = self._curves()
        rows = [
            [value_label(value), *(str(curve[index] or "FAILED") for curve in curves.values())]
            for index, value in enumerate(self.values)
        ]
        return [self.field, *curves], rows

    def lead(self, method: str, other: str, value: Any) -> Estimate:
        """`method` less `other` at one value, paired on the cells that both met."""
        return self._at(value).difference(method, other)

    def _leads(self, versus: str | None) -> tuple[str | None, Curves]:
        """The method that the others are compared with, and each one's leads over it."""
        reference = self.results[0].reference(versus)

        def lead(name: str, results: Results) -> Estimate | None:
            has_failed = reference is None or {name, reference} & set(results.failures)
            return None if has_failed else results.difference(name, str(reference))

        methods = self.results[0].methods
        return reference, {
            name: [lead(name, result) for result in self.results] for name in methods
        }

    def lead_table(self, versus: str | None = None) -> tuple[list[str], list[list[str]]]:
        """The header and the rows of each method's paired difference from `versus`, as text."""
        reference, leads = self._leads(versus)
        leads.pop(str(reference), None)
        scores = [abs(score.mean) for curve in self._curves().values() for score in curve if score]
        digits = decimals_for(max(scores, default=0))
        texts = [
            [signed(lead, digits) if lead else "FAILED" for lead in curve]
            for curve in leads.values()
        ]
        rows = [list(row) for row in zip(map(value_label, self.values), *texts, strict=True)]
        return [self.field, *(f"{name} vs {reference}" for name in leads)], rows

    def _tables(self, versus: str | None) -> list[Captioned]:
        caption = ". ".join([self.caption(), *self.notes()])
        tables = [
            Captioned(*self.table(), caption),
            Captioned(*self.lead_table(versus), f"paired differences; {caption}"),
        ]
        label, values = self._axis()
        for header, rows, _ in tables:
            header[0] = label
            for row, value in zip(rows, values, strict=True):
                row[0] = value_label(value)
        return tables[: len(self.results[0].methods)]

    def _row(self, method: str, index: int, curve: list[Estimate | None]) -> dict[str, Any]:
        value = self.values[index]
        results = self.results[index]
        score = curve[index]
        link, _, utility = goal_of(results.data["scenario"]).partition(" ")
        row = {
            self.field: value if isinstance(value, int | float) else value_label(value),
            "method": method,
        }
        if score is not None:
            row |= {"score": score.mean, "half_width": score.half_width, "samples": score.samples}
            if index and curve[0] is not None:
                change = self.difference(method, value, self.values[0])
                row |= {"change from first": change.mean, "change half_width": change.half_width}
            for name, figure in results.other_figures(method).items():
                row |= {name: figure.mean, f"{name} half_width": figure.half_width}
        return {"link": link, "utility": utility} | row | {"failure": results.failures.get(method)}

    def _seconds(self, method: str, index: int) -> float | None:
        results = self.results[index]
        if method in results.failures:
            return None
        return float(results.values(method, "seconds").mean())

    def _rows(self, versus: str | None) -> list[dict[str, Any]]:
        reference, leads = self._leads(versus)
        return [
            self._row(name, index, curve)
            | {"versus": reference, "lead": lead and lead.mean}
            | {"lead half_width": lead and lead.half_width, "seconds": self._seconds(name, index)}
            | {key: self.results[index].data["records"][name][0].get(key) for key in _CAVEATS}
            for name, curve in self._curves().items()
            for index, lead in enumerate(leads[name])
        ]

    def _other_files(self, versus: str | None) -> dict[str, bytes]:
        values = ", ".join(map(value_label, self.values))
        parameters = parameters_latex(self.results[0].data, varied={self.field: values})
        caption = caption_command(self._figure_caption(self._panels(versus)["scores"][1]))
        return {"parameters.tex": parameters.encode(), "sweep-caption.tex": f"{caption}\n".encode()}

    def _yardstick(self, versus: str | None) -> str | None:
        """The method that a figure's bars are taken from: `versus`, or else the best one."""
        whole = {name: curve for name, curve in self._curves().items() if all(curve)}
        means = {name: sum(score.mean for score in curve if score) for name, curve in whole.items()}
        chosen = versus or self.results[0].data.get("versus")
        return chosen or max(means, key=means.__getitem__, default=None)

    def _panels(self, versus: str | None) -> dict[str, tuple[Panel, str]]:
        """Map each kind of panel to that panel and the meaning of its bars.

        Cells differ far more than methods do, so bars for the scores would hide close curves.
        """
        curves = self._curves()
        labels = {result._axis_label() for result in self.results}
        label = labels.pop() if len(labels) == 1 else "utility"
        reference, leads = self._leads(self._yardstick(versus))
        if len(curves) == 1 or reference is None:
            return {"scores": (Panel(label, curves), "Bars are those intervals")}
        paired = {
            name: [
                score and Estimate(score.mean, lead.half_width if lead else 0, score.samples)
                for score, lead in zip(curves[name], leads[name], strict=True)
            ]
            for name in curves
        }
        bars = f"Each bar is the interval of the paired difference from {reference}"
        lead_panel = Panel(f"lead over {reference}", leads)
        return {"scores": (Panel(label, paired), bars), "leads": (lead_panel, bars)}

    def _drawer(self, panel: Panel, intervals: bool = True) -> Drawer:
        label, ticks = self._axis()
        order = np.argsort(ticks).tolist() if _is_number(ticks[0]) else range(len(ticks))
        curves = {name: [curve[n] for n in order] for name, curve in panel.curves.items()}
        ordered = [ticks[n] for n in order]
        return partial(draw_curves, ordered, label, Panel(panel.label, curves), intervals)

    def _figure_caption(self, bars: str) -> str:
        return ". ".join([self.caption(), bars, *self.notes()])

    def plot(
        self,
        kind: str | None = None,
        *,
        versus: str | None = None,
        ax: Any = None,
        intervals: bool = True,
    ) -> Figure:
        """A Matplotlib figure, which a notebook shows. Change it, or keep it by `savefig`.

        Args:
            kind: "scores" or "leads", for that panel alone in the width of a paper's column. By
                default it has both, under a caption.
            versus: the method that leads and bars are taken from. By default it is the sweep's
                `versus`, or else the best one.
            ax: axes to draw one panel on, in place of a new figure.
            intervals: whether to draw bars. Each is the 95% interval of a paired difference.
        """
        panels = self._panels(versus)
        if kind is not None and kind not in panels:
            raise unknown("kind of plot", kind, panels)
        chosen = [panels[kind]] if kind else panels.values()
        caption = self._figure_caption(panels["scores"][1] if intervals else "No bars are drawn")
        drawers = [self._drawer(panel, intervals) for panel, _ in chosen]
        return shown_in_notebooks(panels_figure(drawers, "" if kind else caption, ax))

    def _figures(self, versus: str | None) -> dict[str, Callable[[], Figure]]:
        names = {None: "sweep.png", "scores": "sweep.pdf", "leads": "sweep-leads.pdf"}
        kinds = None, *self._panels(versus)
        return {names[kind]: partial(self.plot, kind, versus=versus) for kind in kinds}
