"""Drawing the result figures."""

from pathlib import Path

from matplotlib.figure import Figure

from sixdma_baselines.jobs import Record
from sixdma_baselines.paper.plan import BACKGROUND, LOCAL_SEARCH, POWER, USERS, Chart
from sixdma_env.rendering import COLOURS, SIZE_INCHES, Scene, draw, save_figure

_AXIS_LABELS = {
    POWER: "transmit power (mW)",
    USERS: "mean number of users",
    BACKGROUND: "background fraction",
}
_MARKERS = "os^vDx"


def draw_chart(chart: Chart, records: dict[str, list[Record]], path: Path) -> None:
    figure = Figure((6.4, 4.7), dpi=110, layout="constrained")
    axes = figure.subplots()
    for (label, points), colour, marker in zip(records.items(), COLOURS, _MARKERS, strict=False):
        axes.errorbar(
            chart.values,
            [point["score"] for point in points],
            [point["half_width"] for point in points],
            label=label,
            color=colour,
            marker=marker,
            ms=4,
            ls="--" if label == LOCAL_SEARCH else "-",
            capsize=3,
        )
    axes.set(xlabel=_AXIS_LABELS[chart.field], xticks=chart.values, ylabel="capacity (bit/s/Hz)")
    axes.set_title(f"{chart.title}, with 95% intervals")
    axes.grid(alpha=0.25)
    figure.legend(loc="outside lower center", ncols=3, fontsize=9, frameon=False)
    save_figure(figure, path)


def draw_layouts(scenes: list[Scene], path: Path) -> None:
    width, height = SIZE_INCHES
    figure = Figure((width, height * len(scenes)), dpi=90)
    for panel, scene in zip(
        figure.subfigures(len(scenes), squeeze=False).flat, scenes, strict=True
    ):
        draw(panel, scene)
    save_figure(figure, path)
