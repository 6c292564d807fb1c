"""From the text that names a method on the command line to a callable."""

import os
import pkgutil
import sys
from pathlib import Path
from typing import Any

from sixdma_agents import catalogue
from sixdma_baselines.solvers import BASELINES, split_budget, with_options
from sixdma_baselines.tracking import RIVALS
from sixdma_env import InputError, Scenario
from sixdma_env.support import unknown

_MOST_DEFAULT_MEASUREMENTS = 40_000


def from_sb3(model: Any) -> Any:
    """A Stable-Baselines3 model, or the path of a saved one, as a method.

    Its file format holds pickled code, so load only files that you trust.
    """
    catalogue.require_extra()
    from sixdma_agents.adapters import Sb3Method

    return Sb3Method(model)


def default_methods(task: str, scenario: Scenario) -> list[str]:
    """Without the extra, these are the baselines alone."""
    if task == "tracking":
        baselines, agents = list(RIVALS), ["tracking"]
    else:
        is_small = len(scenario.codebook) ** 2 <= _MOST_DEFAULT_MEASUREMENTS
        csm = "csm" if is_small else f"csm@{_MOST_DEFAULT_MEASUREMENTS}"
        baselines = ["fpa", "random", csm, "frank-wolfe", "greedy", "local-search"]
        agents = ["placement", "measurement"]
    return baselines + agents * catalogue.extra_is_installed()


def importable_from_here() -> None:
    """Find the user's modules in the current folder, last, so that they shadow nothing."""
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())


def _imported(name: str) -> Any:
    try:
        method = pkgutil.resolve_name(name)
    except Exception as error:  # importing runs the user's code
        raise InputError(f"cannot import '{name}': {type(error).__name__}: {error}") from None
    if not callable(method):
        raise InputError(f"'{name}' is a {type(method).__name__}, not a function")
    return method


def resolve(text: str, task: str = "layout", options: dict[str, Any] | None = None) -> Any:
    """A baseline, a shipped agent, a saved agent, a model.zip or a module:callable."""
    name, budget = split_budget(text)
    own: dict[str, Any] = RIVALS if task == "tracking" else BASELINES
    suffix = Path(name).suffix.lower()
    if name in own:
        method = own[name]
    elif name in catalogue.KINDS or suffix == ".safetensors":
        method = catalogue.load(name)
        if (method.kind == "tracking") != (task == "tracking"):
            needs = "tracking" if method.kind == "tracking" else "layout"
            raise InputError(f"{name} is a {method.kind} agent, so it needs --task {needs}")
    elif suffix == ".zip":
        method = from_sb3(name)
    elif ":" in name:
        method = _imported(name)
    else:
        shipped = [kind for kind in catalogue.KINDS if (kind == "tracking") == (task == "tracking")]
        files = ["FILE.safetensors", "MODEL.zip", "module:callable"]
        raise unknown("method", name, [*own, *shipped, *files])
    return with_options(name, method, budget | (options or {}))
