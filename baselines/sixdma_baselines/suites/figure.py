"""The suite's figures: every method's score in every task, and its score against its time."""

import math
from collections.abc import Mapping
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np

from sixdma_baselines.benchmarks import COLUMN_INCHES, MARKERS, add_legend, paper_style
from sixdma_baselines.suites.tasks import BEST_KNOWN
from sixdma_env import Estimate
from sixdma_env.rendering import COLOURS

_LOWEST = -10  # a worse score is drawn at the edge
_USUAL = {"PPO": "ppo-", "CSM": "csm", "Frank-Wolfe": "frank-wolfe-paper"}  # by their names' start


def scores_figure(scores: Mapping[str, Mapping[str, Estimate]], entered: list[str]) -> Any:
    """It picks out the methods that were entered, or else PPO and the paper's two algorithms."""
    from matplotlib.figure import Figure

    def label_of(method: str) -> str | None:
        if entered:
            return method if method in entered else None
        return next((label for label, start in _USUAL.items() if method.startswith(start)), None)

    labels = entered or list(_USUAL)
    styles = dict(zip(labels, zip(cycle(COLOURS), cycle(MARKERS)), strict=False))
    lanes = dict(zip(labels, np.linspace(-0.4, 0.4, len(labels) + 2)[1:], strict=False))
    with paper_style():
        height = 0.75 + 0.27 * len(scores) + 0.08 * len(labels)
        figure = Figure((COLUMN_INCHES, height), dpi=200, layout="constrained")
        axes = figure.subplots()
        handles = {}
        for row, of_task in enumerate(scores.values()):
            for method, score in of_task.items():
                at = max(score.mean, _LOWEST)
                if label := label_of(method):
                    colour, marker = styles[label]
                    width = score.half_width if math.isfinite(score.half_width) else 0
                    bar = axes.errorbar(at, row + lanes[label], xerr=width, c=colour, fmt=marker)
                    handles[label] = bar[0]
                elif method != BEST_KNOWN:
                    (handles["others"],) = axes.plot(at, row, "|", c="0.6", ms=9, zorder=1)
        axes.set_yticks(range(len(scores)), list(scores))
        axes.set(xlabel="score (0: random, 100: best known)", ylim=(len(scores) - 0.5, -0.5))
        axes.set_xlim(_LOWEST - 2, min(150, max(105, axes.get_xlim()[1])))
        axes.grid(axis="x", alpha=0.25)
        add_legend(figure, handles, ncols=2 if entered else 4, columnspacing=0.6, handletextpad=0)
    return figure


KINDS = UNTRAINED, LEARNED, SEARCHING, ENTERED = (
    "untrained",
    "learned",
    "learned, and searches",
    "yours",
)


class Timed(NamedTuple):
    score: float
    seconds: float
    kind: str  # one of KINDS


def _draw_times(axes: Any, points: Mapping[str, Timed]) -> None:
    """Each method is drawn as its rank, since names would overlap."""
    lines = []
    for rank, one in enumerate(points.values(), start=1):
        at = one.seconds, max(one.score, _LOWEST)
        colour = COLOURS[KINDS.index(one.kind)]
        lines += axes.plot(*at, "o", c=colour, ms=9, mec="white", mew=0.4, zorder=100 - rank)
        label = {"c": "white", "size": 6, "ha": "center", "va": "center_baseline"}
        axes.text(*at, str(rank), zorder=100 - rank, **label)
    by_time = sorted(points.values(), key=lambda one: one.seconds)
    best_so_far = np.maximum.accumulate([max(one.score, _LOWEST) for one in by_time])
    axes.step([one.seconds for one in by_time], best_so_far, where="post", c="0.6", zorder=1)
    names = [f"{rank}  {name[-40:]}" for rank, name in enumerate(points, start=1)]
    place = {"loc": "upper left", "bbox_to_anchor": (1, 1), "frameon": False, "borderaxespad": 0.2}
    legend = axes.legend(lines, names, fontsize=6, markerscale=0.5, labelspacing=0.2, **place)
    for text in legend.get_texts():
        text.set_parse_math(False)
    axes.set(xscale="log", xlabel="seconds for one cell", ylabel="score")
    axes.margins(0.08)
    axes.grid(alpha=0.25)


def times_figure(tasks: Mapping[str, Mapping[str, Timed]]) -> Any:
    """A panel for each task. Its line is the best score that each time can buy."""
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D

    across = min(2, len(tasks))
    down = math.ceil(len(tasks) / across)
    with paper_style():
        figure = Figure((5 * across, 0.3 + 2.5 * down), dpi=130, layout="constrained")
        for index, (task, points) in enumerate(tasks.items(), start=1):
            _draw_times(figure.add_subplot(down, across, index, title=task), points)
        shown = {one.kind for points in tasks.values() for one in points.values()}
        handles = {
            kind: Line2D([], [], ls="", marker="o", c=colour)
            for kind, colour in zip(KINDS, COLOURS, strict=False)
            if kind in shown
        }
        add_legend(figure, handles, ncols=len(KINDS))
    return figure
