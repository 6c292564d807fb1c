"""A cell whose users a blind method cannot read."""

from typing import TYPE_CHECKING, Any, ClassVar

from sixdma_env.scenario.fields import About, fields_about
from sixdma_env.scenario.model import Scenario
from sixdma_env.scenario.presets import PRESETS
from sixdma_env.support import InputError

IS_BLIND = (
    "this task is blind, so a method may learn of the users only from the rewards of "
    "Measurement-v0. This one read a field about them, such as cell.hotspots, or used something "
    "that does: Objective, evaluate, capacity, sample_users, a picture, or another environment"
)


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
