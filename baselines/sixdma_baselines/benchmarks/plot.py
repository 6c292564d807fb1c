"""The figures of benchmarks and sweeps."""

import math
import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import astuple
from functools import partial
from itertools import cycle
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sixdma_env import Estimate
from sixdma_env.rendering import COLOURS, COLUMN_INCHES, new_figure, paper_style, save_figure
from sixdma_env.support import estimate

MARKERS = "os^vDxP*"
_DASHES = ("-", "--", ":", "-.", (0, (5, 1, 1, 1, 1, 1)))


class Point(NamedTuple):
    """One method's row."""

    score: Estimate
    lead: Estimate | None
    group: str  # rows of one group share a colour


def add_legend(holder: Any, entries: Mapping[str, Any], **style: Any) -> None:
    """Labels are shown as they are. Matplotlib would hide "_ours", and typeset "$x$"."""
    place = {"loc": "outside lower center", "frameon": False} if holder is holder.figure else {}
    legend = holder.legend(entries.values(), ["-"] * len(entries), **place, **style)
    for text, label in zip(legend.get_texts(), entries, strict=True):
        text.set(text=label, parse_math=False)


def _draw_point(
    axes: Any, row: int, value: Estimate, colour: str, style: str, intervals: bool
) -> None:
    width = value.half_width if intervals and math.isfinite(value.half_width) else None
    axes.errorbar(value.mean, row, xerr=width, fmt="o", ms=5, color=colour, capsize=3)
    label = format(value.mean, style)
    axes.annotate(label, (value.mean + (width or 0), row), (6, -3), textcoords="offset points")


def scores_figure(
    points: Mapping[str, Point | None],
    labels: tuple[str, str],
    title: str,
    digits: int,
    ax: Any,
    intervals: bool,
) -> Any:
    """Scores on the left, and on the right the paired differences, which settle comparisons.

    With `ax`, the scores alone are drawn there.
    """
    figure = new_figure((10, 2 + 0.34 * len(points)), 110)
    scores, leads = figure.subplots(1, 2, sharey=True)
    scores = ax or scores
    colours: dict[str, str] = {}
    handles = {}
    for row, point in enumerate(points.values()):
        if point is None:
            scores.text(0.02, row, "failed", va="center", transform=scores.get_yaxis_transform())
            continue
        if point.group not in colours:
            colours[point.group] = COLOURS[len(colours) % len(COLOURS)]
            (handles[point.group],) = scores.plot([], [], "o", color=colours[point.group])
        _draw_point(scores, row, point.score, colours[point.group], f".{digits - 1}f", intervals)
        if point.lead is not None:
            _draw_point(leads, row, point.lead, colours[point.group], f"+.{digits}f", intervals)
    scores.set_yticks(range(len(points)), list(points), parse_math=False)
    scores.set_ylim(len(points) - 0.5, -0.5)
    leads.axvline(0, color="0.4", lw=1)
    for axes, label in zip((scores, leads), labels, strict=True):
        axes.set_xlabel(label, parse_math=False)
        axes.grid(alpha=0.25)
        low, high = axes.get_xlim()
        axes.set_xlim(low, high + 0.18 * (high - low))  # room for the rightmost label
    figure.suptitle(textwrap.fill(title, 110), fontsize=11, parse_math=False)
    if colours:
        add_legend(ax or figure, handles, ncols=1 if ax else min(3, len(colours)))
    return scores.figure


class Panel(NamedTuple):
    """A curve for each method, against the values of one setting. None is a gap."""

    label: str
    curves: Mapping[str, Sequence[Estimate | None]]


def styles_for(names: Iterable[str]) -> dict[str, dict[str, Any]]:
    """Markers and dashes tell the curves apart without their colours."""
    styles = zip(names, cycle(COLOURS), cycle(MARKERS), cycle(_DASHES), strict=False)
    return {
        name: {"color": c, "marker": marker, "ls": dashes} for name, c, marker, dashes in styles
    }


Drawer = Callable[[Any], Mapping[str, Any]]  # draws one panel on axes, and returns its legend


def panels_figure(drawers: Sequence[Drawer], title: str = "", ax: Any = None) -> Any:
    """Panels above each other, with one legend. Without a title it is one column of a paper wide.

    With `ax`, the first panel alone is drawn there.
    """
    if ax is not None:
        add_legend(ax, drawers[0](ax), fontsize="small")
        return ax.figure
    width = 6.4 if title else COLUMN_INCHES
    with nullcontext() if title else paper_style():
        figure = new_figure((width, width), 110 if title else 200)
        panels = figure.subplots(len(drawers), sharex=True, squeeze=False)[:, 0]
        handles, *_ = (draw(axes) for draw, axes in zip(drawers, panels, strict=True))
        for axes in panels[:-1]:
            axes.set_xlabel("")
        across = max(1, min(3, int(14 * width / (max(map(len, ["", *handles])) + 6))))
        lines = textwrap.wrap(title, 90)
        text_inches = 0.16 * (math.ceil(len(handles) / across) + len(lines))
        figure.set_size_inches(width, width * (0.22 + 0.42 * len(drawers)) + text_inches)
        add_legend(figure, handles, ncols=across, fontsize=8, columnspacing=1, handlelength=2.8)
        if title:
            figure.suptitle("\n".join(lines), fontsize=8, parse_math=False)
    return figure


def label_axes(axes: Any, x_label: str, y_label: str) -> None:
    axes.set_xlabel(x_label, parse_math=False)
    axes.set_ylabel(y_label, parse_math=False)
    axes.grid(alpha=0.25)


def draw_curves(
    values: Sequence[Any], x_label: str, panel: Panel, intervals: bool, axes: Any
) -> dict[str, Any]:
    handles = {}
    for name, style in styles_for(panel.curves).items():
        points = [(p.mean, p.half_width) if p else (np.nan, 0) for p in panel.curves[name]]
        means, widths = np.array(points).T
        bars = np.where(np.isfinite(widths) & (widths > 0), widths, np.nan) if intervals else None
        handles[name] = axes.errorbar(values, means, bars, capsize=2, **style)[0]
    label_axes(axes, x_label, panel.label)
    if not isinstance(values[0], str) and 0 < 20 * min(values) < max(values):
        axes.set_xscale("log")
        axes.minorticks_off()
    ticks = [value if isinstance(value, str) else f"{value:g}" for value in values]
    axes.set_xticks(values, ticks, parse_math=False)
    return handles


def draw_over_steps(
    label: str, by_method: Mapping[str, np.ndarray], intervals: bool, axes: Any
) -> dict[str, Any]:
    """The mean of each method's (cells, steps) values, with its 95% interval as a band."""
    handles = {}
    for name, style in styles_for(by_method).items():
        steps = 1 + np.arange(by_method[name].shape[1])
        means, widths = np.array([astuple(estimate(step))[:2] for step in by_method[name].T]).T
        (handles[name],) = axes.plot(steps, means, **style | {"marker": ""})
        if intervals and np.isfinite(widths).all():
            axes.fill_between(steps, means - widths, means + widths, fc=style["color"], alpha=0.15)
    label_axes(axes, "step", label)
    return handles


def draw_distributions(
    label: str, by_method: Mapping[str, np.ndarray], axes: Any
) -> dict[str, Any]:
    """Each method's empirical CDF, up to the 99th percentile of them all."""
    shares = np.linspace(0, 1, 501)
    handles = {}
    for name, style in styles_for(by_method).items():
        quantiles = np.quantile(by_method[name], shares)
        (handles[name],) = axes.plot(quantiles, shares, markevery=(25, 100), **style)
    axes.set(
        ylim=(0, 1), xlim=(0, max(np.quantile(values, 0.99) for values in by_method.values()) or 1)
    )
    label_axes(axes, label, "CDF")
    return handles


def save_curves(
    values: Sequence[Any], x_label: str, panels: Sequence[Panel], title: str, path: Path
) -> None:
    """Write a PNG with the title, and a PDF without it for one column of a paper."""
    drawers = [partial(draw_curves, values, x_label, panel, True) for panel in panels]
    save_figure(panels_figure(drawers, title), path.with_suffix(".png"))
    save_figure(panels_figure(drawers), path.with_suffix(".pdf"))
