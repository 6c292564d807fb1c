"""The nested settings of a scenario. Each field's description becomes its comment in a file."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal, Self, get_args

import numpy as np
from pydantic import Field, model_validator

from sixdma_env.files import PathTable, PositionTable, TraceTable
from sixdma_env.support import Flag, Function, Metres, Real, Settings, Whole, limits

BOTH_ANGLES = "give both azimuth_deg and elevation_deg, or neither"
Role = Literal["interferer", "eavesdropper", "target"]
ROLES: tuple[str, ...] = get_args(Role)
INTERFERER = "interferer"


def stored_roles(fields: Mapping[str, Any]) -> list[str]:
    listed = [one["role"] for one in fields.get("others", ())]
    return roles_of(listed, fields.get("neighbour_distance_m"))


def roles_of(listed: Iterable[str], neighbour_distance_m: float | None) -> list[str]:
    """Each once, in the usual order. Neighbouring cells are interferers."""
    present = {*listed, INTERFERER} if neighbour_distance_m else set(listed)
    return [role for role in ROLES if role in present]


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
    def _no_elevation_alone(self) -> Self:
        if self.azimuth_deg is None and self.elevation_deg is not None:
            raise ValueError(BOTH_ANGLES)
        return self


def _clear_of_the_station(ball: Any) -> Any:
    if ball.radius_m >= ball.distance_m:
        raise ValueError("radius_m must be less than distance_m")
    return ball


class Hotspot(Landmark):
    """A ball that holds users, or on the ground a disc. There its elevation is not used."""

    radius_m: Real = Field(ge=0, description="of the ball or disc")
    weight: Real = Field(
        default=1.0, gt=0, le=1e9, description="users, relative to the other hotspots"
    )

    _is_clear = model_validator(mode="after")(_clear_of_the_station)


class Scatterer(Landmark):
    """A point that gives every user one more path."""

    loss_db: Real = Field(default=6.0, ge=0, le=200, description="power lost in the bounce")


class Other(Landmark):
    """A ball that puts sources into every drop, which are no users and have no rate."""

    role: Role = Field(description="interferer, eavesdropper or target")
    radius_m: Real = Field(default=0.0, ge=0, description="of the ball")
    count: Whole = Field(default=1, ge=1, le=limits.MEAN_USERS, description="in every drop")
    power_db: Real = Field(default=0.0, ge=-200, le=200, description="of each, over a user's power")
    power_dbm: Real | None = Field(
        default=None, ge=-200, le=200, examples=[30.0], description="of each, in place of power_db"
    )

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
    in_front: bool = Field(default=False, description="mirrors those behind the station to x > 0")


class MeasuredUsers(Settings):
    kind: Literal["positions"] = "positions"
    table: PositionTable = Field(description="x_m, y_m, z_m, and optionally weight")


class PathUsers(Settings):
    kind: Literal["paths"] = "paths"
    table: PathTable = Field(description="user, azimuth_deg, elevation_deg, gain_re, gain_im")


class TraceUsers(Settings):
    kind: Literal["trace"] = "trace"
    table: TraceTable = Field(description="time, user, x_m, y_m, and optionally z_m; or SUMO's XML")
    step_s: Real | None = Field(
        default=None,
        ge=1e-6,
        examples=[1.0],
        description="from one step to the next; by default the trace's own",
    )
    max_gap_s: Real | None = Field(
        default=None,
        gt=0,
        examples=[600.0],
        description="a user with no row for longer has left; by default 3.5 of its usual intervals",
    )
    start_s: Real | None = Field(default=None, description="the first time that is used")
    end_s: Real | None = Field(default=None, examples=[3600.0], description="the first that is not")


class CustomUsers(Settings):
    kind: Literal["custom"] = "custom"
    function: Function = Field(description="from a NumPy generator to (K, 3) metres, or Paths")


class Fading(Settings):
    """Rician fading: each user's direct path gives part of its power to random paths."""

    k_factor_db: Real = Field(ge=-100, le=100, description="direct power over scattered power")
    paths: Whole = Field(
        default=6, ge=1, le=limits.PATHS_PER_USER - 1, description="that share the scattered power"
    )
    spread_deg: Real | None = Field(
        default=None,
        ge=0,
        le=1000,
        examples=[15.0],
        description="of those around the direct path; without it, they come from all around",
    )


class Survey(Settings):
    """The station does not know where users tend to be. It has seen some of them, with errors."""

    users: Whole = Field(default=30, ge=1, le=limits.USERS_PER_DROP, description="that were seen")
    direction_noise_deg: Real = Field(
        default=0.0, ge=0, le=180, description="error in each path's direction, along each axis"
    )
    snr_noise_db: Real = Field(default=0.0, ge=0, le=30, description="error in each user's power")
    seed: Whole | None = Field(
        default=None,
        ge=0,
        le=2**53,
        examples=[0],
        description="which survey that is; without it, each cell and episode draws one",
    )
    is_believed: Flag = Field(
        default=None, examples=[True], description="set by believed(): `users` holds what was seen"
    )

    @property
    def is_open(self) -> bool:
        return self.seed is None and not self.is_believed


class Tracking(Settings):
    """What Tracking-v0 and FreeTracking-v0 add to a scenario."""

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
    motor_m_per_step: Real = Field(
        default=0.025, gt=0, le=1e3, description="FreeTracking-v0's largest shift along each axis"
    )
    motor_deg_per_step: Real = Field(
        default=5.0, gt=0, le=90, description="its largest turn about each axis"
    )
    direction_noise_deg: Real = Field(
        default=10.0, ge=0, le=180, description="error in each observed direction, along each axis"
    )
    snr_noise_db: Real = Field(default=3.0, ge=0, le=30, description="error in each observed SNR")
