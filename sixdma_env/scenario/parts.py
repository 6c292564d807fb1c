"""The nested settings of a scenario."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal, Self, get_args

import numpy as np
from pydantic import Field, model_validator

from sixdma_env.files import PathTable, PositionTable, TableSettings, TraceTable
from sixdma_env.support import (
    AUTO,
    Flag,
    Function,
    Metres,
    Real,
    Settings,
    Whole,
    limits,
    optional,
    or_auto,
    setting,
)

BOTH_ANGLES = "give both azimuth_deg and elevation_deg, or neither"
Role = Literal["interferer", "eavesdropper", "target"]
ROLES: tuple[str, ...] = get_args(Role)
INTERFERER = "interferer"


def stored_roles(fields: Mapping[str, Any]) -> list[str]:
    listed = [other["role"] for other in fields.get("others", ())]
    return roles_of(listed, fields.get("neighbour_distance_m"))


def roles_of(listed: Iterable[str], neighbour_distance_m: float | None) -> list[str]:
    """Each once, in the usual order. Neighbouring cells are interferers."""
    present = {*listed, INTERFERER} if neighbour_distance_m else set(listed)
    return [role for role in ROLES if role in present]


class Landmark(Settings):
    """Something at a known distance, in a direction that is given or left open."""

    distance_m: Metres = Field(description="from the base station")
    azimuth_deg: Real | None = setting(
        None, "leave both angles out for a random direction", ge=-360, le=360
    )
    elevation_deg: Real | None = setting(None, "up from the horizon", ge=-90, le=90)

    @property
    def is_open(self) -> bool:
        return self.azimuth_deg is None

    @model_validator(mode="after")
    def _no_elevation_alone(self) -> Self:
        if self.azimuth_deg is None and self.elevation_deg is not None:
            raise ValueError(BOTH_ANGLES)
        return self


def _clear_of_the_station(ball: Any) -> Any:
    if ball.radius_m >= ball.distance_m:
        raise ValueError("radius_m must be less than distance_m")
    return ball


class Hotspot(Landmark):
    """A ball that holds users, or on the ground a disc. There it has no elevation."""

    radius_m: Real = Field(ge=0, description="of the ball or disc")
    weight: Real = setting(1.0, "users, relative to the other hotspots", gt=0, le=1e9)

    _is_clear = model_validator(mode="after")(_clear_of_the_station)


class Scatterer(Landmark):
    """A point that gives every user one more path."""

    loss_db: Real = setting(6.0, "power lost in the bounce", ge=0, le=200)


class Other(Landmark):
    """A ball that puts sources into every drop, which are no users and have no rate."""

    role: Role = Field(description="interferer, eavesdropper or target")
    radius_m: Real = setting(0.0, "of the ball", ge=0)
    count: Whole = setting(1, "in every drop", ge=1, le=limits.MEAN_USERS)
    power_db: Annotated[Real, Field(ge=-200, le=200), *or_auto(lambda _fields: 0.0)] = setting(
        AUTO, 'of each, over the power of a user; "auto" is 0'
    )
    power_dbm: Real | None = optional(30.0, "of each, in place of power_db", ge=-200, le=200)

    _is_clear = model_validator(mode="after")(_clear_of_the_station)

    @model_validator(mode="after")
    def _has_one_power(self) -> Self:
        if self.power_dbm is not None and self.power_db:
            raise ValueError("give power_db or power_dbm, not both")
        return self

    def db_over(self, user_power_mw: Any) -> Any:
        """Its power in dB over a user's, who sends with so much."""
        if self.power_dbm is None:
            return self.power_db
        return self.power_dbm - 10 * np.log10(user_power_mw)


class HotspotUsers(Settings):
    """The paper's Poisson process, set by the scenario's hotspots and background."""

    kind: Literal["hotspots"] = "hotspots"
    in_front: bool = setting(False, "mirrors those behind the station to x > 0")


class MeasuredUsers(TableSettings):
    kind: Literal["positions"] = "positions"
    table: PositionTable = Field(description="x_m, y_m, z_m, and optionally weight")


class PathUsers(TableSettings):
    kind: Literal["paths"] = "paths"
    table: PathTable = Field(description="user, azimuth_deg, elevation_deg, gain_re, gain_im")


class TraceUsers(TableSettings):
    kind: Literal["trace"] = "trace"
    table: TraceTable = Field(description="time, user, x_m, y_m, and optionally z_m; or SUMO's XML")
    step_s: Real | None = optional(
        1.0, "from one step to the next; by default the trace's own", ge=1e-6
    )
    max_gap_s: Real | None = optional(
        600.0, "a user with no row for longer has left; by default 3.5 of its usual intervals", gt=0
    )
    start_s: Real | None = setting(None, "the first time that is used")
    end_s: Real | None = optional(3600.0, "the first that is not")


class CustomUsers(Settings):
    kind: Literal["custom"] = "custom"
    function: Function = Field(description="from a NumPy generator to (K, 3) metres, or Paths")


class Fading(Settings):
    """Rician fading: each user's direct path gives part of its power to random paths."""

    k_factor_db: Real = Field(ge=-100, le=100, description="direct power over scattered power")
    paths: Whole = setting(6, "that share the scattered power", ge=1, le=limits.PATHS_PER_USER - 1)
    spread_deg: Real | None = optional(
        15.0,
        "of those around the direct path; without it, they come from all around",
        ge=0,
        le=1000,
    )


class Survey(Settings):
    """The station does not know where users tend to be. It has seen some of them, with errors."""

    users: Whole = setting(30, "that were seen", ge=1, le=limits.USERS_PER_DROP)
    direction_noise_deg: Real = setting(
        0.0, "error in each path's direction, along each axis", ge=0, le=180
    )
    snr_noise_db: Real = setting(0.0, "error in each user's power", ge=0, le=30)
    seed: Whole | None = optional(
        0, "which survey that is; without it, each cell and episode draws one", ge=0, le=2**53
    )
    is_believed: Flag = optional(True, "set by believed(): `users` holds what was seen")

    @property
    def is_open(self) -> bool:
        return self.seed is None and not self.is_believed


class Tracking(Settings):
    """What Tracking-v0 and FreeTracking-v0 add to a scenario."""

    horizon: Whole = setting(256, "steps in an episode", ge=1, le=limits.STEPS)
    speed_deg_per_step: Real = setting(
        0.75, "of each hotspot, seen from the base station", ge=0, le=90
    )
    turn_deg_per_step: Real = setting(
        3.0, "standard deviation of the change in its heading", ge=0, le=180
    )
    load_spread: Real = setting(0.6, "standard deviation of its log load", ge=0, le=3)
    load_memory_steps: Real = setting(100.0, "how long a high or low load lasts", ge=1)
    cost_per_m: Real = setting(20.0, "bit/s/Hz for each metre moved", ge=0, le=1e9)
    cost_per_rad: Real = setting(10.0, "bit/s/Hz for each radian turned", ge=0, le=1e9)
    motor_m_per_step: Real = setting(
        0.025, "FreeTracking-v0's largest shift along each axis", gt=0, le=1e3
    )
    motor_deg_per_step: Real = setting(5.0, "its largest turn about each axis", gt=0, le=90)
    direction_noise_deg: Real = setting(
        10.0, "error in each observed direction, along each axis", ge=0, le=180
    )
    snr_noise_db: Real = setting(3.0, "error in each observed SNR", ge=0, le=30)
