"""Pictures of a station among its users."""

from sixdma_env.rendering.frames import SIZE_INCHES, draw, show, to_figure, to_pixels
from sixdma_env.rendering.scene import Scene

__all__ = ["SIZE_INCHES", "Scene", "draw", "show", "to_figure", "to_pixels"]
