"""The one step from a true cell to the one that a method is handed, and back."""

from typing import TYPE_CHECKING, Any

from sixdma_env.scenario.model import Scenario
from sixdma_env.scenario.presets import PRESETS
from sixdma_env.scenario.queries import HARDWARE_FIELDS
from sixdma_env.support import InputError

ABOUT_USERS = (
    "hotspots",
    "mean_users",
    "background_fraction",
    "tx_power_mw",
    "mast_m",
    "drop_seed",
    "others",
)
_MAY_CHANGE = (*HARDWARE_FIELDS, "link", "utility", "station_power_mw")
IS_BLIND = (
    "this task is blind, so a method may learn of the users only from the rewards of "
    "Measurement-v0. This one read a field about them, such as cell.hotspots, or used something "
    "that does: Objective, evaluate, capacity, sample_users, a picture, or another environment"
)


class HiddenCell(Scenario):
    """Its fields about the users hold stand-ins, and reading one is an error."""

    if not TYPE_CHECKING:  # or any misspelt attribute would pass the type check

        def __getattribute__(self, name: str) -> Any:
            if name in ABOUT_USERS:
                raise InputError(IS_BLIND)
            return super().__getattribute__(name)

    @property
    def is_cell(self) -> bool:
        return True


def hidden(cell: Scenario) -> HiddenCell:
    usual = Scenario.model_validate(PRESETS["random-cells"])
    stand_ins = {name: getattr(usual, name) for name in ABOUT_USERS}
    return HiddenCell.model_construct(**vars(cell) | stand_ins)


def handed_over(cell: Scenario, is_blind: bool = False) -> Scenario:
    """Its hardware alone, or what its survey shows, or the cell itself."""
    return hidden(cell) if is_blind else cell.believed()


def stands_for(given: Scenario, cell: Scenario) -> bool:
    """Whether `given` was handed over in place of `cell`, and its users have been left alone."""
    if isinstance(given, HiddenCell):
        return True
    is_believed = given.survey is not None and not given.has_hidden_users
    return is_believed and cell.has_hidden_users and given.users == cell.believed().users


def revealed(given: Scenario, cell: Scenario) -> Scenario:
    """The true cell behind `given`, with the hardware and link that a method has chosen since."""
    if not stands_for(given, cell):
        return given
    handed = vars(handed_over(cell, isinstance(given, HiddenCell)))
    changes = {name: value for name, value in vars(given).items() if value != handed[name]}
    if others := [name for name in changes if name not in _MAY_CHANGE]:
        raise InputError(f"a method must measure the cell as it is, but {others[0]} differs")
    return cell.model_copy(update=changes)
