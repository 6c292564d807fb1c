"""The nested settings of a scenario. Each field's description becomes its comment in a file."""

import math
import pkgutil
from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    model_validator,
)

from sixdma_env import limits
from sixdma_env.scenario.tables import XYZ, PathTable, PoseTable, PositionTable, first_seen_numbers


def _plain_number(value: Any) -> Any:
    if isinstance(value, bool | np.bool_):
        raise ValueError(f"must be a number, not {value}")
    return value.item() if isinstance(value, np.generic) else value


def _imported(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    try:
        return pkgutil.resolve_name(value)
    except (ImportError, AttributeError, ValueError) as error:
        raise ValueError(f"cannot import '{value}' as module:function ({error})") from None


def import_name(function: Callable[..., Any]) -> str:
    named = function if hasattr(function, "__qualname__") else type(function)
    return f"{named.__module__}:{named.__qualname__}"


Whole = Annotated[int, BeforeValidator(_plain_number)]
Real = Annotated[float, BeforeValidator(_plain_number)]
Count = Annotated[Whole, Field(ge=1)]
Metres = Annotated[Real, Field(ge=1e-6, le=1e8)]
Function = Annotated[
    Callable[..., Any], BeforeValidator(_imported), PlainSerializer(import_name, when_used="json")
]


class Settings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Landmark(Settings):
    """Something at a known distance, in a direction that is given or left open."""

    distance_m: Metres = Field(description="from the base station")
    azimuth_deg: Real | None = Field(
        default=None, ge=-360, le=360, description="leave both angles out for a random direction"
    )
    elevation_deg: Real | None = Field(
        default=None, ge=-90, le=90, description="up from the horizon"
    )

    @property
    def is_open(self) -> bool:
        return self.azimuth_deg is None

    @model_validator(mode="after")
    def _both_angles_or_none(self) -> Self:
        if (self.azimuth_deg is None) != (self.elevation_deg is None):
            raise ValueError("give both azimuth_deg and elevation_deg, or neither")
        return self


class Hotspot(Landmark):
    """A ball that holds users."""

    radius_m: Real = Field(ge=0, description="of the ball")
    weight: Real = Field(
        default=1.0, gt=0, le=1e9, description="users, relative to the other hotspots"
    )

    @model_validator(mode="after")
    def _clear_of_the_station(self) -> Self:
        if self.radius_m >= self.distance_m:
            raise ValueError("radius_m must be less than distance_m")
        return self


class Scatterer(Landmark):
    """A point that gives every user one more path."""

    loss_db: Real = Field(default=6.0, ge=0, le=200, description="power lost in the bounce")


class SpherePoses(Settings):
    """Section V-A: a Fibonacci sphere, with the radial and then the hull facets' rotations."""

    kind: Literal["sphere"] = "sphere"
    positions: Whole = Field(default=100, ge=1, le=limits.POSES, description="M")
    rotations: Whole = Field(default=2, ge=1, le=16, description="L")

    def counts(self) -> tuple[int, int]:
        """How many positions there are, and how many poses."""
        return self.positions, self.positions * self.rotations


class GridPoses(Settings):
    """Section VI: a grid through the site's cube, with every combination of three angles."""

    kind: Literal["grid"] = "grid"
    shape: tuple[Count, Count, Count] = Field(
        default=(10, 10, 6), description="points along x, y, z"
    )
    angle_steps: Count = Field(default=3, description="Z: values of each angle, so L = Z^3")

    def counts(self) -> tuple[int, int]:
        return math.prod(self.shape), math.prod(self.shape) * self.angle_steps**3


class CirclePoses(Settings):
    """The sector benchmarks: points of a level circle, each turned over equally spaced azimuths."""

    kind: Literal["circle"] = "circle"
    positions: Count = Field(default=3, description="M")
    rotations: Count = Field(default=1, description="L; rotation 0 faces outward")
    downtilt_deg: Real = Field(default=15.0, gt=-90, lt=90, description="of every pose")

    def counts(self) -> tuple[int, int]:
        return self.positions, self.positions * self.rotations


class TablePoses(Settings):
    kind: Literal["table"] = "table"
    table: PoseTable = Field(description="x_m, y_m, z_m, alpha_deg, beta_deg, gamma_deg")

    def counts(self) -> tuple[int, int]:
        return len(first_seen_numbers(self.table.stack(XYZ))[1]), len(self.table)


class HotspotUsers(Settings):
    """The paper's Poisson process, set by the scenario's hotspots and background."""

    kind: Literal["hotspots"] = "hotspots"


class MeasuredUsers(Settings):
    kind: Literal["positions"] = "positions"
    table: PositionTable = Field(description="x_m, y_m, z_m, and optionally weight")


class TracedUsers(Settings):
    kind: Literal["paths"] = "paths"
    table: PathTable = Field(description="user, azimuth_deg, elevation_deg, gain_re, gain_im")


class CustomUsers(Settings):
    kind: Literal["custom"] = "custom"
    function: Function = Field(description="from a NumPy generator to one drop: (K, 3) metres")


class StandardPattern(Settings):
    """The 3GPP element, equations [gm1] to [Av]."""

    kind: Literal["3gpp"] = "3gpp"
    peak_gain_dbi: Real = Field(default=8.0, ge=-100, le=100, description="on boresight")
    azimuth_beamwidth_deg: Real = Field(default=65.0, ge=0.1, le=360, description="at 3 dB")
    elevation_beamwidth_deg: Real = Field(default=65.0, ge=0.1, le=360, description="at 3 dB")
    front_back_db: Real = Field(
        default=25.0, ge=0, le=200, description="the most that is ever lost"
    )
    sidelobe_db: Real = Field(
        default=25.0, ge=0, le=200, description="the most that elevation loses"
    )


class CustomPattern(Settings):
    kind: Literal["custom"] = "custom"
    function: Function = Field(description="from (n, 3) local unit vectors to n linear power gains")


class Tracking(Settings):
    """What Tracking-v0 adds to a scenario."""

    horizon: Whole = Field(default=256, ge=1, le=limits.STEPS, description="steps in an episode")
    speed_deg_per_step: Real = Field(
        default=0.75, ge=0, le=90, description="of each hotspot, seen from the base station"
    )
    turn_deg_per_step: Real = Field(
        default=3.0, ge=0, le=180, description="standard deviation of the change in its heading"
    )
    load_spread: Real = Field(
        default=0.6, ge=0, le=3, description="standard deviation of its log load"
    )
    load_memory_steps: Real = Field(
        default=100.0, ge=1, description="how long a high or low load lasts"
    )
    cost_per_m: Real = Field(
        default=20.0, ge=0, le=1e9, description="bit/s/Hz for each metre moved"
    )
    cost_per_rad: Real = Field(
        default=10.0, ge=0, le=1e9, description="bit/s/Hz for each radian turned"
    )
    direction_noise_deg: Real = Field(
        default=10.0, ge=0, le=180, description="error in each observed direction, along each axis"
    )
    snr_noise_db: Real = Field(default=3.0, ge=0, le=30, description="error in each observed SNR")
