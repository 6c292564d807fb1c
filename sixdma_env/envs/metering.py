"""Counting the measurements that a method takes of a cell.

The count is kept for the whole process, so it covers every thread and every copy of an environment.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from sixdma_env.scenario import HiddenCell, Scenario, revealed, stands_for
from sixdma_env.support import InputError

_CANNOT_BE_COUNTED = (
    "these measurements cannot be counted, as they are taken in another process or after their "
    "entry has ended. Make Measurement-v0 from the cell that the method is handed, in its process"
)


@dataclass
class Tally:
    """The measurements of one cell.

    Attributes:
        rewards: what each of them paid.
        are_all_on_the_cell: false if any had other hardware, or another link or utility.
    """

    cell: Scenario
    rewards: list[float] = field(default_factory=list)
    are_all_on_the_cell: bool = True


_tallies: list[Tally] = []
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_tallies.clear)


@contextmanager
def measurements_of(cell: Scenario) -> Iterator[Tally]:
    """Within this block, Measurement-v0 measures `cell` when it is given `handed_over(cell)`."""
    _tallies.append(Tally(cell))
    try:
        yield _tallies[-1]
    finally:
        _tallies.pop()


def measured_cell(scenario: Scenario) -> Scenario:
    """What an environment that is given this scenario simulates."""
    for tally in reversed(_tallies):
        if stands_for(scenario, tally.cell):
            return revealed(scenario, tally.cell)
    if isinstance(scenario, HiddenCell):
        raise InputError(_CANNOT_BE_COUNTED)
    return scenario


def _users(cell: Scenario) -> tuple[Any, ...]:
    return cell.users, cell.hotspots, cell.scatterers, cell.drop_seed


def count(cell: Scenario, rewards: list[float], is_hidden: bool) -> None:
    tallies = [tally for tally in _tallies if _users(tally.cell) == _users(cell)]
    if is_hidden and not tallies:
        raise InputError(_CANNOT_BE_COUNTED)
    for tally in tallies:
        tally.rewards.extend(rewards)
        if vars(cell) != vars(tally.cell):
            tally.are_all_on_the_cell = False
