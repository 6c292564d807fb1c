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
    Constraints,
    Pattern,
    Polarisation,
    PoseSet,
    SpherePoses,
    StandardPattern,
    build_codebook,
)
from sixdma_env.scenario import parts
from sixdma_env.scenario.freedom import ConstraintNames, SiteSize, fitted_to_site, sides_of
from sixdma_env.scenario.moments import trace_moments
from sixdma_env.scenario.parts import Hotspot, Scatterer
from sixdma_env.scenario.positions import table_positions
from sixdma_env.scenario.ranges import Ranges
from sixdma_env.scenario.spacing import Spacing
from sixdma_env.support import (
    Count,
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


NO_JOINT_USER_RATES = (
    "the joint link has no rate for each user, since those depend on the order of decoding"
)
NO_SPHERICAL_PATHS = (
    "wavefront: spherical waves need the position of each path's source, which paths that are "
    "given by direction and gain do not have"
)
NO_FADING_ON_PATHS = "fading: it splits a direct path, and these users come with all their paths"
NEEDS_POLARISED_ELEMENTS = (
    "element_polarisation: these paths have a gain for each of theta and phi, so say how the "
    "elements are polarised: vertical, horizontal or cross"
)
_WHY_LOST = {
    "blockage": (
        "face the base station's centre, which is the origin. Give positions from there, or leave "
        "blockage out of constraints"
    ),
    "tilt": "are tilted by more than max_tilt_deg from +x",
    "site": "lie outside site_size_m",
}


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
    ranges: Ranges = Field(default=Ranges(), description="what is drawn anew for each cell")
    tracking: parts.Tracking = Field(
        default=parts.Tracking(), description="used by Tracking-v0 alone"
    )

    @model_validator(mode="after")
    def _fields_agree(self) -> Self:
        positions, poses = self.poses.counts()
        if poses > limits.POSES:
            raise ValueError(f"poses: {poses:,} poses; the limit is {limits.POSES:,}")
        if self.surfaces > positions:
            raise ValueError(
                f"surfaces: must be from 1 to {positions}, the number of positions, "
                f"not {self.surfaces}"
            )
        if self.antennas > limits.ANTENNAS:
            raise ValueError(
                f"surfaces x array: {self.antennas:,} antennas; the limit is {limits.ANTENNAS:,}"
            )
        if self.cell_radii_m[0] > self.cell_radii_m[1]:
            raise ValueError("cell_radii_m: the inner radius comes first, then the outer")
        self._check_landmarks()
        lacks_hotspots = not (self.hotspots or self.ranges.hotspots)
        least_background = (self.ranges.background_fraction or [self.background_fraction])[0]
        if self.users.kind == "hotspots" and lacks_hotspots and least_background < 1:
            raise ValueError("hotspots: give at least one, or set background_fraction to 1")
        if self.users.kind == "paths" and self.scatterers:
            raise ValueError("scatterers: must be empty, as the users' table holds all the paths")
        if self.users.kind == "paths" and self.wavefront == "spherical":
            raise ValueError(NO_SPHERICAL_PATHS)
        self._check_propagation()
        self._check_power()
        if self.link == "joint" and self.utility != "sum":
            raise ValueError(
                f"utility: {NO_JOINT_USER_RATES}, so its utility must be 'sum'. "
                "Choose another link, such as link='mmse'"
            )
        if (snr_db := self._highest_snr_db()) > limits.SNR_DB:
            raise ValueError(
                f"{'tx_power_mw and noise_dbm' if self.snr_db is None else 'snr_db'}: the "
                f"strongest user's SNR over all antennas is {snr_db:.0f} dB; "
                f"above {limits.SNR_DB} dB the sum-rate loses its precision"
            )
        if not self.codebook.unblocked.any():
            raise ValueError(f"poses: none is allowed. {why_poses_are_lost(self.codebook)}")
        self._check_users()
        return self

    def _check_users(self) -> None:
        if self.user_count == "fixed" and self.mean_users % 1 and self.ranges.mean_users is None:
            raise ValueError("mean_users: must be a whole number, as user_count is fixed")
        is_geographic = getattr(getattr(self.users, "table", None), "is_geographic", False)
        if self.station_deg and not is_geographic:
            raise ValueError(
                "station_deg: it is for a table of users that has latitude and longitude, and no "
                "x. For metres, set station_m"
            )
        if self.users.kind == "trace":
            trace_moments(self)

    def _check_propagation(self) -> None:
        if isinstance(self.users, parts.PathUsers):
            if self.fading:
                raise ValueError(NO_FADING_ON_PATHS)
            if self.users.table.is_polarised and not self.element_polarisation:
                raise ValueError(NEEDS_POLARISED_ELEMENTS)
            if self.users.table.is_polarised and self.user_polarisation != "vertical":
                raise ValueError("user_polarisation: the table of paths gives that already")
            if self.snr_db is None:
                self.users.table.refuse_gains_above_one()
        if self.user_polarisation != "vertical" and not self.element_polarisation:
            raise ValueError("user_polarisation: it has no effect without element_polarisation")
        if self.fading and self.wavefront == "spherical":
            raise ValueError("fading: its paths have no source, which spherical waves need")
        if self.fading and 1 + len(self.scatterers) + self.fading.paths > limits.PATHS_PER_USER:
            raise ValueError(f"fading: a user may have at most {limits.PATHS_PER_USER} paths")

    def _check_power(self) -> None:
        if self.station_power_mw is not None and self.link != "downlink-wmmse":
            raise ValueError(
                "station_power_mw: only the link downlink-wmmse shares out one budget. The others "
                "spend tx_power_mw on each user"
            )
        for name in ("station_power_mw", "snr_db"):
            if getattr(self, name) is not None and self.ranges.tx_power_mw:
                raise ValueError(f"ranges.tx_power_mw: it has no effect beside {name}")
        unused = ["noise_dbm"] + ["tx_power_mw"] * (self.station_power_mw is None)
        for name in unused * (self.snr_db is not None):
            if getattr(self, name) != Scenario.model_fields[name].default:
                raise ValueError(f"{name}: it has no effect beside snr_db. Change that instead")

    def _check_landmarks(self) -> None:
        always_grounded = self.mast_m is not None and self.ranges.mast_m is None
        needing = {
            "scatterers": self.scatterers,
            "hotspots": () if always_grounded else self.hotspots,
        }
        for key, marks in needing.items():
            for index, mark in enumerate(marks):
                if not mark.is_open and mark.elevation_deg is None:
                    raise ValueError(f"{key}.{index}: {parts.BOTH_ANGLES}")

    def _highest_snr_db(self) -> float:
        """With isotropic elements. Users that a function draws cannot be foreseen."""
        nearest = nearest_user_m(self)
        if isinstance(self.users, parts.PathUsers):
            amplitude = abs(self.users.table.paths.gains).max() + 1e-100
        elif self.snr_db is not None:
            amplitude = 1.0
        elif nearest is None:
            return -math.inf
        else:
            amplitude = (
                self.wavelength_m / (4 * math.pi) * nearest ** (-self.path_loss_exponent / 2)
            )
        most_mw = self.station_power_mw or (self.ranges.tx_power_mw or [self.tx_power_mw])[-1]
        gain = most_mw / self.tx_power_mw * self.antennas * amplitude**2
        return 10 * math.log10(gain * unit_gain_snr(self))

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
        if self.csi == "instantaneous" and self.drop_seed is None:
            return False
        hotspots = self.hotspots if self.users.kind == "hotspots" else ()
        return not (
            self.ranges.any_given or any(one.is_open for one in (*hotspots, *self.scatterers))
        )

    def cell(self, seed: int = 0) -> "Scenario":
        """This scenario with all that it leaves open drawn. A cell returns itself.

        Args:
            seed: decides what is drawn. The benchmark's test cells start at 1,000,000.
        """
        rng = generator(seed, Stream.CELL)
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
        if self.csi == "instantaneous" and self.drop_seed is None:
            changes["drop_seed"] = derived_seed(seed, Stream.CELL, 2)
        if self.csi == "instantaneous" and self.ranges.mean_users and self.users.kind != "custom":
            changes["max_users"] = most_users(self)  # so that all cells are observed alike
        return drawn.model_copy(update=changes)


def constraints_of(scenario: Scenario) -> Constraints:
    sides = sides_of(scenario.site_size_m)
    return Constraints(scenario.min_distance_m, sides, scenario.constraints, scenario.max_tilt_deg)


def why_poses_are_lost(book: Codebook) -> str:
    """In words, by the constraint that rules out the most of them."""
    broken = book.constraints.broken_alone(book.positions, book.rotations)
    name = max(broken, key=lambda one: broken[one].sum())
    return f"{broken[name].sum():,} of the {len(book):,} {_WHY_LOST[name]}"


def most_users(scenario: Scenario) -> int:
    """What a drop exceeds once in many billions, unless a function draws the users."""
    if scenario.max_users:
        return scenario.max_users
    if scenario.users.kind == "trace":
        return int(trace_moments(scenario).counts.max())
    mean = (scenario.ranges.mean_users or [scenario.mean_users])[-1]
    return max(1, round(mean if scenario.user_count == "fixed" else mean + 7 * math.sqrt(mean) + 7))


def unit_gain_snr(scenario: Scenario) -> float:
    """The linear SNR of a path whose gain is 1."""
    if scenario.snr_db is not None:
        return 10 ** (scenario.snr_db / 10)
    return scenario.tx_power_mw / 10 ** (scenario.noise_dbm / 10)


def nearest_user_m(scenario: Scenario) -> float | None:
    """How near a user can come, if the scenario says where its users are."""
    if isinstance(scenario.users, parts.MeasuredUsers | parts.PathUsers | parts.TraceUsers):
        nearest = float(np.linalg.norm(table_positions(scenario), axis=1).min())
        return None if isinstance(scenario.users, parts.PathUsers) else nearest
    if not isinstance(scenario.users, parts.HotspotUsers):
        return None
    ranges = scenario.ranges
    edges = [hotspot.distance_m - hotspot.radius_m for hotspot in scenario.hotspots]
    if ranges.distance_m and ranges.radius_fraction:
        edges = [ranges.distance_m[0] * (1 - ranges.radius_fraction[1])]
    has_background = (ranges.background_fraction or [scenario.background_fraction])[-1] > 0
    return min([*edges, *scenario.cell_radii_m[:has_background]])


_NO_RANGES = Ranges()


def drawn_from_ranges(scenario: Scenario, rng: np.random.Generator) -> Scenario:
    """The scenario with a value for each range. Its directions may still be open."""
    drawn = scenario.ranges.draw(rng)
    if scenario.user_count == "fixed" and "mean_users" in drawn:
        drawn["mean_users"] = float(round(drawn["mean_users"]))
    return scenario.model_copy(update=drawn | {"ranges": _NO_RANGES})
