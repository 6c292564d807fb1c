"""The kinds of agent, and loading one by name or path. Torch is imported on first use."""

import importlib.util
import os
import pkgutil
from pathlib import Path
from typing import Any, NamedTuple

from sixdma_env import InputError, SixdmaError
from sixdma_env.support import unknown

WEIGHTS = Path(__file__).parent / "weights"
INSTALL_HINT = (
    'the learned agents need PyTorch: in the sixdma checkout, run pip install ".[agents]"'
)


class Kind(NamedTuple):
    task: str  # of the benchmark
    agent: str
    learner: str
    is_default: bool = True  # whether the benchmark runs it unasked


KINDS = {
    "placement": Kind(
        "layout", "placement.agent:PlacementAgent", "placement.learner:PlacementLearner"
    ),
    "placement-mlp": Kind(
        "layout", "placement.mlp:MlpAgent", "placement.learner:MlpLearner", False
    ),
    "measurement": Kind(
        "layout", "measurement.agent:MeasurementAgent", "measurement.learner:MeasurementLearner"
    ),
    "tracking": Kind(
        "tracking", "tracking.agent:TrackingAgent", "tracking.learner:TrackingLearner"
    ),
}


def extra_is_installed() -> bool:
    needed = ("torch", "stable_baselines3", "sb3_contrib", "safetensors")
    return all(importlib.util.find_spec(name) for name in needed)


def require_extra() -> None:
    if not extra_is_installed():
        raise SixdmaError(INSTALL_HINT)


def _resolve(kind: object, role: str) -> Any:
    if not isinstance(kind, str) or kind not in KINDS:
        raise unknown("agent", kind, KINDS)
    require_extra()
    return pkgutil.resolve_name(f"sixdma_agents.{getattr(KINDS[kind], role)}")


def learner_class(kind: str) -> Any:
    return _resolve(kind, "learner")


def load(name: str | os.PathLike[str]) -> Any:
    """A shipped agent by name, or a file that `sixdma train` saved. No code is unpickled."""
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
        return _resolve(header.get("kind"), "agent").restore(header, tensors)
    except (KeyError, RuntimeError, InputError) as error:
        raise InputError(f"{path}: not an agent that this sixdma can load: {error}") from None
