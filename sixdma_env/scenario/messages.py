"""Pydantic's reports, reworded to name the field and what is allowed."""

from collections.abc import Iterator
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from sixdma_env.scenario.model import Scenario
from sixdma_env.support import unknown

_BOUNDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models_in(argument)


def _locate(location: tuple[int | str, ...]) -> tuple[list[str], type[BaseModel]]:
    """The keys as the user wrote them, and the model that holds the last one."""
    keys: list[str] = []
    models: list[type[BaseModel]] = [Scenario]
    owner = models[0]
    for part in location:
        if len(models) > 1:  # pydantic names the chosen kind here
            models = [model for model in models if model.model_fields["kind"].default == part]
            continue
        keys.append(str(part))
        if isinstance(part, str) and models:
            owner = models[0]
            field = owner.model_fields.get(part)
            models = list(_models_in(field.annotation)) if field else []
    return keys, owner


def _allowed_range(owner: type[BaseModel], key: str) -> str:
    field = owner.model_fields.get(key)
    bounds = [
        f"{words} {getattr(rule, name):,.12g}"
        for name, words in _BOUNDS.items()
        for rule in (field.metadata if field else [])
        if hasattr(rule, name)
    ]
    return f" (allowed: {' and '.join(bounds)})" if bounds else ""


def explain(error: ValidationError) -> str:
    """One message, for the likeliest cause: a misspelt key also makes a needed one go missing."""
    problem = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
    keys, owner = _locate(problem["loc"])
    context = problem.get("ctx", {})
    match problem["type"]:
        case "extra_forbidden":
            cause = str(unknown("key", keys.pop(), owner.model_fields, problem["input"]))
        case "union_tag_invalid":
            kinds = context["expected_tags"].replace("'", "").split(", ")
            cause = str(unknown("kind", context["tag"], kinds))
        case "model_attributes_type" | "union_tag_not_found":
            models = _models_in(owner.model_fields[keys[-1]].annotation)
            kinds = [model.model_fields["kind"].default for model in models]
            cause = f'must be a table such as {{kind = "{kinds[0]}"}}. Kinds: {", ".join(kinds)}'
        case "value_error":
            cause = str(context["error"])
        case "missing":
            cause = "a value is needed"
        case _:
            wanted = problem["msg"].replace("Input should", "must").split(", unable to")[0]
            wanted = wanted.replace("valid tuple", "list")
            allowed = _allowed_range(owner, keys[-1]) if keys else ""
            cause = f"{wanted}, not {repr(problem['input'])[:60]}{allowed}"
    return f"{'.'.join(keys)}: {cause}" if keys else cause
