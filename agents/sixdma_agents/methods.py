"""From the text that names a method on the command line to a callable."""

import glob
import os
import re
from functools import partial
from pathlib import Path
from typing import Any

from sixdma_agents import catalogue
from sixdma_agents.environments import rules_class_of
from sixdma_agents.search import with_search
from sixdma_baselines.benchmarks import problem_named
from sixdma_baselines.names import find_method, name_and_options, with_options
from sixdma_env import InputError, Scenario
from sixdma_env.support import TRUST, true_or_false

_MODEL_OPTIONS = (
    "env",
    "wrapper",
    "vec_wrapper",
    "vec_normalize",
    "network",
    "ignore_wrappers",
    "trust_code",
)
_AGENT_OPTIONS = ("network", "env")
_WITH_SEARCH = "+search"


def from_sb3(
    model: Any,
    env: Any = None,
    wrapper: Any = None,
    vec_wrapper: Any = None,
    vec_normalize: Any = None,
    *,
    network: Any = None,
    ignore_wrappers: bool = False,
    trust_code: bool = False,
    **options: Any,
) -> Any:
    """A Stable-Baselines3 model as a method for `benchmark` and `suite`.

    A live model brings its environment, its `VecNormalize` and its `VecFrameStack` along. A saved
    one plays the one environment that its spaces fit, plain or flattened. A model that is known to
    have had another wrapper is refused without it, unless that wrapper is known to be harmless.

    Args:
        model: the model, or the path of a saved one. One from `make_ppo` is read without running
            its pickles, and any other needs `trust_code`.
        env: the id of its environment, or a class that takes `scenario`.
        wrapper: a function that puts the observation and action wrappers of its training around
            one environment, such as `lambda env: FrameStackObservation(FlatObservation(env), 4)`.
        vec_wrapper: the same for a `VecEnv`, such as `lambda env: VecFrameStack(env, 4)`.
        vec_normalize: its `VecNormalize`, or the path of a saved one, which is a pickle too.
        network: the class of your own network, for a saved model from `make_ppo`.
        ignore_wrappers: whether to play without its wrappers, as they only watch or pay rewards.
        trust_code: whether to run the pickles in its files.
        **options: those of its environment, such as `budget=30`, in place of those of its training.

    Returns:
        A method. A model from `make_ppo` that needs no wrapper becomes an agent like the shipped
        ones: it plays on any hardware that its weights fit, and has `save(path)`.

    Examples:
        >>> model = make_ppo(make_vec_env("SixDMA/Placement-v0", 8, scenario="tiny"), seed=0)
        >>> from_sb3(model).save("mine.safetensors")
    """
    catalogue.require_extra()
    from sixdma_agents.ppo import NetworkPolicy, agent_of, rebuilt_model, uncompiled
    from sixdma_agents.sb3 import Sb3Method

    true_or_false("ignore_wrappers", ignore_wrappers)
    is_trusted = true_or_false("trust_code", trust_code)
    if isinstance(vec_normalize, str | os.PathLike) and not is_trusted:
        raise InputError(f"{vec_normalize}: it is a pickle, and opening it runs code. {TRUST}")
    if isinstance(model, str | os.PathLike) and (network or not is_trusted):
        model = rebuilt_model(Path(model).expanduser(), network)
    elif network:
        raise InputError("network: a live model has its own, so leave it out")
    method = Sb3Method(model, env, wrapper, vec_wrapper, vec_normalize, options, ignore_wrappers)
    trained = model if hasattr(model, "policy") else method.warm_up()
    if not isinstance(uncompiled(trained.policy), NetworkPolicy) or method.changes_observations:
        return method
    if env is not None and rules_class_of(env) is not rules_class_of(
        trained.policy.origin["env_id"]
    ):
        return method
    return agent_of(trained).with_options(options)


def _shipped_for(task: str) -> list[str]:
    return [
        name
        for name, kind in catalogue.SHIPPED.items()
        if catalogue.KINDS[kind].task == problem_named(task).agents_task
    ]


def default_methods(task: str, scenario: Scenario) -> list[str]:
    """The baselines, and also the agents if the extra is installed."""
    defaults = {name for name, kind in catalogue.KINDS.items() if kind.is_default}
    agents = [name for name in _shipped_for(task) if name in defaults]
    has_agents = catalogue.extra_is_installed() and task == problem_named(task).agents_task
    return problem_named(task).default_methods(scenario) + agents * has_agents


def _taken(given: dict[str, Any], keys: tuple[str, ...]) -> dict[str, Any]:
    return {key: given.pop(key) for key in keys if key in given}


def _agent(name: str, task: str, given: dict[str, Any]) -> Any:
    """A model, or a shipped or saved agent. The options that load it are taken out of `given`."""
    suffix = Path(name).suffix.lower()
    if suffix == ".zip":
        setting = _taken(given, _MODEL_OPTIONS)
        for key in {"wrapper", "vec_wrapper"} & set(setting):
            setting[key] = catalogue.imported(setting[key])
        return from_sb3(name, **setting)
    if name not in catalogue.SHIPPED and suffix != ".safetensors":
        return None
    agent = catalogue.load(name, **_taken(given, _AGENT_OPTIONS))
    if (needs := catalogue.kind_named(agent.kind).task) != problem_named(task).agents_task:
        raise InputError(f"{name} is a {agent.kind} agent, so it needs --task {needs}")
    return agent


def _function(task: str, name: str) -> Any:
    if (task, name) == ("layout", catalogue.UNTRAINED_STEERING):
        return catalogue.untrained_steering()
    return catalogue.imported(name) if ":" in name else None


def resolve(text: str, task: str = "layout", options: dict[str, Any] | None = None) -> Any:
    """A baseline, a shipped agent, a saved agent, a model.zip or a module:callable."""
    name, given = name_and_options(text, options)
    if (agent := _agent(name.removesuffix(_WITH_SEARCH), task, given)) is not None:
        return with_options(
            name, with_search(agent) if name.endswith(_WITH_SEARCH) else agent, given
        )
    shipped = _shipped_for(task) + ([catalogue.UNTRAINED_STEERING] if task == "layout" else [])
    others = [*shipped, "FILE.safetensors", "MODEL.zip", "module:callable"]
    return find_method(name, problem_named(task).baselines, given, partial(_function, task), others)


def resolve_seeds(text: str, task: str = "layout") -> list[Any]:
    """Resolve a name in which a * stands for each of the files that it matches."""
    pattern, *options = re.split(r"((?:@\d+|\+search)(?:$|,.*)|,.*)", text, maxsplit=1)
    if "*" not in pattern:
        return [resolve(text, task)]
    if not (files := sorted(glob.glob(os.path.expanduser(pattern)))):
        raise InputError(f"no file matches '{pattern}'")
    return [resolve(file + "".join(options), task) for file in files]
