"""The baselines by name, and the short texts that name a method."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

from sixdma_baselines.solution import Solution
from sixdma_baselines.solvers.csm import csm
from sixdma_baselines.solvers.exhaustive import exhaustive
from sixdma_baselines.solvers.frank_wolfe.concave import frank_wolfe_concave
from sixdma_baselines.solvers.frank_wolfe.strengthened import frank_wolfe
from sixdma_baselines.solvers.greedy import greedy
from sixdma_baselines.solvers.local_search import local_search
from sixdma_baselines.solvers.random_layout import random_layout
from sixdma_baselines.solvers.sectors import circular, fpa, rotation_only
from sixdma_env import InputError, Scenario
from sixdma_env.scenario import require_cell
from sixdma_env.support import unknown

BASELINES: dict[str, Callable[..., Solution]] = {
    "random": random_layout,
    "csm": csm,
    "frank-wolfe": frank_wolfe,
    "frank-wolfe-concave": frank_wolfe_concave,
    "greedy": greedy,
    "local-search": local_search,
    "exhaustive": exhaustive,
    "fpa": fpa,
    "circular": circular,
    "rotation-only": rotation_only,
}


def with_options(name: str, method: Callable[..., Any], options: dict[str, Any]) -> Any:
    """`method` with these keyword arguments, which it must accept."""
    if not options:
        return method
    parameters = list(inspect.signature(method).parameters.values())[2:]
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
        allowed = [parameter.name for parameter in parameters]
        for option in set(options) - set(allowed):
            if not allowed:
                raise InputError(f"{name} takes no options, so it cannot take '{option}'")
            raise unknown(f"option of {name}", option, allowed)
    return partial(method, **options)


def split_budget(text: str) -> tuple[str, dict[str, Any]]:
    """'csm@400' is csm with a budget of 400 measurements."""
    name, at, budget = text.rpartition("@")
    return (name, {"budget": int(budget)}) if at and budget.isdecimal() else (text, {})


def baseline(text: str, **options: Any) -> Callable[..., Solution]:
    name, budget = split_budget(text) if isinstance(text, str) else (repr(text), {})
    if name not in BASELINES:
        raise unknown("method", name, BASELINES)
    return with_options(name, BASELINES[name], budget | options)


def solve(method: str, cell: Scenario, seed: int = 0, **options: Any) -> Solution:
    """Run a baseline on one cell. docs/methods.md lists the names and their options."""
    return baseline(method, **options)(require_cell(cell), seed)
