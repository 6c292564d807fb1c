"""Handing a cell to a method: hiding its users, and counting the measurements taken of it."""

import os
import threading
import uuid
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, ClassVar, Self
from weakref import WeakValueDictionary

import numpy as np

from sixdma_env.scenario.fields import About, fields_about
from sixdma_env.scenario.model import Scenario, meter_of, with_meter
from sixdma_env.scenario.presets import PRESETS
from sixdma_env.support import InputError

IS_BLIND = (
    "this task is blind, so a method may learn of the users only from the rewards of "
    "Measurement-v0. This one read a field about them, such as cell.hotspots, or used something "
    "that does: Objective, evaluate, capacity, sample_users, a picture, or another environment"
)
_MAY_CHANGE = fields_about(About.CHOSEN, About.OBJECTIVE)
_CANNOT_BE_COUNTED = (
    "these measurements cannot be counted, as they are taken in another process or after their "
    "entry has ended. Make Measurement-v0 from the cell that the method is handed, in its process"
)
_by_ticket: WeakValueDictionary[str, "Meter"] = WeakValueDictionary()  # for pickled copies


class HiddenCell(Scenario):
    """Its fields about the users hold stand-ins, and reading one is an error."""

    hidden_fields: ClassVar[tuple[str, ...]] = fields_about(About.USERS)

    if not TYPE_CHECKING:  # or any misspelt attribute would pass the type check

        def __getattribute__(self, name: str) -> Any:
            if name in type(self).hidden_fields:
                raise InputError(IS_BLIND)
            return super().__getattribute__(name)

    @property
    def is_cell(self) -> bool:
        return True


class HiddenSite(HiddenCell):
    """A hidden cell whose own surroundings, such as a table of users, are hidden too."""

    hidden_fields = fields_about(About.USERS, About.SURROUNDINGS)


def hidden(cell: Scenario) -> HiddenCell:
    usual = vars(Scenario.model_validate(PRESETS["random-cells"]))
    is_usual = all(getattr(cell, name) == usual[name] for name in fields_about(About.SURROUNDINGS))
    kind = HiddenCell if is_usual else HiddenSite
    return kind.model_construct(**vars(cell) | {name: usual[name] for name in kind.hidden_fields})


def _users(cell: Scenario) -> list[Any]:
    """A method that has changed these simulates users of its own, and measures nothing."""
    return [vars(cell)[name] for name in ("users", "hotspots", "scatterers", "drop_seed")]


class Meter:
    """The true cell behind the one that a method is handed, and a tally of its measurements.

    Every copy of the handed cell carries it. It counts within its `with` block, in any thread. A
    pickle holds only a ticket for it, which is good in this process alone.

    Attributes:
        handed: the cell's hardware alone if the method is blind, or else what its survey shows.
        rng: draws the drops that are measured, if the cell is hidden. No reset reseeds it.
        rewards: what each measurement paid.
        are_all_on_the_cell: false if any had other hardware, or another link or utility.
    """

    def __init__(self, cell: Scenario, seed: int, is_blind: bool = False) -> None:
        self._cell = cell
        self.rng = np.random.default_rng(seed)
        self._hides = is_blind or cell.has_hidden_users
        self._process: int | None = os.getpid()
        self._lock = threading.Lock()
        self._ticket = uuid.uuid4().hex
        _by_ticket[self._ticket] = self
        self.handed = with_meter(hidden(cell) if is_blind else cell.believed().model_copy(), self)
        self.rewards: list[float] = []
        self.are_all_on_the_cell = True

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_error: object) -> None:
        self._process = None

    def __reduce__(self) -> tuple[Any, ...]:
        return _redeemed, (self._ticket, self._hides)

    def revealed(self, given: Scenario) -> Scenario:
        """The true cell behind `given`, with the hardware and link that a method has chosen since.

        A cell with other users than the handed one's is the method's own, and is returned as it is.
        """
        if not self._hides or _users(given) != _users(self.handed):
            return given
        handed = vars(self.handed)
        changes = {name: value for name, value in vars(given).items() if value != handed[name]}
        if others := [name for name in changes if name not in _MAY_CHANGE]:
            raise InputError(f"a method must measure the cell as it is, but {others[0]} differs")
        return self._cell.model_copy(update=changes)

    def count(self, measured: Scenario, rewards: Iterable[float]) -> None:
        if _users(measured) != _users(self._cell):
            return
        if self._process != os.getpid():
            if self._hides:
                raise InputError(_CANNOT_BE_COUNTED)
            return
        with self._lock:
            self.rewards.extend(rewards)
            self.are_all_on_the_cell &= vars(measured) == vars(self._cell)


class _LostMeter:
    """It stands, in another process, for a meter that hides its cell."""

    def revealed(self, *_given: Any) -> Scenario:
        raise InputError(_CANNOT_BE_COUNTED)

    count = revealed


def _redeemed(ticket: str, hides: bool) -> Meter | _LostMeter | None:
    return _by_ticket.get(ticket) or (_LostMeter() if hides else None)


def measured_cell(given: Scenario) -> Scenario:
    """What an environment that is given this scenario simulates."""
    measured = meter.revealed(given) if (meter := meter_of(given)) else given
    if isinstance(measured, HiddenCell):
        raise InputError(_CANNOT_BE_COUNTED)
    return measured
