"""Pictures of a station among its users."""

from sixdma_env.rendering.frames import (
    COLOURS,
    COLUMN_INCHES,
    SIZE_INCHES,
    Figure,
    draw,
    new_figure,
    paper_style,
    save_figure,
    show,
    shown_in_notebooks,
    to_figure,
    to_pixels,
)
from sixdma_env.rendering.layouts import plot_layout
from sixdma_env.rendering.overview import overview_figure
from sixdma_env.rendering.scene import Move, Scene
from sixdma_env.rendering.summary import summary_lines
