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
from sixdma_env.rendering.scene import Move, Scene

__all__ = [
    "COLOURS",
    "SIZE_INCHES",
    "Move",
    "Scene",
    "draw",
    "save_figure",
    "show",
    "to_figure",
    "to_pixels",
]
