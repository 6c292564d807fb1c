"""The scenario, whose fields agree with each other, and the cells that are drawn from it."""

import math
from collections.abc import Callable
from typing import Any, ClassVar, Self, TypeVar

import numpy as np
from pydantic import model_validator

from sixdma_env.scenario import parts
from sixdma_env.scenario.consistency import check_consistency
from sixdma_env.scenario.derived import most_users
from sixdma_env.scenario.fields import ScenarioFields
from sixdma_env.scenario.parts import Hotspot
from sixdma_env.scenario.positions import ground_level_m, open_direction
from sixdma_env.scenario.ranges import Ranges
from sixdma_env.support import InputError, Stream, azimuth_elevation, derived_seed, generator


class Scenario(ScenarioFields):
    """An immutable, validated problem. Make one with `load_scenario`.

    The defaults are the `paper-online` preset. `sixdma scenario` prints every field with its
    meaning, and a field's name ends in its unit, as in `wavelength_m` and `noise_dbm`.

    Examples:
        >>> family = load_scenario("varied-cells")
        >>> family.is_cell, family.cell(seed=3).is_cell
        (False, True)
    """

    # The meter of a cell that a method was handed. It is no field, so equality ignores it.
    __slots__ = ("_meter",)
    # Taking a survey draws users, so `sixdma_env.users`, which builds on this class, provides it.
    _take_survey: ClassVar[Callable[["Scenario"], "Scenario"]]

    def __copy__(self) -> Self:
        return with_meter(super().__copy__(), meter_of(self))

    def __deepcopy__(self, memo: dict[int, Any] | None = None) -> Self:
        return with_meter(super().__deepcopy__(memo), meter_of(self))

    def __getstate__(self) -> dict[Any, Any]:
        return super().__getstate__() | ({"meter": meter_of(self)} if meter_of(self) else {})

    def __setstate__(self, state: dict[Any, Any]) -> None:
        super().__setstate__(state)
        with_meter(self, state.get("meter"))

    @model_validator(mode="after")
    def _fields_agree(self) -> Self:
        check_consistency(self)
        return self

    @property
    def is_cell(self) -> bool:
        """Whether nothing that matters is left open: no direction, no range, and no known drop."""
        if self.pool:
            return True
        if self.csi == "instantaneous" and self.drop_seed is None:
            return False
        hotspots = self.hotspots if self.users.kind == "hotspots" else ()
        marks = *hotspots, *self.scatterers, *self.others
        return not (self.ranges.any_given or any(mark.is_open for mark in marks))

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

    def believed(self) -> "Scenario":
        """The cell as its `survey` shows it, which is what methods are handed.

        Its users are drawn from those that were seen, errors and all. It keeps the true
        `mean_users`, and nothing else about the true users. Without a survey it is the cell itself.
        """
        return Scenario._take_survey(self) if self.has_hidden_users else self


_NO_RANGES = Ranges()
Cell = TypeVar("Cell", bound=Scenario)


def meter_of(cell: Scenario) -> Any:
    """The `Meter` that came with a cell, or None."""
    try:
        return object.__getattribute__(cell, "_meter")
    except AttributeError:
        return None


def with_meter(cell: Cell, meter: Any) -> Cell:
    """A newly made cell, which now carries this meter."""
    object.__setattr__(cell, "_meter", meter)
    return cell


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
