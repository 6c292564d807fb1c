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


class Kind(NamedTuple):
    task: str  # of the benchmark
    agents: tuple[str, ...]  # the class of each design, the first one first
    learner: str
    is_default: bool = True  # whether the benchmark runs it unasked


def _ppo(environment: str, task: str = "layout", is_default: bool = False) -> Kind:
    agent = f"ppo.agent:{environment}Agent"
    learner = f"ppo.learner:{environment}Learner"
    return Kind(task, (agent,), learner, is_default)


def _planner(name: str, task: str = "layout", is_default: bool = True) -> Kind:
    agent = f"{name}.agent:{name.title()}Agent"
    earlier = [f"first_design.{name}:{name.title()}Agent"] * (name in ("placement", "measurement"))
    designs = tuple(f"planners.{one}" for one in (*earlier, agent))
    return Kind(task, designs, f"planners.{name}.learner:{name.title()}Learner", is_default)


KINDS = {
    "ppo-placement": _ppo("Placement", is_default=True),
    "ppo-measurement": _ppo("Measurement"),
    "ppo-tracking": _ppo("Tracking", "tracking"),
    "ppo-steering": _ppo("Steering"),
    "ppo-stepper": _ppo("Stepper"),
    "placement": _planner("placement"),
    "placement-mlp": Kind("layout", ("mlp.agent:MlpAgent",), "mlp.learner:MlpLearner", False),
    "measurement": _planner("measurement"),
    "steering": _planner("steering", is_default=False),
    "tracking": _planner("tracking", "tracking"),
}


def extra_is_installed() -> bool:
    needed = ("torch", "stable_baselines3", "sb3_contrib", "safetensors")
    return all(importlib.util.find_spec(name) for name in needed)


def require_extra() -> None:
    if not extra_is_installed():
        raise SixdmaError(INSTALL_HINT)


def kind_named(name: object) -> Kind:
    if not isinstance(name, str) or name not in KINDS:
        raise unknown("agent", name, KINDS)
    return KINDS[name]


def _resolve(name: str) -> Any:
    require_extra()
    return pkgutil.resolve_name(f"sixdma_agents.{name}")


def learner_class(kind: str) -> Any:
    return _resolve(kind_named(kind).learner)


def load(name: str | os.PathLike[str]) -> Any:
    """Load a trained agent. No code from its file is run.

    Args:
        name: that of a shipped agent, such as "ppo-placement", or the path of a .safetensors file
            that `sixdma train` saved. docs/agents.md lists the names.

    Returns:
        A method: call it as `agent(cell, seed)` for a `Solution`, or hand it to `benchmark`.
    """
    path = WEIGHTS / f"{name}.safetensors" if name in KINDS else Path(name).expanduser()
    if not path.suffix and not path.is_file():
        raise unknown("agent", str(name), [*KINDS, "or a .safetensors file"])
    require_extra()
    if path.suffix == ".zip":
        raise InputError(f"{path}: for a Stable-Baselines3 model, use sixdma_agents.from_sb3")
    from sixdma_agents.core import storage

    header, tensors = storage.read(path)
    if "run" in header:
        raise InputError(f"{path}: this is a training checkpoint; the agent is best.safetensors")
    try:
        designs = kind_named(header.get("kind")).agents
        design = whole_number("design", header.get("design", 1), 1, len(designs))
        return _resolve(designs[design - 1]).restore(header, tensors)
    except (KeyError, RuntimeError, InputError) as error:
        raise InputError(f"{path}: not an agent that this sixdma can load: {error}") from None
