"""The ranges that a scenario's cells are drawn from, and drawing from them."""

from typing import Annotated, Any, Self, TypeVar

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from sixdma_env.scenario.parts import Hotspot
from sixdma_env.support import Metres, Real, Settings, Whole, limits, optional

_HOTSPOT_RANGES = ("hotspots", "distance_m", "radius_fraction", "weight")
_EVEN_IN_LOG = ("weight", "mean_users", "tx_power_mw")
# For each field of a scenario, the ranges that would replace it.
REPLACED_BY = {
    "hotspots": _HOTSPOT_RANGES,
    "mast_m": ("ground_probability", "mast_m"),
    **{name: (name,) for name in ("background_fraction", "mean_users", "tx_power_mw")},
    **dict.fromkeys(("station_power_mw", "snr_db"), ("tx_power_mw",)),
}


def _ordered(ends: tuple[float, float]) -> tuple[float, float]:
    if ends[0] > ends[1]:
        raise ValueError("the lower end comes first, then the upper")
    return ends


_Share = Annotated[Real, Field(ge=0, le=1)]
_Positive = Annotated[Real, Field(gt=0, le=1e9)]
_Users = Annotated[Real, Field(gt=0, le=limits.MEAN_USERS)]
_Hotspots = Annotated[Whole, Field(ge=1, le=limits.HOTSPOTS)]
_Fraction = Annotated[Real, Field(ge=0, lt=1)]
_End = TypeVar("_End")
Span = Annotated[tuple[_End, _End], AfterValidator(_ordered)]


class Ranges(Settings):
    """What is drawn anew for each cell. A range that is left out keeps the scenario's own field."""

    ground_probability: _Share | None = optional(
        0.5, "that the users are on the ground, not in the air"
    )
    mast_m: Span[Metres] | None = optional((10, 25), "for users on the ground")
    hotspots: Span[_Hotspots] | None = optional((1, 6), "how many, each in any direction")
    distance_m: Span[Metres] | None = optional((35, 150), "of each hotspot")
    radius_fraction: Span[_Fraction] | None = optional(
        (0.02, 0.25), "its radius, over its distance"
    )
    weight: Span[_Positive] | None = optional((1, 5), "of each hotspot; uniform in the log")
    background_fraction: Span[_Share] | None = optional((0, 0.6), "of the users")
    mean_users: Span[_Users] | None = optional((10, 80), "uniform in the log")
    tx_power_mw: Span[_Positive] | None = optional((6, 600), "uniform in the log")

    @model_validator(mode="after")
    def _whole_groups(self) -> Self:
        for group in (_HOTSPOT_RANGES, REPLACED_BY["mast_m"]):
            if len({getattr(self, name) is None for name in group}) > 1:
                raise ValueError(f"give all of {', '.join(group)}, or none")
        return self

    @property
    def any_given(self) -> bool:
        return any(value is not None for value in vars(self).values())

    def at(self, name: str, uniforms: Any) -> Any:
        """A range's values at these numbers from 0 to 1, which may be an array or a tensor."""
        low, high = getattr(self, name)
        if name in _EVEN_IN_LOG:
            return low * (high / low) ** uniforms
        if name == "hotspots":
            return (low + uniforms * (high + 1 - low)) // 1
        return low + uniforms * (high - low)

    def draw(self, rng: np.random.Generator) -> dict[str, Any]:
        """The scenario's fields that these ranges replace. Hotspots have their directions open.

        Every range has its own random numbers, so changing one leaves the others' draws alone.
        """
        ground, mast, count, *others = rng.random(6).tolist()
        named = zip(("background_fraction", "mean_users", "tx_power_mw"), others, strict=True)
        fields = {name: self.at(name, uniform) for name, uniform in named if getattr(self, name)}
        if self.mast_m:
            is_grounded = ground < (self.ground_probability or 0)
            fields["mast_m"] = self.at("mast_m", mast) if is_grounded else None
        if self.hotspots:
            uniforms = rng.random((self.hotspots[1], 3))[: int(self.at("hotspots", count))]
            fields["hotspots"] = tuple(
                Hotspot.model_construct(
                    distance_m=(distance := self.at("distance_m", far)),
                    radius_m=distance * self.at("radius_fraction", wide),
                    weight=self.at("weight", full),
                )
                for far, wide, full in uniforms.tolist()
            )
        return fields


USUAL_RANGES = {name: (field.examples or [])[0] for name, field in Ranges.model_fields.items()}
