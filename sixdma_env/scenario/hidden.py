"""The cell that a blind method is handed: its hardware, with nothing about its users."""

from typing import TYPE_CHECKING, Any

from sixdma_env.scenario.model import Scenario
from sixdma_env.scenario.presets import PRESETS
from sixdma_env.scenario.queries import HARDWARE_FIELDS
from sixdma_env.support import InputError

_ABOUT_USERS = (
    "hotspots",
    "mean_users",
    "background_fraction",
    "tx_power_mw",
    "mast_m",
    "drop_seed",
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
            if name in _ABOUT_USERS:
                raise InputError(IS_BLIND)
            return super().__getattribute__(name)

    @property
    def is_cell(self) -> bool:
        return True


def hidden(cell: Scenario) -> HiddenCell:
    usual = Scenario.model_validate(PRESETS["random-cells"])
    stand_ins = {name: getattr(usual, name) for name in _ABOUT_USERS}
    return HiddenCell.model_construct(**vars(cell) | stand_ins)


def revealed(given: HiddenCell, cell: Scenario) -> Scenario:
    """The `cell` that was hidden, with the hardware and the link that a method has chosen since."""
    handed = vars(hidden(cell))
    changes = {name: value for name, value in vars(given).items() if value != handed[name]}
    if others := [name for name in changes if name not in _MAY_CHANGE]:
        raise InputError(f"a blind method must measure the cell as it is, but {others[0]} differs")
    return cell.model_copy(update=changes)
