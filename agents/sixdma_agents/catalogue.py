"""The kinds of agent, and loading one by name or path. Torch is imported on first use."""

import importlib.util
import os
import pkgutil
from pathlib import Path
from typing import Any, NamedTuple

from sixdma_env import InputError, SixdmaError
from sixdma_env.support import unknown, whole_number

WEIGHTS = Path(__file__).parent / "weights"
INSTALL_HINT = (
    'the learned agents need PyTorch: in the sixdma checkout, run pip install ".[agents]"'
)


_FOR_A_PROFILE = "ppo.learner:learner_for"


class Kind(NamedTuple):
    task: str  # of the benchmark
    agents: tuple[str, ...]  # the class of each design, the first one first
    learner: str
    is_default: bool = True  # whether the benchmark runs it unasked


def _ppo(environment: str, task: str = "layout", is_default: bool = False) -> Kind:
    return Kind(task, (f"ppo.agent:Ppo{environment}Agent",), _FOR_A_PROFILE, is_default)


def _reinforce(environment: str, agent: str) -> Kind:
    return Kind("layout", (agent,), f"reinforce_trainer.learner:{environment}Learner", False)


def _planner(name: str, task: str = "layout", is_default: bool = True) -> Kind:
    agent = f"{name}.agent:{name.title()}Agent"
    has_first_design = name in ("placement", "measurement")
    earlier = [f"first_design.{name}:First{name.title()}Agent"] if has_first_design else []
    designs = tuple(f"planners.{design}" for design in (*earlier, agent))
    return Kind(task, designs, f"planners.{name}.learner:{name.title()}Learner", is_default)


KINDS = {
    "ppo-placement": _ppo("Placement", is_default=True),
    "ppo-measurement": _ppo("Measurement"),
    "ppo-tracking": _ppo("Tracking", "tracking"),
    "ppo-steering": _ppo("Steering"),
    "ppo-stepper": _ppo("Stepper"),
    "ppo-free-tracking": _ppo("FreeTracking", "free-tracking"),
    "reinforce-placement": _reinforce("Placement", "ppo.agent:PpoPlacementAgent"),
    "reinforce-measurement": _reinforce("Measurement", "reinforce_trainer.agent:BlindAgent"),
    "placement": _planner("placement"),
    "placement-mlp": Kind(
        "layout", ("planners.mlp.agent:MlpAgent",), "planners.mlp.learner:MlpLearner", False
    ),
    "measurement": _planner("measurement"),
    "steering": _planner("steering", is_default=False),
    "tracking": _planner("tracking", "tracking"),
}
_OWN_ENVIRONMENT = {"ppo-own": Kind("layout", ("ppo.agent:LayoutAgent",), _FOR_A_PROFILE)}
# Each of the suite's tasks has an agent. These have weights of their own, and their kinds.
_TRAINED_FOR_A_TASK = {
    "ppo-grid": "ppo-placement",
    "ppo-mmse-fair": "ppo-placement",
    "ppo-planar": "ppo-placement",
    "ppo-survey": "ppo-placement",
    "ppo-network": "ppo-placement",
    "ppo-polarised": "ppo-steering",
    "reinforce-grid": "reinforce-placement",
    "reinforce-blind-50": "reinforce-measurement",
}
_OTHER_NAMES = {
    "ppo-sphere": "ppo-placement",
    "ppo-blind-50": "ppo-measurement",
    "ppo-blind-400": "ppo-measurement",
    "ppo-online": "ppo-measurement",
    "ppo-free": "ppo-steering",
    "ppo-steps": "ppo-stepper",
}
_NAMED_BY_KIND = {name: name for name in KINDS if not name.startswith("reinforce-")}
SHIPPED = _NAMED_BY_KIND | _TRAINED_FOR_A_TASK | _OTHER_NAMES  # with their kinds
UNTRAINED_STEERING = "steering-untrained"


def extra_is_installed() -> bool:
    needed = ("torch", "stable_baselines3", "sb3_contrib", "safetensors")
    return all(importlib.util.find_spec(name) for name in needed)


def require_extra() -> None:
    if not extra_is_installed():
        raise SixdmaError(INSTALL_HINT)


def kind_named(name: object) -> Kind:
    if not isinstance(name, str) or name not in KINDS | _OWN_ENVIRONMENT:
        raise unknown("agent", name, KINDS)
    return (KINDS | _OWN_ENVIRONMENT)[name]


def imported(name: str) -> Any:
    """The function or class that the user has named as "module:name"."""
    try:
        found = pkgutil.resolve_name(name)
    except Exception as error:  # importing runs the user's code
        raise InputError(f"cannot import '{name}': {type(error).__name__}: {error}") from None
    if not callable(found):
        raise InputError(f"'{name}' is a {type(found).__name__}, not a function")
    return found


def imported_network(network: Any) -> Any:
    found = imported(network) if isinstance(network, str) else network
    if not callable(found) or (hasattr(found, "state_dict") and not isinstance(found, type)):
        raise InputError(
            f"network must be a class that takes the environment, and not a {type(found).__name__}"
            " that is made already. For other arguments, use functools.partial(Mine, width=64)"
        )
    return found


def _resolve(name: str) -> Any:
    require_extra()
    return pkgutil.resolve_name(f"sixdma_agents.{name}")


def untrained_steering() -> Any:
    return _resolve("planners.steering.untrained:steering_untrained")


def learner_class(kind: str, device: str = "cpu") -> Any:
    found = _resolve(kind_named(kind).learner)
    return found(kind.removeprefix("ppo-")) if kind.startswith("ppo-") else found.for_device(device)


def read_agent(name: str | os.PathLike[str]) -> tuple[Path, dict[str, Any], Any]:
    """The file of a shipped or a saved agent, with its header and its weights."""
    path = Path(name).expanduser()
    if name in SHIPPED:
        path = WEIGHTS / f"{_OTHER_NAMES.get(str(name), name)}.safetensors"
    if not path.suffix and not path.is_file():
        raise unknown("agent", str(name), [*SHIPPED, "or a .safetensors file"])
    require_extra()
    if path.suffix == ".zip":
        raise InputError(f"{path}: for a Stable-Baselines3 model, use sixdma_agents.from_sb3")
    from sixdma_agents.storage import files

    header, tensors = files.read(path)
    if "run" in header:
        raise InputError(f"{path}: this is a training checkpoint; the agent is best.safetensors")
    return path, header, tensors


def load(name: str | os.PathLike[str], network: Any = None, env: Any = None) -> Any:
    """Load a trained agent. No code from its file is run, and nothing that it names is imported.

    Args:
        name: the path of a saved .safetensors file, or the name of a shipped agent. "ppo-" and the
            name of any of the suite's tasks is one, such as "ppo-grid". So are "reinforce-grid" and
            "reinforce-blind-50", and docs/methods.md has more.
        network: the class of its network, or its "module:Class", if that is your own.
        env: the class of its environment, or its "module:Class", if that is your own and is not
            registered.

    Returns:
        A method: call it as `agent(cell, seed)` for a `Solution`, or hand it to `benchmark`.

    Examples:
        >>> load("ppo-sphere")(load_scenario("random-cells").cell(0), 0).layout.shape
        (16,)
    """
    path, header, tensors = read_agent(name)
    own = {}
    if network is not None:
        own["network"] = imported_network(network)
    if env is not None:
        own["env"] = imported(env) if isinstance(env, str) and "/" not in env else env
    if own and not str(header.get("kind")).startswith("ppo-"):
        raise InputError(f"{' and '.join(own)}: only an agent from PPO takes that, and not {name}")
    try:
        designs = kind_named(header.get("kind")).agents
        design = whole_number("design", header.get("design", 1), 1, len(designs))
        agent = _resolve(designs[design - 1]).restore(header, tensors, **own)
    except InputError as error:
        raise InputError(f"{path}: this agent cannot be loaded: {error}") from None
    except (KeyError, RuntimeError) as error:
        raise InputError(f"{path}: not an agent that this sixdma can load: {error}") from None
    agent.source = f"the {name} agent" if name in SHIPPED else f"the agent in {name}"
    return agent
