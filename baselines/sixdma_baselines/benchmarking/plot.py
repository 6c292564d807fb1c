"""The benchmark's plot."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

from matplotlib.figure import Figure

from sixdma_env import Estimate
from sixdma_env.rendering import COLOURS, save_figure

if TYPE_CHECKING:
    from sixdma_baselines.benchmarking.results import Results


def _draw_point(axes: Any, row: int, value: Estimate, colour: str, style: str) -> None:
    width = value.half_width if math.isfinite(value.half_width) else None
    axes.errorbar(value.mean, row, xerr=width, fmt="o", ms=5, color=colour, capsize=3)
    label = format(value.mean, style)
    axes.annotate(label, (value.mean + (width or 0), row), (6, -3), textcoords="offset points")


def plot_results(results: "Results", reference: str | None, path: Path) -> None:
    """Scores on the left, and on the right the paired differences, which settle comparisons."""
    methods, failures = results.methods, results.failures
    figure = Figure((10, 1.7 + 0.34 * len(methods)), dpi=110, layout="constrained")
    scores, leads = figure.subplots(1, 2, sharey=True)
    colours: dict[str, str] = {}
    for row, method in enumerate(methods):
        if method in failures or reference is None:
            scores.text(0.02, row, "failed", va="center", transform=scores.get_yaxis_transform())
            continue
        knows = results.data["records"][method][0]["knows"]
        if knows not in colours:
            colours[knows] = COLOURS[len(colours) % len(COLOURS)]
            scores.plot(
                [], [], "o", color=colours[knows], label=f"knows: {knows}".replace("$", r"\$")
            )
        _draw_point(scores, row, results.score(method), colours[knows], ".1f")
        if method != reference:
            _draw_point(leads, row, results.difference(method, reference), colours[knows], "+.2f")
    scores.set_yticks(range(len(methods)), methods, parse_math=False)
    scores.set_ylim(len(methods) - 0.5, -0.5)
    scores.set_xlabel("net return" if results.data["task"] == "tracking" else "capacity")
    leads.set_xlabel(f"paired difference from {reference}", parse_math=False)
    leads.axvline(0, color="0.4", lw=1)
    for axes in (scores, leads):
        axes.grid(alpha=0.25)
        axes.margins(x=0.15)
    figure.suptitle(results.caption())
    if colours:
        figure.legend(loc="outside lower center", ncols=len(colours), frameon=False)
    save_figure(figure, path)
