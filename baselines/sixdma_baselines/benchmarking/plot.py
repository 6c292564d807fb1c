"""The benchmark's plot."""

import math
import textwrap
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import cycle
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sixdma_env import Estimate
from sixdma_env.rendering import COLOURS, save_figure
from sixdma_env.support import split_unit, warn


class Point(NamedTuple):
    """One method's row."""

    score: Estimate
    lead: Estimate | None
    group: str  # rows of one group share a colour


@contextmanager
def drawing(folder: Path) -> Iterator[None]:
    """A figure that cannot be drawn must not cost the numbers, nor those still to be saved."""
    try:
        yield
    except OSError:
        raise
    except Exception as error:  # Matplotlib has errors of every kind
        warn(f"the numbers are saved in {folder}, but their figure failed: {error!r}")


def _legend(figure: Any, entries: Mapping[str, Any], **style: Any) -> None:
    """Labels are shown as they are. Matplotlib would hide "_ours", and typeset "$x$"."""
    legend = figure.legend(
        entries.values(), ["-"] * len(entries), loc="outside lower center", frameon=False, **style
    )
    for text, label in zip(legend.get_texts(), entries, strict=True):
        text.set(text=label, parse_math=False)


def _draw_point(axes: Any, row: int, value: Estimate, colour: str, style: str) -> None:
    width = value.half_width if math.isfinite(value.half_width) else None
    axes.errorbar(value.mean, row, xerr=width, fmt="o", ms=5, color=colour, capsize=3)
    label = format(value.mean, style)
    axes.annotate(label, (value.mean + (width or 0), row), (6, -3), textcoords="offset points")


def plot_scores(
    points: Mapping[str, Point | None], labels: tuple[str, str], title: str, digits: int, path: Path
) -> None:
    """Scores on the left, and on the right the paired differences, which settle comparisons."""
    from matplotlib.figure import Figure

    figure = Figure((10, 2 + 0.34 * len(points)), dpi=110, layout="constrained")
    scores, leads = figure.subplots(1, 2, sharey=True)
    colours: dict[str, str] = {}
    handles = {}
    for row, point in enumerate(points.values()):
        if point is None:
            scores.text(0.02, row, "failed", va="center", transform=scores.get_yaxis_transform())
            continue
        if point.group not in colours:
            colours[point.group] = COLOURS[len(colours) % len(COLOURS)]
            (handles[point.group],) = scores.plot([], [], "o", color=colours[point.group])
        _draw_point(scores, row, point.score, colours[point.group], f".{digits - 1}f")
        if point.lead is not None:
            _draw_point(leads, row, point.lead, colours[point.group], f"+.{digits}f")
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
        _legend(figure, handles, ncols=min(3, len(colours)))
    save_figure(figure, path)


def curves_figure(
    values: Sequence[Any],
    curves: Mapping[str, Sequence[Estimate | None]],
    labels: tuple[str, str],
    title: str,
    dashed: Collection[str] = (),
) -> Any:
    """A curve for each method against the values of one setting. None is a gap."""
    from matplotlib.figure import Figure

    figure = Figure((6.4, 4.9), dpi=110, layout="constrained")
    axes, handles = figure.subplots(), {}
    for (label, points), colour, marker in zip(curves.items(), cycle(COLOURS), cycle("os^vDxP*")):
        means, widths = np.array([(p.mean, p.half_width) if p else (np.nan, 0) for p in points]).T
        style: dict[str, Any] = {
            "color": colour,
            "marker": marker,
            "ms": 4,
            "capsize": 3,
            "ls": "--" if label in dashed else "-",
        }
        bars = np.where(np.isfinite(widths), widths, 0)
        handles[label] = axes.errorbar(values, means, bars, **style)
    axes.set_xlabel(labels[0], parse_math=False)
    axes.set_ylabel(labels[1], parse_math=False)
    if not isinstance(values[0], str) and 0 < 20 * min(values) < max(values):
        axes.set_xscale("log")
        axes.minorticks_off()
    ticks = [value if isinstance(value, str) else f"{value:g}" for value in values]
    axes.set_xticks(values, ticks, parse_math=False)
    axes.set_title(textwrap.fill(title, 70), fontsize=10, parse_math=False)
    axes.grid(alpha=0.25)
    _legend(figure, handles, ncols=3, fontsize=8.5, columnspacing=1)
    return figure


_SETTINGS = {
    "tx_power_mw": "transmit power (mW)",
    "mean_users": "mean number of users",
    "noise_dbm": "noise power (dBm)",
}


def axis_label(field: str) -> str:
    """A setting's name in words, with its unit."""
    stem, unit, per = split_unit(field.rpartition(".")[2])
    if unit is None or per or "per" in stem:
        return _SETTINGS.get(field, field.replace("_", " ").replace(".", " "))
    return _SETTINGS.get(
        field, f"{' '.join([*field.split('.')[:-1], *stem.split('_')])} ({unit.symbol})"
    )
