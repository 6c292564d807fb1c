"""The fields that define a problem."""

import math
from collections.abc import Callable
from enum import Enum, auto
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from sixdma_env.hardware import (
    CONSTRAINTS,
    Codebook,
    Constraints,
    Pattern,
    Polarisation,
    PoseSet,
    SpherePoses,
    StandardPattern,
    build_codebook,
)
from sixdma_env.scenario import parts
from sixdma_env.scenario.freedom import ConstraintNames, SiteSize, Spacing, fitted_to_site, sides_of
from sixdma_env.scenario.parts import Hotspot, Scatterer
from sixdma_env.scenario.ranges import Ranges
from sixdma_env.support import Count, Flag, Metres, Real, Settings, Whole, limits, name_or_function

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
_BY_KIND = Field(discriminator="kind")


class About(Enum):
    """What a field is about. That decides who is told it, and who may change it."""

    CHOSEN = auto()  # hardware that a method may arrange for itself, as the sector schemes do
    HARDWARE = auto()  # the rest of what a station knows about itself
    OBJECTIVE = auto()
    USERS = auto()  # a blind method may not read these, and a survey replaces them
    SURROUNDINGS = auto()  # likewise, though a blind method may read them while they are defaults
    SETTING = auto()  # known to a method, but not to a network


def _field(about: About, **settings: Any) -> Any:
    return Field(json_schema_extra={"about": about.name}, **settings)


class ScenarioFields(Settings):
    """A scenario whose fields are each valid, but are not yet checked against each other."""

    surfaces: Whole = _field(
        About.CHOSEN, default=16, ge=1, le=limits.SURFACES, description="B: surfaces to place"
    )
    array: tuple[Count, Count] = _field(
        About.CHOSEN,
        default=(2, 2),
        description="elements of a surface along y' and z', half a wavelength apart",
    )
    wavelength_m: Metres = _field(About.HARDWARE, default=0.125, description="of the carrier")
    tx_power_mw: Real = _field(About.USERS, default=60.0, gt=0, le=1e9, description="of each user")
    noise_dbm: Real = _field(
        About.SETTING, default=-50.0, ge=-180, le=100, description="at each antenna"
    )
    snr_db: Real | None = _field(
        About.SETTING,
        default=None,
        ge=-200,
        le=200,
        examples=[10.0],
        description="of a normalised path of gain 1, in place of power, noise and path loss",
    )
    station_power_mw: Real | None = _field(
        About.OBJECTIVE,
        default=None,
        gt=0,
        le=1e9,
        examples=[2000.0],
        description="that downlink-wmmse shares out; by default tx_power_mw for each user",
    )
    path_loss_exponent: Real = _field(
        About.SETTING, default=2.0, ge=0, le=10, description="2 is free space"
    )
    mean_users: Real = _field(
        About.USERS,
        default=40.0,
        ge=0,
        le=limits.MEAN_USERS,
        description="mu: the Poisson mean of a drop",
    )
    user_count: Literal["poisson", "fixed"] = _field(
        About.SETTING,
        default="poisson",
        description="poisson, or fixed for mean_users in every drop",
    )
    background_fraction: Real = _field(
        About.USERS,
        default=0.2,
        ge=0,
        le=1,
        description="xi: the share of users spread over the whole cell",
    )
    cell_radii_m: tuple[Metres, Metres] = _field(
        About.SURROUNDINGS,
        default=(30.0, 200.0),
        description="of the shell that holds the background users",
    )
    mast_m: Metres | None = _field(
        About.USERS,
        default=None,
        examples=[10.0],
        description="the station's height; it puts users on the ground",
    )
    user_height_m: Real = _field(
        About.SURROUNDINGS, default=1.5, ge=0, le=1e4, description="above the ground"
    )
    station_m: tuple[Real, Real, Real] | None = _field(
        About.SURROUNDINGS,
        default=None,
        examples=[(0.0, 0.0, 0.0)],
        description="where the station is in a table of users",
    )
    station_deg: tuple[Annotated[Real, Field(ge=-90, le=90)], Real] | None = _field(
        About.SURROUNDINGS,
        default=None,
        examples=[(48.1, 11.6)],
        description="its latitude and longitude, for a table that has those",
    )
    site_size_m: SiteSize = _field(
        About.HARDWARE,
        default=1.0,
        description="the side of the site's cube, or its sides along x, y and z",
    )
    max_tilt_deg: Real | None = _field(
        About.HARDWARE,
        default=None,
        ge=0,
        le=180,
        examples=[30.0],
        description="of every normal from +x",
    )
    constraints: ConstraintNames = _field(
        About.HARDWARE, default=CONSTRAINTS, description="those that apply"
    )
    min_distance_m: Spacing = _field(
        About.CHOSEN,
        default=0.125 * (math.sqrt(2) + 1) / 2,
        description='between two surfaces\' centres; "auto" follows the array',
    )
    hotspots: tuple[Hotspot, ...] = _field(
        About.USERS,
        default=_PAPER_HOTSPOTS,
        max_length=limits.HOTSPOTS,
        description="balls that hold the other users",
    )
    scatterers: tuple[Scatterer, ...] = _field(
        About.SURROUNDINGS,
        default=(),
        max_length=limits.PATHS_PER_USER - 1,
        description="points that add a path: distance_m, azimuth_deg, elevation_deg, loss_db",
    )
    others: tuple[parts.Other, ...] = _field(
        About.USERS,
        default=(),
        max_length=limits.HOTSPOTS,
        description="jammers, eavesdroppers, targets: role, distance_m, count, power_db(m)",
    )
    neighbour_distance_m: Metres | None = _field(
        About.SETTING,
        default=None,
        examples=[346.0],
        description="of six more cells, whose users interfere",
    )
    poses: Annotated[PoseSet, _BY_KIND, AfterValidator(fitted_to_site)] = _field(
        About.CHOSEN,
        default=SpherePoses(),
        description="the codebook: sphere, grid, circle or table",
    )
    users: Annotated[Users, _BY_KIND, BeforeValidator(_function_as_custom)] = _field(
        About.SURROUNDINGS,
        default=parts.HotspotUsers(),
        description="where drops come from: hotspots, positions, paths, trace, custom",
    )
    element_pattern: Annotated[Pattern, _BY_KIND, BeforeValidator(_function_as_custom)] = _field(
        About.HARDWARE,
        default=StandardPattern(),
        description="the gain of one antenna: 3gpp, file or custom",
    )
    element_polarisation: Literal["vertical", "horizontal", "cross"] | None = _field(
        About.HARDWARE,
        default=None,
        examples=["vertical"],
        description="vertical, horizontal or cross",
    )
    user_polarisation: Literal["vertical", "horizontal", "random"] = _field(
        About.HARDWARE,
        default="vertical",
        description="vertical, horizontal or random, if elements are polarised",
    )
    fading: parts.Fading | None = _field(
        About.SURROUNDINGS,
        default=None,
        examples=[{"k_factor_db": 3.0, "paths": 6, "spread_deg": 15.0}],
        description="Rician",
    )
    link: Link = _field(
        About.OBJECTIVE, default="joint", description=f"how rates are won: {', '.join(LINKS)}"
    )
    utility: Utility = _field(
        About.OBJECTIVE,
        default="sum",
        description=f"a drop's score from its rates: {', '.join(UTILITIES)}",
    )
    wavefront: Literal["plane", "spherical"] = _field(
        About.SETTING, default="plane", description="plane, or spherical for the near field"
    )
    csi: Literal["statistical", "instantaneous"] = _field(
        About.HARDWARE,
        default="statistical",
        description="statistical, or instantaneous for a cell of one drop",
    )
    drop_seed: Whole | None = _field(
        About.USERS,
        default=None,
        ge=0,
        le=2**53,
        examples=[0],
        description="which drop that is; without it, each cell draws one",
    )
    max_users: Whole | None = _field(
        About.SURROUNDINGS,
        default=None,
        ge=1,
        le=limits.USERS_PER_DROP,
        examples=[100],
        description="whose paths an observation has room for; by default enough",
    )
    survey: parts.Survey | None = _field(
        About.SETTING,
        default=None,
        examples=[{"users": 30, "direction_noise_deg": 15.0, "snr_noise_db": 3.0}],
        description="all that methods know of the users",
    )
    pool: Flag = _field(
        About.SETTING, default=None, examples=[True], description="every drop comes from a new cell"
    )
    ranges: Ranges = _field(
        About.SETTING, default=Ranges(), description="what is drawn anew for each cell"
    )
    tracking: parts.Tracking = _field(
        About.HARDWARE,
        default=parts.Tracking(),
        description="used by the two tracking environments alone",
    )

    @property
    def antennas(self) -> int:
        """NB: the antennas of all the surfaces. A cross-polarised element is two."""
        per_element = Polarisation(self.element_polarisation).antennas_per_element
        return self.surfaces * math.prod(self.array) * per_element

    @property
    def codebook(self) -> Codebook:
        """All the poses that `poses` describes."""
        return build_codebook(self.poses, constraints_of(self))

    @property
    def roles(self) -> list[str]:
        """The roles that its drops have besides users. Neighbouring cells are interferers."""
        return parts.roles_of((one.role for one in self.others), self.neighbour_distance_m)

    @property
    def has_interferers(self) -> bool:
        """Whether anything but noise and its own users reaches the station."""
        return parts.INTERFERER in self.roles

    @property
    def has_hidden_users(self) -> bool:
        """Whether methods know its users only from a survey."""
        return self.survey is not None and not self.survey.is_believed


def constraints_of(scenario: ScenarioFields) -> Constraints:
    sides = sides_of(scenario.site_size_m)
    return Constraints(scenario.min_distance_m, sides, scenario.constraints, scenario.max_tilt_deg)


def fields_about(*kinds: About) -> tuple[str, ...]:
    marks = [{"about": kind.name} for kind in kinds]
    fields = ScenarioFields.model_fields
    return tuple(name for name in fields if fields[name].json_schema_extra in marks)
