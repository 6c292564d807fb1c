"""The fields that define a problem."""

import math
from collections.abc import Callable
from enum import Enum, auto
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from sixdma_env import hardware
from sixdma_env.scenario import parts
from sixdma_env.scenario.freedom import ConstraintNames, SiteSize, Spacing, fitted_to_site, sides_of
from sixdma_env.scenario.parts import Hotspot, Scatterer
from sixdma_env.scenario.ranges import Ranges
from sixdma_env.support import (
    AUTO,
    Count,
    Flag,
    Metres,
    Real,
    Settings,
    Whole,
    limits,
    name_or_function,
    optional,
    or_auto,
    setting,
)

_PAPER_HOTSPOTS = (
    Hotspot(distance_m=40, radius_m=5, weight=1, azimuth_deg=45, elevation_deg=-20),
    Hotspot(distance_m=60, radius_m=10, weight=2, azimuth_deg=165, elevation_deg=30),
    Hotspot(distance_m=100, radius_m=15, weight=3, azimuth_deg=-70, elevation_deg=-10),
)


def _function_as_custom(value: Any) -> Any:
    return {"kind": "custom", "function": value} if callable(value) else value


Users = (
    parts.HotspotUsers
    | parts.MeasuredUsers
    | parts.PathUsers
    | parts.TraceUsers
    | parts.CustomUsers
)
LINKS = ("joint", "mmse", "zf", "mrc", "downlink-rzf", "downlink-wmmse")
UTILITIES = ("sum", "fair", "min")
Link = Annotated[str | Callable[..., Any], *name_or_function(LINKS)]
Utility = Annotated[str | Callable[..., Any], *name_or_function(UTILITIES)]
Wavefront = Annotated[Literal["plane", "spherical"], *or_auto(lambda _fields: "plane")]
_BY_KIND = Field(discriminator="kind")


class About(Enum):
    """What a field is about. That decides who is told it, and who may change it."""

    CHOSEN = auto()  # hardware that a method may arrange for itself, as the sector schemes do
    HARDWARE = auto()  # the rest of what a station knows about itself
    OBJECTIVE = auto()
    USERS = auto()  # a blind method may not read these, and a survey replaces them
    SURROUNDINGS = auto()  # likewise, though a blind method may read them while they are defaults
    SETTING = auto()  # known to a method, but not to a network

    def setting(self, default: Any, description: str, **bounds: Any) -> Any:
        return setting(default, description, json_schema_extra={"about": self.name}, **bounds)

    def optional(self, example: Any, description: str, **bounds: Any) -> Any:
        return optional(example, description, json_schema_extra={"about": self.name}, **bounds)


class ScenarioFields(Settings):
    """A scenario whose fields are each valid, but are not yet checked against each other."""

    surfaces: Whole = About.CHOSEN.setting(16, "B: surfaces to place", ge=1, le=limits.SURFACES)
    array: tuple[Count, Count] = About.CHOSEN.setting(
        (2, 2), "elements of a surface along y' and z', half a wavelength apart"
    )
    wavelength_m: Metres = About.HARDWARE.setting(0.125, "of the carrier")
    tx_power_mw: Real = About.USERS.setting(60.0, "of each user", gt=0, le=1e9)
    noise_dbm: Real = About.SETTING.setting(-50.0, "at each antenna", ge=-180, le=100)
    snr_db: Real | None = About.SETTING.optional(
        10.0,
        "of a normalised path of gain 1, in place of power, noise and path loss",
        ge=-200,
        le=200,
    )
    station_power_mw: Real | None = About.OBJECTIVE.optional(
        2000.0, "that downlink-wmmse shares out; by default tx_power_mw for each user", gt=0, le=1e9
    )
    path_loss_exponent: Real = About.SETTING.setting(2.0, "2 is free space", ge=0, le=10)
    mean_users: Real = About.USERS.setting(
        40.0, "mu: the Poisson mean of a drop", ge=0, le=limits.MEAN_USERS
    )
    user_count: Literal["poisson", "fixed"] = About.SETTING.setting(
        "poisson", "poisson, or fixed for mean_users in every drop"
    )
    background_fraction: Real = About.USERS.setting(
        0.2, "xi: the share of users spread over the whole cell", ge=0, le=1
    )
    cell_radii_m: tuple[Metres, Metres] = About.SURROUNDINGS.setting(
        (30.0, 200.0), "of the shell that holds the background users"
    )
    mast_m: Metres | None = About.USERS.optional(
        10.0, "the station's height; it puts users on the ground"
    )
    user_height_m: Real = About.SURROUNDINGS.setting(1.5, "above the ground", ge=0, le=1e4)
    station_m: tuple[Real, Real, Real] | None = About.SURROUNDINGS.optional(
        (0.0, 0.0, 0.0), "where the station is in a table of users"
    )
    station_deg: tuple[Annotated[Real, Field(ge=-90, le=90)], Real] | None = (
        About.SURROUNDINGS.optional(
            (48.1, 11.6), "its latitude and longitude, for a table that has those"
        )
    )
    site_size_m: SiteSize = About.HARDWARE.setting(
        1.0, "the side of the site's cube, or its sides along x, y and z"
    )
    max_tilt_deg: Real | None = About.HARDWARE.optional(
        30.0, "of every normal from +x", ge=0, le=180
    )
    constraints: ConstraintNames = About.HARDWARE.setting(hardware.CONSTRAINTS, "those that apply")
    min_distance_m: Spacing = About.CHOSEN.setting(
        AUTO, 'between two surfaces\' centres; "auto" follows the array'
    )
    hotspots: tuple[Hotspot, ...] = About.USERS.setting(
        _PAPER_HOTSPOTS, "balls that hold the other users", max_length=limits.HOTSPOTS
    )
    scatterers: tuple[Scatterer, ...] = About.SURROUNDINGS.setting(
        (),
        "points that add a path: distance_m, azimuth_deg, elevation_deg, loss_db",
        max_length=limits.PATHS_PER_USER - 1,
    )
    others: tuple[parts.Other, ...] = About.USERS.setting(
        (),
        "jammers, eavesdroppers, targets: role, distance_m, count, power_db(m)",
        max_length=limits.HOTSPOTS,
    )
    neighbour_distance_m: Metres | None = About.SETTING.optional(
        346.0, "of six more cells, whose users interfere"
    )
    poses: Annotated[hardware.PoseSet, _BY_KIND, AfterValidator(fitted_to_site)] = (
        About.CHOSEN.setting(hardware.SpherePoses(), "the codebook: sphere, grid, circle or table")
    )
    users: Annotated[Users, _BY_KIND, BeforeValidator(_function_as_custom)] = (
        About.SURROUNDINGS.setting(
            parts.HotspotUsers(), "where drops come from: hotspots, positions, paths, trace, custom"
        )
    )
    element_pattern: Annotated[hardware.Pattern, _BY_KIND, BeforeValidator(_function_as_custom)] = (
        About.HARDWARE.setting(
            hardware.StandardPattern(), "the gain of one antenna: 3gpp, file or custom"
        )
    )
    element_polarisation: Literal["vertical", "horizontal", "cross"] | None = (
        About.HARDWARE.optional("vertical", "vertical, horizontal or cross")
    )
    user_polarisation: Literal["vertical", "horizontal", "random"] = About.HARDWARE.setting(
        "vertical", "vertical, horizontal or random, if elements are polarised"
    )
    fading: parts.Fading | None = About.SURROUNDINGS.optional(
        {"k_factor_db": 3.0, "paths": 6, "spread_deg": 15.0}, "Rician"
    )
    link: Link = About.OBJECTIVE.setting("joint", f"how rates are won: {', '.join(LINKS)}")
    utility: Utility = About.OBJECTIVE.setting(
        "sum", f"a drop's score from its rates: {', '.join(UTILITIES)}"
    )
    wavefront: Wavefront = About.SETTING.setting(
        AUTO, 'plane or spherical; "auto" is plane, and is refused in the near field'
    )
    csi: Literal["statistical", "instantaneous"] = About.HARDWARE.setting(
        "statistical", "statistical, or instantaneous for a cell of one drop"
    )
    drop_seed: Whole | None = About.USERS.optional(
        0, "which drop that is; without it, each cell draws one", ge=0, le=2**53
    )
    max_users: Whole | None = About.SURROUNDINGS.optional(
        100,
        "whose paths an observation has room for; by default enough",
        ge=1,
        le=limits.USERS_PER_DROP,
    )
    survey: parts.Survey | None = About.SETTING.optional(
        {"users": 30, "direction_noise_deg": 15.0, "snr_noise_db": 3.0},
        "all that methods know of the users",
    )
    pool: Flag = About.SETTING.optional(True, "every drop comes from a new cell")
    ranges: Ranges = About.SETTING.setting(Ranges(), "what is drawn anew for each cell")
    tracking: parts.Tracking = About.HARDWARE.setting(
        parts.Tracking(), "used by the two tracking environments alone"
    )

    @property
    def antennas(self) -> int:
        """NB: the antennas of all the surfaces. A cross-polarised element is two."""
        per_element = hardware.Polarisation(self.element_polarisation).antennas_per_element
        return self.surfaces * math.prod(self.array) * per_element

    @property
    def codebook(self) -> hardware.Codebook:
        """All the poses that `poses` describes."""
        return hardware.build_codebook(self.poses, constraints_of(self))

    @property
    def roles(self) -> list[str]:
        """The roles that its drops have besides users. Neighbouring cells are interferers."""
        return parts.roles_of((other.role for other in self.others), self.neighbour_distance_m)

    @property
    def has_interferers(self) -> bool:
        """Whether anything but noise and its own users reaches the station."""
        return parts.INTERFERER in self.roles

    @property
    def has_hidden_users(self) -> bool:
        """Whether methods know its users only from a survey."""
        return self.survey is not None and not self.survey.is_believed


def constraints_of(scenario: ScenarioFields) -> hardware.Constraints:
    sides = sides_of(scenario.site_size_m)
    return hardware.Constraints(
        scenario.min_distance_m, sides, scenario.constraints, scenario.max_tilt_deg
    )


def fields_about(*kinds: About) -> tuple[str, ...]:
    marks = [{"about": kind.name} for kind in kinds]
    fields = ScenarioFields.model_fields
    return tuple(name for name in fields if fields[name].json_schema_extra in marks)
