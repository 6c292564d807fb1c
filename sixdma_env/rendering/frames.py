"""A scene as a figure, as pixels or in a window. Matplotlib is imported on first use."""

import io
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from sixdma_env.files import write_atomically
from sixdma_env.rendering.scene import Scene

if TYPE_CHECKING:
    from matplotlib.figure import Figure, FigureBase
else:
    Figure = "Figure"  # for annotations, which must not import Matplotlib

SIZE_INCHES = (10.4, 4.4)
COLUMN_INCHES = 3.5
_DPI = 100


def draw(figure: "FigureBase", scene: Scene) -> None:
    from sixdma_env.rendering.drawing import draw_directions, draw_site

    figure.clear()
    draw_site(figure.add_axes((0.0, 0.06, 0.38, 0.8), projection="3d"), scene)
    draw_directions(figure.add_axes((0.46, 0.23, 0.52, 0.65)), scene)
    figure.suptitle(scene.title, parse_math=False)


def new_figure(inches: tuple[float, float], dpi: int, layout: str | None = "constrained") -> Figure:
    from matplotlib import figure

    return figure.Figure(inches, dpi=dpi, layout=layout)  # type: ignore[arg-type]


def to_figure(scene: Scene) -> Figure:
    figure = new_figure(SIZE_INCHES, _DPI, None)
    draw(figure, scene)
    return figure


def to_pixels(scene: Scene) -> np.ndarray:
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    canvas = FigureCanvasAgg(to_figure(scene))
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[..., :3].copy()


def show(scene: Scene, window: "Figure | None", seconds: float) -> Figure:
    """Draw in `window`, or in a new one if there is none or it was closed, and return it."""
    from matplotlib import pyplot

    if window is None or not pyplot.fignum_exists(window.number):
        window = pyplot.figure(figsize=SIZE_INCHES, dpi=_DPI)
    draw(window, scene)
    pyplot.pause(seconds)
    return window


# The Okabe-Ito colours, which readers with colour blindness can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")


def paper_style() -> Any:
    """A context with the sizes for a figure that is one column of a paper wide."""
    import matplotlib

    sizes = {"font.size": 8, "lines.linewidth": 1.0, "lines.markersize": 3.5}
    return matplotlib.rc_context(sizes)  # type: ignore[arg-type]


def _save_with_fonts(figure: Figure, *arguments: Any, **keywords: Any) -> None:
    import matplotlib

    with matplotlib.rc_context({"pdf.fonttype": 42}):  # publishers refuse Type 3 fonts
        type(figure).savefig(figure, *arguments, **keywords)


def figure_bytes(figure: Figure, form: str, dpi: int | None = None) -> bytes:
    image = io.BytesIO()
    _save_with_fonts(figure, image, format=form, dpi=dpi or "figure")
    return image.getvalue()


def shown_in_notebooks(figure: Any) -> Figure:
    """The figure, which a notebook now shows without pyplot, and whose PDF has embedded fonts."""
    figure.savefig = partial(_save_with_fonts, figure)
    figure._repr_png_ = partial(figure_bytes, figure, "png")
    return figure


def save_figure(figure: Figure, path: Path, dpi: int | None = None) -> None:
    write_atomically(path, figure_bytes(figure, path.suffix.lstrip(".") or "png", dpi))
