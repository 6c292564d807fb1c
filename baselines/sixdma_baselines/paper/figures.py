"""Drawing the result figures."""

from pathlib import Path

from matplotlib.figure import Figure

from sixdma_baselines.benchmarking import axis_label, curves_figure
from sixdma_baselines.paper.plan import LOCAL_SEARCH, STRENGTHENED, Chart
from sixdma_env import Estimate
from sixdma_env.rendering import SIZE_INCHES, Scene, draw, save_figure


def draw_chart(chart: Chart, curves: dict[str, list[Estimate]], path: Path) -> None:
    ours = (STRENGTHENED, LOCAL_SEARCH)
    runs = next(iter(curves.values()))[0].samples
    title = f"{chart.title}: means of {runs} runs, with 95% intervals"
    labels = axis_label(chart.field), "capacity (bit/s/Hz)"
    figure = curves_figure(chart.values, curves, labels, title, dashed=ours)
    for suffix in (".png", ".pdf"):
        save_figure(figure, path.with_suffix(suffix))


def draw_layouts(scenes: list[Scene], path: Path) -> None:
    width, height = SIZE_INCHES
    figure = Figure((width, height * len(scenes)), dpi=90)
    for panel, scene in zip(
        figure.subfigures(len(scenes), squeeze=False).flat, scenes, strict=True
    ):
        draw(panel, scene)
    save_figure(figure, path)
