"""The base class and the field types of all settings."""

from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    ValidationInfo,
    WrapValidator,
)

AUTO = "auto"


def _plain_number(value: Any) -> Any:
    if isinstance(value, bool | np.bool_):
        raise ValueError(f"must be a number, not {value}")
    return value.item() if isinstance(value, np.generic) else value


Whole = Annotated[int, BeforeValidator(_plain_number)]
Real = Annotated[float, BeforeValidator(_plain_number)]
Flag = Annotated[bool | None, AfterValidator(lambda is_set: is_set or None)]  # stored only if set
Count = Annotated[Whole, Field(ge=1)]
Metres = Annotated[Real, Field(ge=1e-6, le=1e8)]


class Auto:
    """Marks a value that the user has not given. It is stored as "auto", and found anew."""


class AutoNumber(Auto, float):
    pass


class AutoText(Auto, str):
    pass


def or_auto(find: Callable[[dict[str, Any]], float | str]) -> tuple[Any, ...]:
    """Annotations for a field whose default, "auto", is found from the fields before it."""

    def validate(value: Any, as_given: Callable[[Any], Any], info: ValidationInfo) -> Any:
        if not (isinstance(value, str) and value.strip().lower() == AUTO):
            return as_given(value)
        try:
            found = find(info.data)
        except KeyError:  # That field was wrong, and reports it itself.
            return value
        return AutoText(found) if isinstance(found, str) else AutoNumber(found)

    def store(value: Any) -> Any:
        return AUTO if isinstance(value, Auto) else value

    return WrapValidator(validate), PlainSerializer(store), Field(validate_default=True)


def setting(default: Any, description: str, **bounds: Any) -> Any:
    """A field. Its description becomes its comment in a scenario's file."""
    return Field(default=default, description=description, **bounds)


def optional(example: Any, description: str, **bounds: Any) -> Any:
    """A field that is None by default. A scenario's file shows its example."""
    return setting(None, description, examples=[example], **bounds)


class Settings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)
