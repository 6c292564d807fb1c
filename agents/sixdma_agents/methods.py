"""From the text that names a method on the command line to a callable."""

import glob
import os
import pkgutil
import re
from functools import partial
from pathlib import Path
from typing import Any

from sixdma_agents import catalogue
from sixdma_baselines.benchmarks import problem_named
from sixdma_baselines.names import find_method, name_and_options
from sixdma_env import InputError, Scenario

_MODEL_OPTIONS = ("env", "wrapper", "vec_wrapper", "vec_normalize")


def from_sb3(
    model: Any,
    env: Any = None,
    wrapper: Any = None,
    vec_wrapper: Any = None,
    vec_normalize: Any = None,
) -> Any:
    """A Stable-Baselines3 model as a method for `benchmark` and `suite`.

    A live model brings its environment, its `VecNormalize` and its `VecFrameStack` along. A saved
    one plays the one environment that its spaces fit, plain or flattened.

    Args:
        model: the model, or the path of a saved one. That file format holds pickled code, so load
            only files that you trust.
        env: the id of its environment, or a class that takes `scenario`.
        wrapper: a function that puts the observation wrappers of its training around one
            environment, such as `lambda env: FrameStackObservation(FlatObservation(env), 4)`.
        vec_wrapper: the same for a `VecEnv`, such as `lambda env: VecFrameStack(env, 4)`.
        vec_normalize: its `VecNormalize`, or the path of a saved one, which is a pickle too.

    Returns:
        A method. A model from `make_ppo` becomes an agent like the shipped ones: it fits any
        hardware, and has `save(path)`.
    """
    catalogue.require_extra()
    from sixdma_agents.adapters import Sb3Method
    from sixdma_agents.ppo import GeometricPolicy, agent_of

    method = Sb3Method(model, env, wrapper, vec_wrapper, vec_normalize)
    policy = method.warm_up().policy
    is_ours = isinstance(policy, GeometricPolicy)
    return agent_of(policy, method.training_steps) if is_ours else method


def _shipped_for(task: str) -> list[str]:
    return [name for name, kind in catalogue.KINDS.items() if kind.task == task]


def default_methods(task: str, scenario: Scenario) -> list[str]:
    """Without the extra, these are the baselines alone."""
    agents = [name for name in _shipped_for(task) if catalogue.KINDS[name].is_default]
    return problem_named(task).default_methods(scenario) + agents * catalogue.extra_is_installed()


def _imported(name: str) -> Any:
    try:
        method = pkgutil.resolve_name(name)
    except Exception as error:  # importing runs the user's code
        raise InputError(f"cannot import '{name}': {type(error).__name__}: {error}") from None
    if not callable(method):
        raise InputError(f"'{name}' is a {type(method).__name__}, not a function")
    return method


def _beyond_baselines(task: str, name: str) -> Any:
    suffix = Path(name).suffix.lower()
    if name in catalogue.KINDS or suffix == ".safetensors":
        agent = catalogue.load(name)
        if (needs := catalogue.KINDS[agent.kind].task) != task:
            raise InputError(f"{name} is a {agent.kind} agent, so it needs --task {needs}")
        return agent
    return _imported(name) if ":" in name else None


def resolve(text: str, task: str = "layout", options: dict[str, Any] | None = None) -> Any:
    """A baseline, a shipped agent, a saved agent, a model.zip or a module:callable."""
    others = [*_shipped_for(task), "FILE.safetensors", "MODEL.zip", "module:callable"]
    name, given = name_and_options(text, options)
    if Path(name).suffix.lower() == ".zip":
        setting = {key: given.pop(key) for key in _MODEL_OPTIONS if key in given}
        for key in {"wrapper", "vec_wrapper"} & set(setting):
            setting[key] = _imported(setting[key])
        return find_method(name, {name: from_sb3(name, **setting)}, given)
    elsewhere = partial(_beyond_baselines, task)
    return find_method(name, problem_named(task).baselines, given, elsewhere, others)


def resolve_seeds(text: str, task: str = "layout") -> list[Any]:
    """As `resolve`, but a name with a * stands for each of the files that it matches."""
    pattern, *options = re.split(r"(@\d+$|@\d+,.*|,.*)", text, maxsplit=1)
    if "*" not in pattern:
        return [resolve(text, task)]
    if not (files := sorted(glob.glob(os.path.expanduser(pattern)))):
        raise InputError(f"no file matches '{pattern}'")
    return [resolve(file + "".join(options), task) for file in files]
