"""A layout for a paper: its surfaces, and the station's gain toward the users and the others."""

from typing import Any

import numpy as np

from sixdma_env.radio import resolved
from sixdma_env.rendering import frames
from sixdma_env.rendering.scene import Scene
from sixdma_env.scenario import Scenario, require_cell
from sixdma_env.support import direction

_AZIMUTHS_DEG = np.linspace(-180, 180, 121)
_ELEVATIONS_DEG = np.linspace(-90, 90, 61)
_SHOWN_DB = 20


def gain_by_direction(scene: Scene) -> np.ndarray:
    """(elevations, azimuths) dBi: the summed gain of all antennas, as a matched beam has it."""
    toward = direction(*(angles.ravel() for angles in np.meshgrid(_AZIMUTHS_DEG, _ELEVATIONS_DEG)))
    hardware = scene.hardware.with_poses(scene.poses)
    gains = hardware.elements * hardware.pose_gains(toward).sum(axis=0)
    return 10 * np.log10(gains.clip(1e-30)).reshape(len(_ELEVATIONS_DEG), -1)


def plot_layout(cell: Scenario, layout: Any, seed: int = 0) -> frames.Figure:
    """Draw the surfaces, above a map of the station's gain with one drop's users and others on it.

    Args:
        cell: a scenario with nothing left open.
        layout: pose indices, `Poses`, or a `Solution`.
        seed: picks the drop.

    Returns:
        A Matplotlib figure that is one column of a paper wide. `savefig` writes a PDF or a PNG.

    Examples:
        >>> plot_layout(load_scenario("tiny"), [0, 9, 20]).savefig("layout.pdf")
    """
    from sixdma_env.rendering.drawing import draw_directions, draw_site

    scene = Scene.of(*resolved(require_cell(cell), layout), "", seed)
    gains = gain_by_direction(scene)
    with frames.paper_style():
        figure = frames.new_figure((frames.COLUMN_INCHES, 4.7), 200, None)
        draw_site(site := figure.add_axes((0.05, 0.52, 0.9, 0.5), projection="3d"), scene)
        draw_directions(sky := figure.add_axes((0.15, 0.16, 0.71, 0.3)), scene, 7)
        levels = np.ceil(gains.max()) + np.linspace(-_SHOWN_DB, 0, 11)
        shading: dict[str, Any] = {"cmap": "YlGn", "alpha": 0.7, "extend": "min", "zorder": 0}
        filled = sky.contourf(_AZIMUTHS_DEG, _ELEVATIONS_DEG, gains, levels, **shading)
        figure.colorbar(filled, ax=sky, label="station's gain (dBi)", fraction=0.03, pad=0.06)
        for axes in (site, sky):
            axes.set_title("")
    return frames.shown_in_notebooks(figure)
