"""Draw the tutorial's picture of a station.

python scripts/figures/station.py station.png
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from sixdma_env import Poses, physics
from sixdma_env.rendering import COLOURS, save_figure
from sixdma_env.support import direction, upright_frame

FACINGS_DEG = [(-75, -25), (-100, 8), (-45, 50), (10, -5), (75, -28), (65, 8), (110, 48)]
CROWDS = [((-3.3, -1.75), 22), ((3.3, -1.75), 16)]  # where on the page, and how many users
VIEW = upright_frame(direction(0, 15))  # toward the viewer, to the right, and up
HALF_SIDE = 0.2


def on_page(points: np.ndarray) -> np.ndarray:
    return (points @ VIEW)[..., 1:].T


def draw_station(axes: Any, poses: Poses) -> None:
    corners = HALF_SIDE * np.array([[0, -1, -1], [0, 1, -1], [0, 1, 1], [0, -1, 1]])
    antennas = physics.element_offsets((2, 2), 2 * HALF_SIDE)
    axes.plot([0, 0], [0, -2], color="0.45", lw=6, solid_capstyle="butt", zorder=0)
    axes.plot(0, 0, "o", color="0.3", ms=16, zorder=2)
    for position, rotation in zip(poses.positions, poses.rotations, strict=True):
        axes.plot(*on_page(np.outer([0, 1], position)), color="0.55", lw=2, zorder=1)
        axes.fill(
            *on_page(position + corners @ rotation.T), color=COLOURS[5], ec=COLOURS[0], zorder=3
        )
        axes.plot(*on_page(position + antennas @ rotation.T), "o", color="navy", ms=3.5, zorder=4)


def main() -> None:
    normals = direction(*np.transpose(FACINGS_DEG))
    rng = np.random.default_rng(0)
    tilted = direction(
        *(np.array(FACINGS_DEG) * [0.65, 1]).T
    )  # toward the viewer, to show the antennas
    poses = Poses(1.2 * normals, upright_frame(tilted))
    figure = Figure((9, 4), dpi=100)
    axes = figure.add_axes((0, 0, 1, 1), xlim=(-4.6, 4.6), ylim=(-2.4, 1.7), aspect="equal")
    axes.axis("off")
    axes.fill_between([-4.6, 4.6], -2.4, -1.45, color="#eef2e8", zorder=-1)
    draw_station(axes, poses)
    for (centre, users), surface in zip(CROWDS, (0, 4), strict=True):
        spots = centre + rng.normal(0, [0.35, 0.1], (users, 2))
        axes.plot(*spots.T, "o", color=COLOURS[1], ms=4)
        signal = {"arrowstyle": "->", "color": COLOURS[1], "ls": "--", "shrinkA": 25, "shrinkB": 22}
        axes.annotate("", tuple(on_page(poses.positions[surface])), centre, arrowprops=signal)
    pointer = {"arrowstyle": "-", "color": "0.3", "shrinkB": 20}
    for text, surface, place in [
        ("A surface: a small panel,\nhere of 2 x 2 antennas", 1, (-4.4, 0.9)),
        (
            "Motors move it in x, y and z,\nand turn it about three axes:\nsix dimensions in all",
            5,
            (1.6, 0.85),
        ),
    ]:
        axes.annotate(
            text, tuple(on_page(poses.positions[surface])), place, arrowprops=pointer, fontsize=10
        )
    axes.text(-3.3, -2.27, "A hotspot: a crowd of users", ha="center")
    axes.text(3.3, -2.27, "All users send at the same time", ha="center")
    axes.text(0, -2.27, "The base station", ha="center")
    save_figure(figure, Path(sys.argv[1]))


if __name__ == "__main__":
    main()
