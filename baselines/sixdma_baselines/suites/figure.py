"""The suite's figure: every method's score in every task, with a few methods picked out."""

import math
from collections.abc import Mapping
from itertools import cycle
from pathlib import Path

import numpy as np

from sixdma_baselines.benchmarks import COLUMN_INCHES, MARKERS, add_legend, paper_style
from sixdma_baselines.suites.tasks import BEST_KNOWN
from sixdma_env import Estimate
from sixdma_env.rendering import COLOURS, save_figure

_LOWEST = -10  # a worse score is drawn at the edge
_USUAL = {"PPO": "ppo-", "CSM": "csm", "Frank-Wolfe": "frank-wolfe-paper"}  # by their names' start


def save_scores(
    scores: Mapping[str, Mapping[str, Estimate]], entered: list[str], path: Path
) -> None:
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
        figure = Figure((COLUMN_INCHES, height), layout="constrained")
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
        for suffix in (".png", ".pdf"):
            save_figure(figure, path.with_suffix(suffix), dpi=200)
