"""Pictures of a station among its users."""

from sixdma_env.rendering.frames import (
    COLOURS,
    SIZE_INCHES,
    draw,
    save_figure,
    show,
    to_figure,
    to_pixels,
)
from sixdma_env.rendering.overview import overview_figure
from sixdma_env.rendering.scene import Move, Scene
from sixdma_env.rendering.summary import summary_lines

__all__ = [
    "COLOURS",
    "SIZE_INCHES",
    "Move",
    "Scene",
    "draw",
    "overview_figure",
    "save_figure",
    "show",
    "summary_lines",
    "to_figure",
    "to_pixels",
]
