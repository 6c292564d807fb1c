"""The scenario: everything that defines a problem."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    BeforeValidator,
    Field,
    PlainSerializer,
    ValidationInfo,
    WrapValidator,
    model_validator,
)

from sixdma_env.hardware import (
    Codebook,
    CustomPattern,
    FreeSpace,
    Hardware,
    Pattern,
    PoseSet,
    SpherePoses,
    StandardPattern,
    build_codebook,
)
from sixdma_env.scenario import parts
from sixdma_env.scenario.parts import Hotspot, Scatterer
from sixdma_env.support import (
    Count,
    InputError,
    Metres,
    Real,
    Settings,
    Stream,
    Whole,
    azimuth_elevation,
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


def paper_spacing_m(array: tuple[int, int], wavelength_m: float) -> float:
    """The paper's d_min, from its Section VI: the array's diagonal plus half a wavelength."""
    return (math.hypot(array[0] - 1, array[1] - 1) + 1) * wavelength_m / 2


class _AutoSpacing(float):
    """A distance that is stored as "auto", so that it follows a later change of the array."""


def _auto_or_metres(value: Any, as_metres: Callable[[Any], float], info: ValidationInfo) -> float:
    if isinstance(value, str) and value.strip().lower() == "auto":
        # A field that is missing here was wrong, and reports that itself.
        array, wavelength = info.data.get("array", (1, 1)), info.data.get("wavelength_m", 1.0)
        return _AutoSpacing(paper_spacing_m(array, wavelength))
    return as_metres(value)


def _auto_or_number(value: float) -> float | str:
    return "auto" if isinstance(value, _AutoSpacing) else value


def _function_as_custom(value: Any) -> Any:
    return {"kind": "custom", "function": value} if callable(value) else value


Users = parts.HotspotUsers | parts.MeasuredUsers | parts.TracedUsers | parts.CustomUsers
HARDWARE_FIELDS = ("array", "poses", "surfaces")
LINKS = ("joint", "mmse", "zf", "mrc", "downlink-rzf")
UTILITIES = ("sum", "fair", "min")
Link = Annotated[str | Callable[..., Any], *name_or_function(LINKS)]
Utility = Annotated[str | Callable[..., Any], *name_or_function(UTILITIES)]
Spacing = Annotated[Metres, WrapValidator(_auto_or_metres), PlainSerializer(_auto_or_number)]
_BY_KIND = Field(discriminator="kind")


class Scenario(Settings):
    """An immutable, validated problem. Make one with `load_scenario`.

    The defaults are the `paper-online` preset.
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
    path_loss_exponent: Real = Field(default=2.0, ge=0, le=10, description="2 is free space")
    mean_users: Real = Field(
        default=40.0, ge=0, le=limits.MEAN_USERS, description="mu: the Poisson mean of a drop"
    )
    background_fraction: Real = Field(
        default=0.2, ge=0, le=1, description="xi: the share of users spread over the whole cell"
    )
    cell_radii_m: tuple[Metres, Metres] = Field(
        default=(30.0, 200.0), description="of the shell that holds the background users"
    )
    site_size_m: Metres = Field(
        default=1.0, description="side of the cube that generated poses fill"
    )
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
    poses: Annotated[PoseSet, _BY_KIND] = Field(
        default=SpherePoses(), description="the codebook: sphere, grid, circle or table"
    )
    users: Annotated[Users, _BY_KIND, BeforeValidator(_function_as_custom)] = Field(
        default=parts.HotspotUsers(),
        description="where drops come from: hotspots, positions, paths, custom",
    )
    element_pattern: Annotated[Pattern, _BY_KIND, BeforeValidator(_function_as_custom)] = Field(
        default=StandardPattern(), description="the gain of one antenna: 3gpp or custom"
    )
    link: Link = Field(default="joint", description=f"how rates are won: {', '.join(LINKS)}")
    utility: Utility = Field(
        default="sum", description=f"a drop's score from its rates: {', '.join(UTILITIES)}"
    )
    wavefront: Literal["plane", "spherical"] = Field(
        default="plane", description="plane, or spherical for the near field"
    )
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
        if self.users.kind == "hotspots" and not self.hotspots and self.background_fraction < 1:
            raise ValueError("hotspots: give at least one, or set background_fraction to 1")
        if self.users.kind == "paths" and self.scatterers:
            raise ValueError("scatterers: must be empty, as the users' table holds all the paths")
        if self.users.kind == "paths" and self.wavefront == "spherical":
            raise ValueError(NO_SPHERICAL_PATHS)
        if self.link == "joint" and self.utility != "sum":
            raise ValueError(
                f"utility: {NO_JOINT_USER_RATES}, so its utility must be 'sum'. "
                "Choose another link, such as link='mmse'"
            )
        if (snr_db := self._highest_snr_db()) > limits.SNR_DB:
            raise ValueError(
                f"tx_power_mw and noise_dbm: the strongest user's SNR over all antennas is "
                f"{snr_db:.0f} dB; above {limits.SNR_DB} dB the sum-rate loses its precision"
            )
        if not self.codebook.unblocked.any():
            raise ValueError(
                "poses: every pose faces the base station's centre, so none is allowed"
            )
        return self

    def _highest_snr_db(self) -> float:
        """With isotropic elements. Users that a function draws cannot be foreseen."""
        if isinstance(self.users, parts.TracedUsers):
            amplitude = abs(self.users.table.paths[..., 3:]).max() + 1e-100
        elif (nearest := nearest_user_m(self)) is None:
            return -math.inf
        else:
            amplitude = (
                self.wavelength_m / (4 * math.pi) * nearest ** (-self.path_loss_exponent / 2)
            )
        return 10 * math.log10(self.tx_power_mw * self.antennas * amplitude**2) - self.noise_dbm

    @property
    def antennas(self) -> int:
        """NB: the antennas of all the surfaces."""
        return self.surfaces * math.prod(self.array)

    @property
    def codebook(self) -> Codebook:
        return build_codebook(self.poses, self.site_size_m, self.min_distance_m)

    @property
    def is_cell(self) -> bool:
        """Whether no direction that matters is left open."""
        hotspots = self.hotspots if self.users.kind == "hotspots" else ()
        return not any(mark.is_open for mark in (*hotspots, *self.scatterers))

    def cell(self, seed: int = 0) -> "Scenario":
        """This scenario with its open directions drawn uniformly. A cell returns itself."""
        rng = generator(seed, Stream.CELL)
        if self.is_cell:
            return self

        def fixed(mark: parts.Landmark) -> parts.Landmark:
            if not mark.is_open:
                return mark
            azimuth, elevation = map(float, azimuth_elevation(rng.standard_normal(3)))
            return mark.model_copy(update={"azimuth_deg": azimuth, "elevation_deg": elevation})

        marks = {"hotspots": self.hotspots, "scatterers": self.scatterers}
        return self.model_copy(update={key: tuple(map(fixed, marks[key])) for key in marks})


def require_scenario(cell: object) -> Scenario:
    if not isinstance(cell, Scenario):
        raise InputError(f"cell must come from load_scenario, not be a {type(cell).__name__}")
    return cell


def require_cell(given: object) -> Scenario:
    if not (cell := require_scenario(given)).is_cell:
        raise InputError(
            "this scenario leaves directions open, so it is not one cell: use scenario.cell(seed=0)"
        )
    return cell


_shared = lru_cache(maxsize=16)(Hardware)


def hardware_of(scenario: Scenario) -> Hardware:
    pattern = scenario.element_pattern
    # A user's function may be unhashable, or change between calls.
    make = Hardware if isinstance(pattern, CustomPattern) else _shared
    return make(
        scenario.codebook, scenario.surfaces, scenario.array, scenario.wavelength_m, pattern
    )


def with_joint_rate(scenario: Scenario) -> Scenario:
    """The same users and hardware, scored by the paper's sum-rate."""
    return scenario.model_copy(update={"link": "joint", "utility": "sum"})


def own_functions(scenario: Scenario) -> list[Callable[..., Any]]:
    """The functions of the user's own that it holds."""
    held = [getattr(part, "function", None) for part in (scenario.users, scenario.element_pattern)]
    return [one for one in (*held, scenario.link, scenario.utility) if callable(one)]


def hardware_fields(scenario: Scenario) -> dict[str, Any]:
    """The fields that a method may choose for itself, as the sector schemes do."""
    return {name: getattr(scenario, name) for name in HARDWARE_FIELDS}


def nearest_user_m(scenario: Scenario) -> float | None:
    """How near a user can come, if the scenario says where its users are."""
    if isinstance(scenario.users, parts.MeasuredUsers):
        return float(np.linalg.norm(scenario.users.table.positions, axis=1).min())
    if not isinstance(scenario.users, parts.HotspotUsers):
        return None
    edges = [hotspot.distance_m - hotspot.radius_m for hotspot in scenario.hotspots]
    return min([*edges, *scenario.cell_radii_m[: 1 if scenario.background_fraction else 0]])


def free_space_of(scenario: Scenario, mode: str = "both") -> FreeSpace:
    return FreeSpace(scenario.site_size_m, scenario.min_distance_m, mode)
