"""The scenario: everything that defines a problem."""

import math
from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    model_validator,
)

from sixdma_env.hardware import (
    CONSTRAINTS,
    Codebook,
    Pattern,
    Polarisation,
    PoseSet,
    SpherePoses,
    StandardPattern,
    build_codebook,
)
from sixdma_env.scenario import parts
from sixdma_env.scenario.consistency import check_consistency
from sixdma_env.scenario.derived import constraints_of, most_users
from sixdma_env.scenario.freedom import ConstraintNames, SiteSize, fitted_to_site
from sixdma_env.scenario.parts import Hotspot, Scatterer
from sixdma_env.scenario.positions import ground_level_m, open_direction
from sixdma_env.scenario.ranges import Ranges
from sixdma_env.scenario.spacing import Spacing
from sixdma_env.support import (
    Count,
    Flag,
    InputError,
    Metres,
    Real,
    Settings,
    Stream,
    Whole,
    azimuth_elevation,
    derived_seed,
    generator,
    limits,
    name_or_function,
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
_BY_KIND = Field(discriminator="kind")


class Scenario(Settings):
    """An immutable, validated problem. Make one with `load_scenario`.

    The defaults are the `paper-online` preset. `sixdma scenario` prints every field with its
    meaning, and a field's name ends in its unit, as in `wavelength_m` and `noise_dbm`.
    """

    surfaces: Whole = Field(
        default=16, ge=1, le=limits.SURFACES, description="B: surfaces to place"
    )
    array: tuple[Count, Count] = Field(
        default=(2, 2), description="elements of a surface along y' and z', half a wavelength apart"
    )
    wavelength_m: Metres = Field(default=0.125, description="of the carrier")
    tx_power_mw: Real = Field(default=60.0, gt=0, le=1e9, description="of each user")
    noise_dbm: Real = Field(default=-50.0, ge=-180, le=100, description="at each antenna")
    snr_db: Real | None = Field(
        default=None,
        ge=-200,
        le=200,
        examples=[10.0],
        description="of a normalised path of gain 1, in place of power, noise and path loss",
    )
    station_power_mw: Real | None = Field(
        default=None,
        gt=0,
        le=1e9,
        examples=[2000.0],
        description="that downlink-wmmse shares out; by default tx_power_mw for each user",
    )
    path_loss_exponent: Real = Field(default=2.0, ge=0, le=10, description="2 is free space")
    mean_users: Real = Field(
        default=40.0, ge=0, le=limits.MEAN_USERS, description="mu: the Poisson mean of a drop"
    )
    user_count: Literal["poisson", "fixed"] = Field(
        default="poisson", description="poisson, or fixed for mean_users in every drop"
    )
    background_fraction: Real = Field(
        default=0.2, ge=0, le=1, description="xi: the share of users spread over the whole cell"
    )
    cell_radii_m: tuple[Metres, Metres] = Field(
        default=(30.0, 200.0), description="of the shell that holds the background users"
    )
    mast_m: Metres | None = Field(
        default=None,
        examples=[10.0],
        description="the station's height; it puts users on the ground",
    )
    user_height_m: Real = Field(default=1.5, ge=0, le=1e4, description="above the ground")
    station_m: tuple[Real, Real, Real] | None = Field(
        default=None,
        examples=[(0.0, 0.0, 0.0)],
        description="where the station is in a table of users",
    )
    station_deg: tuple[Annotated[Real, Field(ge=-90, le=90)], Real] | None = Field(
        default=None,
        examples=[(48.1, 11.6)],
        description="its latitude and longitude, for a table that has those",
    )
    site_size_m: SiteSize = Field(
        default=1.0, description="the side of the site's cube, or its sides along x, y and z"
    )
    max_tilt_deg: Real | None = Field(
        default=None, ge=0, le=180, examples=[30.0], description="of every normal from +x"
    )
    constraints: ConstraintNames = Field(default=CONSTRAINTS, description="those that apply")
    min_distance_m: Spacing = Field(
        default=0.125 * (math.sqrt(2) + 1) / 2,
        description='between two surfaces\' centres; "auto" follows the array',
    )
    hotspots: tuple[Hotspot, ...] = Field(
        default=_PAPER_HOTSPOTS,
        max_length=limits.HOTSPOTS,
        description="balls that hold the other users",
    )
    scatterers: tuple[Scatterer, ...] = Field(
        default=(),
        max_length=limits.PATHS_PER_USER - 1,
        description="points that add a path: distance_m, azimuth_deg, elevation_deg, loss_db",
    )
    others: tuple[parts.Other, ...] = Field(
        default=(),
        max_length=limits.HOTSPOTS,
        description="jammers, eavesdroppers and targets: role, distance_m, count, power_db",
    )
    neighbour_distance_m: Metres | None = Field(
        default=None, examples=[346.0], description="of six more cells, whose users interfere"
    )
    poses: Annotated[PoseSet, _BY_KIND, AfterValidator(fitted_to_site)] = Field(
        default=SpherePoses(), description="the codebook: sphere, grid, circle or table"
    )
    users: Annotated[Users, _BY_KIND, BeforeValidator(_function_as_custom)] = Field(
        default=parts.HotspotUsers(),
        description="where drops come from: hotspots, positions, paths, trace, custom",
    )
    element_pattern: Annotated[Pattern, _BY_KIND, BeforeValidator(_function_as_custom)] = Field(
        default=StandardPattern(), description="the gain of one antenna: 3gpp, file or custom"
    )
    element_polarisation: Literal["vertical", "horizontal", "cross"] | None = Field(
        default=None, examples=["vertical"], description="vertical, horizontal or cross"
    )
    user_polarisation: Literal["vertical", "horizontal", "random"] = Field(
        default="vertical", description="vertical, horizontal or random, if elements are polarised"
    )
    fading: parts.Fading | None = Field(
        default=None,
        examples=[{"k_factor_db": 3.0, "paths": 6, "spread_deg": 15.0}],
        description="Rician",
    )
    link: Link = Field(default="joint", description=f"how rates are won: {', '.join(LINKS)}")
    utility: Utility = Field(
        default="sum", description=f"a drop's score from its rates: {', '.join(UTILITIES)}"
    )
    wavefront: Literal["plane", "spherical"] = Field(
        default="plane", description="plane, or spherical for the near field"
    )
    csi: Literal["statistical", "instantaneous"] = Field(
        default="statistical", description="statistical, or instantaneous for a cell of one drop"
    )
    drop_seed: Whole | None = Field(
        default=None,
        ge=0,
        le=2**53,
        examples=[0],
        description="which drop that is; without it, each cell draws one",
    )
    max_users: Whole | None = Field(
        default=None,
        ge=1,
        le=limits.USERS_PER_DROP,
        examples=[100],
        description="whose paths an observation has room for; by default enough",
    )
    survey: parts.Survey | None = Field(
        default=None,
        examples=[{"users": 30, "direction_noise_deg": 15.0, "snr_noise_db": 3.0}],
        description="all that methods know of the users",
    )
    pool: Flag = Field(
        default=None, examples=[True], description="every drop comes from a new cell"
    )
    ranges: Ranges = Field(default=Ranges(), description="what is drawn anew for each cell")
    tracking: parts.Tracking = Field(
        default=parts.Tracking(), description="used by Tracking-v0 alone"
    )

    @model_validator(mode="after")
    def _fields_agree(self) -> Self:
        check_consistency(self)
        return self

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
    def is_cell(self) -> bool:
        """Whether nothing that matters is left open: no direction, no range, and no known drop."""
        if self.pool:
            return True
        if self.csi == "instantaneous" and self.drop_seed is None:
            return False
        hotspots = self.hotspots if self.users.kind == "hotspots" else ()
        marks = *hotspots, *self.scatterers, *self.others
        return not (self.ranges.any_given or any(one.is_open for one in marks))

    def cell(self, seed: int = 0) -> "Scenario":
        """This scenario with all that it leaves open drawn, its survey too. A cell returns itself.

        Args:
            seed: decides what is drawn. The benchmark's test cells start at 1,000,000.
        """
        rng = generator(seed, Stream.CELL)
        if self.survey and self.survey.is_open:
            survey = self.survey.model_copy(update={"seed": derived_seed(seed, Stream.CELL, 3)})
            return self.model_copy(update={"survey": survey}).cell(seed)
        if self.is_cell:
            return self
        drawn = drawn_from_ranges(self, generator(seed, Stream.CELL, 1))

        def fixed(mark: parts.Landmark) -> parts.Landmark:
            if not mark.is_open:
                return mark
            azimuth, elevation = map(float, azimuth_elevation(rng.standard_normal(3)))
            is_level = isinstance(mark, Hotspot) and drawn.mast_m is not None
            return mark.model_copy(
                update={"azimuth_deg": azimuth, "elevation_deg": None if is_level else elevation}
            )

        marks = {"hotspots": drawn.hotspots, "scatterers": drawn.scatterers}
        changes: dict[str, Any] = {key: tuple(map(fixed, marks[key])) for key in marks}
        changes["others"] = _placed_others(drawn, generator(seed, Stream.CELL, 4))
        if self.csi == "instantaneous" and self.drop_seed is None:
            changes["drop_seed"] = derived_seed(seed, Stream.CELL, 2)
        if self.csi == "instantaneous" and self.ranges.mean_users and self.users.kind != "custom":
            changes["max_users"] = most_users(self)  # so that all cells are observed alike
        return drawn.model_copy(update=changes)

    def pooled(self) -> "Scenario":
        """One cell whose every drop comes from a new cell of this scenario. A cell returns itself.

        Its best layout is the best station that never moves. It meets none of the test cells.
        """
        if self.is_cell:
            return self
        if self.drop_seed is not None:
            raise InputError("drop_seed: a pool has a new drop from every cell, so leave it out")
        unknown = {"csi": "statistical", "max_users": None, "survey": None}
        return self.model_copy(update={"pool": True, **unknown})

    @property
    def roles(self) -> list[str]:
        """Those that its drops have besides users. Neighbouring cells are interferers."""
        return parts.roles_of((one.role for one in self.others), self.neighbour_distance_m)

    @property
    def has_interferers(self) -> bool:
        """Whether anything but noise and its own users reaches the station."""
        return parts.INTERFERER in self.roles

    @property
    def has_hidden_users(self) -> bool:
        """Whether methods know its users only from a survey."""
        return self.survey is not None and not self.survey.is_believed

    def believed(self) -> "Scenario":
        """The cell as its `survey` shows it, which is what methods are handed.

        Its users are drawn from those that were seen, errors and all. It keeps the true
        `mean_users`, and nothing else about the true users. Without a survey it is the cell itself.
        """
        from sixdma_env.users import believed_cell  # which draws users, so it is a layer above

        return believed_cell(self) if self.has_hidden_users else self


_NO_RANGES = Ranges()


def _placed_others(cell: Scenario, rng: np.random.Generator) -> tuple[parts.Other, ...]:
    level_m = math.nan if cell.mast_m is None else ground_level_m(cell.mast_m, cell.user_height_m)
    placed = []
    for other, normal in zip(cell.others, rng.standard_normal((len(cell.others), 3)), strict=True):
        azimuth, elevation = azimuth_elevation(open_direction(normal, other.distance_m, level_m))
        angles = {"azimuth_deg": float(azimuth), "elevation_deg": float(elevation)}
        placed.append(other.model_copy(update=angles) if other.is_open else other)
    return tuple(placed)


def drawn_from_ranges(scenario: Scenario, rng: np.random.Generator) -> Scenario:
    """The scenario with a value for each range. Its directions may still be open."""
    drawn = scenario.ranges.draw(rng)
    if scenario.user_count == "fixed" and "mean_users" in drawn:
        drawn["mean_users"] = float(round(drawn["mean_users"]))
    return scenario.model_copy(update=drawn | {"ranges": _NO_RANGES})
