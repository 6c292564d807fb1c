"""A picture of a scenario's users, poses and pattern, for checking how its files were read."""

from typing import Any

import numpy as np

from sixdma_env.rendering.frames import COLOURS, Figure, new_figure
from sixdma_env.rendering.scene import role_style
from sixdma_env.rendering.summary import arrivals, pattern_dbi, sampled_drops
from sixdma_env.scenario import Scenario
from sixdma_env.support import azimuth_elevation
from sixdma_env.users import Drops

_MOST_ARROWS = 400
_PATTERN_RANGE_DB = 40


def _as_map(axes: Any, title: str) -> None:
    axes.set(xlim=(-180, 180), ylim=(-90, 90), title=title)
    axes.set(xticks=range(-180, 181, 60), yticks=range(-90, 91, 30))
    axes.set(xlabel="azimuth (degrees)", ylabel="elevation (degrees)")


def _draw_users(axes: Any, scenario: Scenario, drops: Drops) -> None:
    x, y, z = drops.positions[drops.present].T
    axes.figure.colorbar(axes.scatter(x, y, c=z, s=6), label="z (m)")
    for role, sources in drops.others.items():
        axes.plot(*sources.users(0)[:, :2].T, **role_style(role, sources.counts[0]))
    axes.plot(0, 0, "^", color=COLOURS[1], label="station")
    axes.legend(loc="best" if drops.others else "upper right", fontsize=8)
    are_stand_ins = not getattr(getattr(scenario.users, "table", None), "has_positions", True)
    title = "Users from above" + (" (distances not known)" if are_stand_ins else "")
    axes.set(xlabel="x (m)", ylabel="y (m)", title=title)
    axes.axis("equal")


def _draw_arrivals(axes: Any, drops: Drops) -> None:
    toward, snr_db = arrivals(drops)
    axes.figure.colorbar(axes.scatter(*azimuth_elevation(toward), c=snr_db, s=6), label="SNR (dB)")
    _as_map(axes, "Where the paths come from")


def _draw_poses(axes: Any, scenario: Scenario) -> None:
    book = scenario.codebook
    shown = np.random.default_rng(0).permutation(len(book))[:_MOST_ARROWS]
    reach = max(abs(book.positions).max(), scenario.wavelength_m)
    for label, colour, usable in (("usable", COLOURS[0], True), ("ruled out", COLOURS[1], False)):
        if len(poses := shown[book.unblocked[shown] == usable]):
            arrows = *book.positions[poses].T, *book.normals[poses].T
            axes.quiver(*arrows, length=reach / 4, color=colour, lw=0.6, label=label)
    span = (-1.2 * reach, 1.2 * reach)
    ticks = np.round([-reach, 0, reach], 2)
    axes.set(xlim=span, ylim=span, zlim=span, xticks=ticks, yticks=ticks, zticks=ticks)
    axes.set(xlabel="x (m)", ylabel="y (m)", zlabel="z (m)")
    axes.set_box_aspect((1, 1, 1), zoom=0.9)
    axes.set_title(f"Normals of {len(shown):,} of the {len(book):,} poses")
    axes.legend(loc="upper left", fontsize=8)


def _draw_pattern(axes: Any, scenario: Scenario) -> None:
    gains = pattern_dbi(scenario)[2]
    floor = max(gains.max() - _PATTERN_RANGE_DB, min(gains.min(), gains.max() - 1))
    image = axes.imshow(
        gains, origin="lower", extent=(-180, 180, -90, 90), aspect="auto", vmin=floor
    )
    axes.figure.colorbar(image, label="gain (dBi)")
    _as_map(axes, "The element's pattern, around its normal")


def overview_figure(scenario: Scenario) -> Figure:
    figure = new_figure((11, 7.5), 100)
    drops = sampled_drops(scenario)
    _draw_users(figure.add_subplot(2, 2, 1), scenario, drops)
    _draw_arrivals(figure.add_subplot(2, 2, 2), drops)
    _draw_poses(figure.add_subplot(2, 2, 3, projection="3d"), scenario)
    _draw_pattern(figure.add_subplot(2, 2, 4), scenario)
    return figure
