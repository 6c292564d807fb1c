"""What a method is, and what it returns."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import partial
from typing import Any, TypeVar

import numpy as np

from sixdma_env import Poses, Scenario
from sixdma_env.hardware import OwnLayout, as_rows
from sixdma_env.scenario import hardware_fields, require_scenario
from sixdma_env.support import function_name, warn

HARDWARE_ONLY = "hardware"
THE_FAMILY = "the family"
A_SURVEY = "a survey"
STATISTICS = "statistics"
THE_CHANNEL = "the channel"
MEASUREMENTS = "measured rates"

REWARDS = "rewards"
REWARDS_AND_LABELS = "rewards, labels"

JOINT_SUM = "joint sum"

DEFAULT_DROPS = 100  # the paper's Omega


@dataclass(frozen=True, eq=False)
class Solution:
    """A method's answer for one cell.

    Attributes:
        layout: the index of each surface's pose in the codebook, or free `Poses`.
        knows: what the method was allowed to know, for the benchmark's table.
        measurements: how many sum-rates it measured in the cell.
        cell: the cell with the method's own hardware, if `layout` is not in the given codebook.
            Only the sector benchmarks set it.
        aims_at: the link and utility that the method works for, such as "joint sum", if it keeps
            to those whatever the cell's are.
        freedom: for `Poses`, what the method kept to, such as "steps of 5 cm, 7.5°".

    Examples:
        >>> def mine(cell, seed):
        ...     return Solution([0, 9, 20], knows="hardware")
        >>> benchmark({"mine": mine}, "tiny").failures
        {}
    """

    layout: Any
    knows: str = "not stated"
    measurements: int = 0
    cell: Scenario | None = None
    aims_at: str | None = None
    freedom: str | None = None

    def __post_init__(self) -> None:
        if self.cell is not None and not isinstance(self.layout, Poses):
            own = require_scenario(self.cell)
            tagged = OwnLayout.of(self.layout, own.codebook, hardware_fields(own))
            object.__setattr__(self, "layout", tagged)


Method = Callable[[Scenario, int], Solution]
Function = TypeVar("Function", bound=Callable[..., Solution])


def knowledge(stated: str, cell: Scenario) -> str:
    """What a method that says it knows the statistics is really handed in this cell."""
    if stated != STATISTICS:
        return str(stated)
    return A_SURVEY if cell.survey else THE_CHANNEL if cell.csi == "instantaneous" else stated


def layers_of(method: Any) -> list[Any]:
    """The plain method, and then each partial around it. Python does not always merge them."""
    return [*layers_of(method.func), method] if isinstance(method, partial) else [method]


def without_options(method: Any) -> Any:
    return layers_of(method)[0]


def is_ours(method: Any) -> bool:
    return function_name(method).startswith(("sixdma_baselines.", "sixdma_agents."))


@dataclass(frozen=True)
class Declared:
    """What a method says of itself, by attributes of these names. All may be left out."""

    knows: str | None = None  # of a tracker; a layout's `Solution` says it
    aims_at: str | None = None  # likewise
    learned_from: str | None = None
    searches: bool | None = None
    training_steps: int | None = None
    fingerprint: str | None = None
    fits_a_family: bool = False
    ignores_polarisation: bool = False
    ignores_interferers: bool = False
    fixed_options: Sequence[str] = ()  # that no task or sweep may set
    environment_options: Mapping[str, Any] | None = None  # of a tracker
    check_fit: Callable[[Scenario], None] | None = None


def declared(method: Any) -> Declared:
    """Read the attributes that a method really has, so that no `__getattr__` of a user's is run."""
    stated = {
        field.name: getattr(holder, field.name)
        for holder in layers_of(method)  # A partial may have some of its own.
        for field in fields(Declared)
        if inspect.getattr_static(holder, field.name, None) is not None
    }
    return Declared(**stated)


def fits_a_family(method: Function) -> Function:
    """Marks a method that is handed the whole scenario, and gives one answer for all its cells."""
    vars(method)["fits_a_family"] = True
    return method


def ignores_interferers(method: Function) -> Function:
    """Marks a method whose model has no interferers, so that its rows say so."""
    vars(method)["ignores_interferers"] = True
    return method


def learning_of(method: Any) -> dict[str, Any]:
    """What a learned method says of itself, in its attributes. For any other this is empty."""
    kinds = {"learned_from": str, "searches": bool, "training_steps": int}
    stated = vars(declared(method))
    return {name: kind(stated[name]) for name, kind in kinds.items() if stated[name] is not None}


def stated_aim(method: Any, aims_at: str | None, cell: Scenario) -> str:
    """What a method works for, with a mark for each part of this cell that it ignores."""
    own = declared(method)
    marks = ["no polarisation"] if own.ignores_polarisation and cell.element_polarisation else []
    marks += ["no interferers"] if own.ignores_interferers and cell.has_interferers else []
    return ", ".join(filter(None, [str(aims_at or ""), *marks]))


def goal_of(scenario_fields: Mapping[str, Any]) -> str:
    """The link and utility of a stored scenario in words, such as "mmse fair"."""

    def word(stored: Any) -> str:
        name = stored if isinstance(stored, str) else next(iter(stored.values()))
        return str(name).rpartition(":")[2].rpartition(".")[2]

    link = scenario_fields.get("link", "joint")
    utility = scenario_fields.get("utility", "sum")
    return f"{word(link)} {word(utility)}"


def free_solution(method: str, start: Poses, layout: Poses, freedom: str) -> Solution:
    if np.allclose(as_rows(start), as_rows(layout), rtol=0, atol=1e-9):
        warn(
            f"{method} could not move: it found no feasible layout better than its start, and "
            "returns that. See whether the site, max_tilt_deg and constraints leave room"
        )
    return Solution(layout, STATISTICS, freedom=freedom)
