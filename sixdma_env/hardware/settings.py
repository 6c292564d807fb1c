"""The settings that choose a codebook and an element pattern."""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from sixdma_env.files import XYZ, PatternTable, PoseTable, TableSettings, first_seen_numbers
from sixdma_env.physics import gain_3gpp, pointing_vector
from sixdma_env.support import (
    AUTO,
    Count,
    Function,
    Real,
    Settings,
    Whole,
    limits,
    optional,
    or_auto,
    setting,
)


class SpherePoses(Settings):
    """Section V-A: a Fibonacci sphere, with the radial and then the hull facets' rotations."""

    kind: Literal["sphere"] = "sphere"
    positions: Whole = setting(100, "M", ge=1, le=limits.POSES)
    rotations: Whole = setting(2, "L", ge=1, le=16)

    def counts(self) -> tuple[int, int]:
        """How many positions there are, and how many poses."""
        return self.positions, self.positions * self.rotations


class GridPoses(Settings):
    """Section VI: a grid through the site, with every combination of three angles."""

    kind: Literal["grid"] = "grid"
    shape: tuple[Count, Count, Count] = setting((10, 10, 6), "points along x, y, z")
    angle_steps: Count = setting(3, "Z: values of each angle, so L = Z^3")

    tilt_rings: Whole | None = optional(
        2,
        "in place of those: +x, and rings of 6, 12, ... normals out to max_tilt_deg",
        ge=0,
        le=100,
    )

    def counts(self) -> tuple[int, int]:
        rings = self.tilt_rings
        rotations = self.angle_steps**3 if rings is None else 1 + 3 * rings * (rings + 1)
        return math.prod(self.shape), math.prod(self.shape) * rotations


class CirclePoses(Settings):
    """The sector benchmarks: points of a level circle, each turned over equally spaced azimuths."""

    kind: Literal["circle"] = "circle"
    positions: Count = setting(3, "M")
    rotations: Count = setting(1, "L; rotation 0 faces outward")
    downtilt_deg: Real = setting(15.0, "of every pose", gt=-90, lt=90)
    panel_points: Count | None = optional(
        17, "makes each point a square panel as wide as the site, of so many places a side"
    )

    def counts(self) -> tuple[int, int]:
        poses = self.positions * self.rotations
        if self.panel_points is None:
            return self.positions, poses
        return (poses * self.panel_points**2,) * 2


class TablePoses(TableSettings):
    kind: Literal["table"] = "table"
    table: PoseTable = Field(description="x_m, y_m, z_m, alpha_deg, beta_deg, gamma_deg")

    def counts(self) -> tuple[int, int]:
        return len(first_seen_numbers(self.table.stack(XYZ))[1]), len(self.table)


@lru_cache(maxsize=64)
def _mean_gain_db(*shape: float) -> float:
    """Over the sphere, for a peak of 0 dBi. The steps are finest near the normal."""
    edges = np.linspace(-1, 1, 361) ** 3 * np.pi
    middles = (edges[1:] + edges[:-1]) / 2
    gains = gain_3gpp(pointing_vector(*np.meshgrid(middles, middles / 2)), 0, *shape)
    return 10 * math.log10(np.diff(np.sin(edges / 2)) @ gains @ np.diff(edges) / (4 * np.pi))


def derived_peak_dbi(fields: Mapping[str, Any]) -> float:
    """Another beamwidth radiates as much power as the standard's does, and never more than 1."""
    widths = fields["azimuth_beamwidth_deg"], fields["elevation_beamwidth_deg"]
    floors = fields["front_back_db"], fields["sidelobe_db"]
    own, standard = _mean_gain_db(*widths, *floors), _mean_gain_db(65.0, 65.0, *floors)
    return min(8 + (standard - own), -own)


class StandardPattern(Settings):
    """The 3GPP element, equations (67) to (69)."""

    kind: Literal["3gpp"] = "3gpp"
    azimuth_beamwidth_deg: Real = setting(65.0, "at 3 dB", ge=0.1, le=360)
    elevation_beamwidth_deg: Real = setting(65.0, "at 3 dB", ge=0.1, le=360)
    front_back_db: Real = setting(25.0, "the most that is ever lost", ge=0, le=200)
    sidelobe_db: Real = setting(25.0, "the most that elevation loses", ge=0, le=200)
    peak_gain_dbi: Annotated[Real, Field(ge=-100, le=100), *or_auto(derived_peak_dbi)] = setting(
        AUTO, 'on boresight; "auto" is 8 at 65 degrees, and follows the beamwidths'
    )


class FilePattern(TableSettings):
    """A pattern that was measured or simulated. The scenario keeps its values."""

    kind: Literal["file"] = "file"
    file: PatternTable = Field(
        description="a Planet file, or a table of azimuth, elevation and gain"
    )
    clockwise: bool | None = optional(
        True, "of azimuth, from above; by default in Planet files alone"
    )
    boresight: Annotated[Literal["x", "z"], *or_auto(lambda _fields: "x")] = setting(
        AUTO, 'the axis of the file that is the normal; "auto" is x, if the beam is there'
    )


@lru_cache(maxsize=8)
def tabulated_gains(pattern: FilePattern) -> np.ndarray:
    clockwise = pattern.file.has_cuts if pattern.clockwise is None else pattern.clockwise
    return pattern.file.on_even_steps(clockwise, pattern.boresight)


class CustomPattern(Settings):
    kind: Literal["custom"] = "custom"
    function: Function = Field(description="from (n, 3) local unit vectors to n linear power gains")


PoseSet = SpherePoses | GridPoses | CirclePoses | TablePoses
Pattern = StandardPattern | FilePattern | CustomPattern
