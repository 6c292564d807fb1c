"""Drawing the result figures."""

from pathlib import Path

from matplotlib.figure import Figure

from sixdma_baselines.benchmarks import Panel, axis_label, save_curves
from sixdma_baselines.reproduce.plan import Chart
from sixdma_env import Estimate
from sixdma_env.rendering import SIZE_INCHES, Scene, draw, save_figure


def draw_chart(chart: Chart, curves: dict[str, list[Estimate]], path: Path) -> None:
    runs = next(iter(curves.values()))[0].samples
    title = f"{chart.title}: means of {runs} runs, with 95% intervals"
    panel = Panel("ergodic sum-rate (bit/s/Hz)", curves)
    save_curves(chart.values, axis_label(chart.field), [panel], title, path)


def draw_layouts(scenes: list[Scene], path: Path) -> None:
    width, height = SIZE_INCHES
    figure = Figure((width, height * len(scenes)), dpi=90)
    for panel, scene in zip(
        figure.subfigures(len(scenes), squeeze=False).flat, scenes, strict=True
    ):
        draw(panel, scene)
    save_figure(figure, path)
