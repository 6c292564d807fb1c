"""The suite's figures: every method's score in every task, and its score against its time."""

import math
import re
from collections.abc import Callable, Mapping
from itertools import cycle
from typing import Any

import numpy as np

from sixdma_baselines.benchmarks import COLUMN_INCHES, MARKERS, add_legend, paper_style
from sixdma_baselines.suites.standings import ENTERED, KINDS, Standings, Timed
from sixdma_baselines.suites.tasks import BEST_KNOWN
from sixdma_env import Estimate
from sixdma_env.rendering import COLOURS, new_figure

_LOWEST = -10  # a worse score is drawn at the edge
_USUAL = {"PPO": "ppo-", "CSM": "csm", "Frank-Wolfe": "frank-wolfe-paper"}  # by their names' start


def scores_figure(
    scores: Mapping[str, Mapping[str, Estimate]],
    entered: list[str],
    rival_of: Callable[[str, str], str | None],
) -> Any:
    """It picks out the methods that were entered, or else PPO and the paper's two algorithms.

    In each task it names the rival of like speed of the best entry, or else of PPO.
    """

    def label_of(method: str) -> str | None:
        if entered:
            return method if method in entered else None
        return next((label for label, start in _USUAL.items() if method.startswith(start)), None)

    labels = entered or list(_USUAL)
    styles = dict(zip(labels, zip(cycle(COLOURS), cycle(MARKERS)), strict=False))
    lanes = dict(zip(labels, np.linspace(-0.4, 0.4, len(labels) + 2)[1:], strict=False))
    with paper_style():
        height = 0.75 + 0.33 * len(scores) + 0.08 * len(labels)
        figure = new_figure((COLUMN_INCHES, height), 200)
        axes = figure.subplots()
        handles = {}
        for row, (task, of_task) in enumerate(scores.items()):
            picked = [method for method in of_task if label_of(method) in (entered or ["PPO"])]
            if rival := picked and rival_of(task, picked[0]):
                at = max(of_task[rival].mean, _LOWEST)
                (handles["rival of like speed"],) = axes.plot(at, row, "|", c="k", ms=9, zorder=2)
                side = "right" if at > 50 else "left"
                axes.text(at, row - 0.22, rival, size=5.5, ha=side, va="bottom", parse_math=False)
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
        axes.set(xlabel="score (0: random, 100: best known)", ylim=(len(scores) - 0.5, -0.7))
        axes.set_xlim(_LOWEST - 2, min(150, max(105, axes.get_xlim()[1])))
        axes.grid(axis="x", alpha=0.25)
        add_legend(figure, handles, ncols=2 if entered else 3, columnspacing=0.6, handletextpad=0)
    return figure


def _draw_times(axes: Any, points: Mapping[str, Timed], kinds: Mapping[str, str]) -> None:
    """A line joins one solver's efforts. Its best is drawn as its rank, as names would overlap."""
    efforts: dict[str, list[str]] = {}
    for method in points:
        solver = method if kinds[method] == ENTERED else re.split("[,@]", method)[0]
        efforts.setdefault(solver, []).append(method)

    def place(method: str) -> tuple[float, float]:
        return points[method].seconds, max(points[method].score, _LOWEST)

    lines = []
    for rank, methods in enumerate(efforts.values(), start=1):
        style = {"c": COLOURS[KINDS.index(kinds[methods[0]])], "zorder": 100 - rank}
        axes.plot(*np.transpose(sorted(map(place, methods))), ".-", lw=0.6, c=style["c"])
        lines += axes.plot(*place(methods[0]), "o", ms=9, mec="white", mew=0.4, **style)
        label = {"c": "white", "size": 6, "ha": "center", "va": "center_baseline"}
        axes.text(*place(methods[0]), str(rank), zorder=100 - rank, **label)
    seconds, scores = np.reshape(sorted(map(place, points)), (-1, 2)).T
    axes.step(seconds, np.maximum.accumulate(scores), where="post", c="0.6", zorder=1)
    names = [f"{rank}  {name[-40:]}" for rank, name in enumerate(efforts, start=1)]
    where = {"loc": "upper left", "bbox_to_anchor": (1, 1), "frameon": False, "borderaxespad": 0.2}
    legend = axes.legend(lines, names, fontsize=6, markerscale=0.5, labelspacing=0.2, **where)
    for text in legend.get_texts():
        text.set_parse_math(False)
    axes.set(xscale="log", xlabel="CPU seconds for one cell", ylabel="score")
    axes.margins(0.08)
    axes.grid(alpha=0.25)


def times_figure(tasks: Mapping[str, Standings]) -> Any:
    """A panel for each task. Grey is the best score that each time can buy."""
    from matplotlib.lines import Line2D

    across = min(2, len(tasks))
    down = math.ceil(len(tasks) / across)
    shown = set[str]()
    with paper_style():
        figure = new_figure((5 * across, 0.3 + 2.5 * down), 130)
        for index, (task, standings) in enumerate(tasks.items(), start=1):
            points = standings.timed()
            kinds = {method: standings.kind(method) for method in points}
            _draw_times(figure.add_subplot(down, across, index, title=task), points, kinds)
            shown.update(kinds.values())
        handles = {
            kind: Line2D([], [], ls="", marker="o", c=colour)
            for kind, colour in zip(KINDS, COLOURS, strict=False)
            if kind in shown
        }
        add_legend(figure, handles, ncols=len(KINDS))
    return figure
