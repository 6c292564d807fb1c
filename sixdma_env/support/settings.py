"""The base class and the field types of all settings."""

from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field


def _plain_number(value: Any) -> Any:
    if isinstance(value, bool | np.bool_):
        raise ValueError(f"must be a number, not {value}")
    return value.item() if isinstance(value, np.generic) else value


Whole = Annotated[int, BeforeValidator(_plain_number)]
Real = Annotated[float, BeforeValidator(_plain_number)]
Flag = Annotated[bool | None, AfterValidator(lambda is_set: is_set or None)]  # stored only if set
Count = Annotated[Whole, Field(ge=1)]
Metres = Annotated[Real, Field(ge=1e-6, le=1e8)]


def setting(default: Any, description: str, **bounds: Any) -> Any:
    """A field. Its description becomes its comment in a scenario's file."""
    return Field(default=default, description=description, **bounds)


def optional(example: Any, description: str, **bounds: Any) -> Any:
    """A field that is None by default. A scenario's file shows its example."""
    return setting(None, description, examples=[example], **bounds)


class Settings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    def __setstate__(self, state: dict[Any, Any]) -> None:
        """A pickle of an earlier release lacks the newer fields."""
        usual = {name: field.default for name, field in type(self).model_fields.items()}
        super().__setstate__(state | {"__dict__": usual | state["__dict__"]})
