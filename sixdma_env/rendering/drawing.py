"""Drawing a scene: the surfaces in 3D, beside a map of the directions around the base station."""

from itertools import combinations, product
from typing import Any

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from sixdma_env.physics import CENTRE, IS_FLAT, OUTER_RADIUS, SHARE
from sixdma_env.rendering.scene import Scene, role_style
from sixdma_env.support import azimuth_elevation, unit

_SURFACE = "#0072b2"
_HOTSPOT = "#d55e00"
_USER = "#333333"
_SCATTERER = "#009e73"
_MOVE = "#cc33aa"
_MOST_LABELS = 8
_LABEL_SHIFTS_DEG = np.vstack(
    [reach * np.array([[0, 17], [0, -17], [28, 0], [-28, 0]]) for reach in (1, 1.6, 2.2)]
)
_LABEL: dict[str, Any] = {
    "color": _HOTSPOT,
    "ha": "center",
    "fontsize": 9,
    "zorder": 100,
    "path_effects": [withStroke(linewidth=2, foreground="white")],  # a box would hide surfaces
}


def _hotspots(scene: Scene) -> list[tuple[int, np.ndarray]]:
    """The hotspots with their numbers. A cell may have fewer than its arrays have room for."""
    return [(n, region) for n, region in enumerate(scene.cell.regions[0, 1:]) if region[SHARE] > 0]


def _distance(hotspot: np.ndarray) -> str:
    """The distance of a hotspot on the ground is measured along the ground."""
    return f"{np.linalg.norm(hotspot[: 2 if hotspot[IS_FLAT] else 3]):.0f} m"


def _draw_room(axes: Any, scene: Scene) -> float:
    """Where surfaces may be: the site's box, or the codebook's positions. Returns their reach."""
    if scene.sides_m is None:
        spots = np.unique(scene.hardware.codebook.positions, axis=0)
        axes.scatter(*spots[:: 1 + len(spots) // 1000].T, s=2, color="0.75", depthshade=False)
        return abs(spots).max()
    for edge in combinations(product((-1, 1), repeat=3), 2):
        if np.dot(*edge) == 1:
            axes.plot(
                *np.transpose(edge) * np.divide(scene.sides_m, 2)[:, None], color="0.6", lw=0.7
            )
    return max(scene.sides_m) / 2


def draw_site(axes: Any, scene: Scene) -> None:
    hardware = scene.hardware
    poses = scene.poses
    half_sides = np.array(hardware.array) * hardware.wavelength_m / 4
    reach = max(_draw_room(axes, scene), half_sides.max())
    axes.scatter(0, 0, 0, marker="+", color="black")
    if len(poses):
        corners = np.array([[0, -1, -1], [0, 1, -1], [0, 1, 1], [0, -1, 1]]) * [0, *half_sides]
        panels = poses.positions[:, None] + corners @ poses.rotations.mT
        moved = scene.move.surface if scene.move else None
        colours = [_MOVE if surface == moved else _SURFACE for surface in range(len(poses))]
        axes.add_collection3d(
            Poly3DCollection(panels, facecolors=colours, edgecolors="navy", lw=0.5, alpha=0.6)
        )
        axes.quiver(*poses.positions.T, *poses.normals.T, length=0.4 * reach, color="navy", lw=1)
    if scene.move:
        axes.plot(
            *np.transpose([scene.move.position, poses.positions[scene.move.surface]]),
            color=_MOVE,
            lw=2,
        )
    if len(scene.users):
        axes.scatter(*(1.5 * reach * unit(scene.users)).T, s=5, color=_USER)
    for _, hotspot in _hotspots(scene)[:_MOST_LABELS]:
        tip = 1.5 * reach * unit(hotspot[CENTRE])
        axes.plot(*np.outer(tip, [0, 1]), color=_HOTSPOT, ls="--", lw=1)
        axes.text(*1.2 * tip + [0, 0, 0.2 * reach], _distance(hotspot), **_LABEL)
    span = (-1.35 * reach, 1.35 * reach)
    ticks = np.round([-reach, 0, reach], 2)
    axes.set(xlim=span, ylim=span, zlim=span, xticks=ticks, yticks=ticks, zticks=ticks)
    axes.set(xlabel="x (m)", ylabel="y (m)", zlabel="z (m)")
    axes.set_box_aspect((1, 1, 1), zoom=0.95)
    axes.view_init(elev=24, azim=-30)
    axes.set_title("Surfaces (users not to scale)", fontsize=10)


def _outline(hotspot: np.ndarray) -> np.ndarray:
    """Directions around the edge of a ball or a disc, as the base station sees it."""
    centre = hotspot[CENTRE]
    radius = hotspot[OUTER_RADIUS]
    angles = np.linspace(0, 2 * np.pi, 120)
    ring = np.stack([np.cos(angles), np.sin(angles)], axis=-1)
    if hotspot[IS_FLAT]:
        return centre + radius * ring @ np.eye(2, 3)
    sine = radius / np.linalg.norm(centre)
    return np.sqrt(1 - sine**2) * unit(centre) + sine * ring @ np.linalg.svd(centre[None])[2][1:]


def _plot_curve(axes: Any, directions: np.ndarray, **style: Any) -> None:
    azimuth, elevation = azimuth_elevation(directions)
    azimuth[1:][abs(np.diff(azimuth)) > 180] = np.nan  # lift the pen at the map's edge
    axes.plot(azimuth, elevation, **style)


def _clear_spot(hotspot: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """The nearest place on the map where a hotspot's label covers the fewest surfaces."""
    spots = (np.array(azimuth_elevation(hotspot[CENTRE])) + _LABEL_SHIFTS_DEG).clip(
        [-163, -83], [163, 83]
    )
    covered = (abs(spots[:, None] - np.transpose(azimuth_elevation(normals))) < [20, 9]).all(axis=2)
    return spots[covered.sum(axis=1).argmin()]


def draw_directions(axes: Any, scene: Scene, font_size: float = 9) -> None:
    """A smaller font also makes the marks smaller."""
    is_small = font_size < 9
    normals = scene.poses.normals
    hotspots = _hotspots(scene)
    facing: dict[str, Any] = {"marker": "s", "color": _SURFACE, "ls": "", "alpha": 0.6}
    facing["ms"] = 4 if is_small else 8
    axes.plot(*azimuth_elevation(normals), label="surface normal", **facing)
    axes.plot(*azimuth_elevation(scene.users), ".", ms=4, color=_USER, label="user")
    for role, positions in scene.others.items():
        axes.plot(*azimuth_elevation(positions), **role_style(role, len(positions)))
    for index, hotspot in hotspots:
        _plot_curve(axes, _outline(hotspot), color=_HOTSPOT)
        if index < _MOST_LABELS:
            axes.text(
                *_clear_spot(hotspot, normals),
                _distance(hotspot),
                va="center",
                **_LABEL | {"fontsize": font_size},
            )
        if scene.trails is not None:
            _plot_curve(axes, scene.trails[:, index], color=_HOTSPOT, ls=":")
    if len(scatterers := scene.cell.scatterers[0, :, CENTRE]):
        axes.plot(*azimuth_elevation(scatterers), "^", color=_SCATTERER, label="scatterer")
    handles = axes.get_legend_handles_labels()[0]
    if len(hotspots):
        handles.append(
            Line2D([], [], color=_HOTSPOT, marker="o", mfc="none", ls="", label="hotspot")
        )
    if scene.trails is not None:
        handles += [Line2D([], [], color=_HOTSPOT, ls=":", label="its track")] if hotspots else []
        if scene.sides_m is None:  # On free poses, all surfaces move at once.
            handles.append(Line2D([], [], color=_MOVE, lw=2, label="last move"))
    if scene.move:
        path = np.linspace(scene.move.normal, normals[scene.move.surface], 20)
        _plot_curve(axes, path, color=_MOVE, lw=2)
    axes.set(
        xlim=(-180, 180), ylim=(-90, 90), xticks=range(-180, 181, 60), yticks=range(-90, 91, 30)
    )
    axes.set(xlabel="azimuth (degrees)", ylabel="elevation (degrees)", aspect="equal")
    axes.set_title("Directions from the base station", fontsize=10)
    axes.grid(alpha=0.25)
    axes.legend(
        handles=handles,
        loc="upper center",
        bbox_to_anchor=(0.5, -0.34 if is_small else -0.19),
        ncols=len(handles) if len(handles) <= (4 if is_small else 5) else (len(handles) + 1) // 2,
        frameon=False,
        fontsize=font_size,
        columnspacing=1,
        handletextpad=0.3,
    )
