"""Opening a saved Stable-Baselines3 model, and finding the tensors that its file lacks."""

import io
import json
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch
from sb3_contrib import ARS, QRDQN, TQC, CrossQ, MaskablePPO, RecurrentPPO
from stable_baselines3 import DQN, PPO, SAC, TD3
from torch import nn

from sixdma_agents.storage import seeded_globals, torch_defaults
from sixdma_env import InputError
from sixdma_env.support import Stream, derived_seed

# By the module of the saved policy. A2C shares PPO's, and DDPG shares TD3's.
_ALGORITHMS: dict[str, Any] = {
    "sb3_contrib.common.maskable": MaskablePPO,
    "sb3_contrib.common.recurrent": RecurrentPPO,
    "sb3_contrib.qrdqn": QRDQN,
    "sb3_contrib.tqc": TQC,
    "sb3_contrib.crossq": CrossQ,
    "sb3_contrib.ars": ARS,
    "stable_baselines3.common": PPO,
    "stable_baselines3.dqn": DQN,
    "stable_baselines3.sac": SAC,
    "stable_baselines3.td3": TD3,
}


def data_of(saved: bytes, name: str) -> dict[str, Any]:
    """A model's settings as its file lists them, with its pickles left as text."""
    try:
        with zipfile.ZipFile(io.BytesIO(saved)) as archive:
            data = json.loads(archive.read("data"))
        return data | {"policy_module": str(data["policy_class"]["__module__"])}
    except (zipfile.BadZipFile, KeyError, ValueError, TypeError) as error:
        raise InputError(f"{name}: not a saved Stable-Baselines3 model ({error})") from None


def algorithm_of(saved: bytes, name: str) -> Any:
    """The class that opens a model's file, which does not name it."""
    data = data_of(saved, name)
    if (module := data["policy_module"]).startswith("sixdma_agents."):  # from make_ppo
        return MaskablePPO if "Discrete" in str(data.get("action_space")) else PPO
    for prefix, algorithm in _ALGORITHMS.items():
        if module.startswith(prefix):
            return algorithm
    raise InputError(
        f"{name}: its policy is from '{module}', which does not tell the algorithm. "
        "Load it yourself and pass the model to sixdma_agents.from_sb3"
    )


def _classes_of_scripts() -> set[type]:
    """The classes that cannot be imported: those of the main script, and those in functions."""
    found = set[type]()
    waiting: list[type] = [object]
    while waiting:
        new: set[type] = set(type.__subclasses__(waiting.pop())) - found
        found |= new
        waiting += new
    homes = {cls: (vars(cls).get("__module__"), cls.__qualname__) for cls in found}
    return {cls for cls, (module, name) in homes.items() if module == "__main__" or "<" in name}


@contextmanager
def _live_classes_kept() -> Iterator[None]:
    """Undoes what loading a model does to the classes of the script that saved it.

    Cloudpickle saves those whole. It loads them over the live ones, whose methods then see a frozen
    copy of the script's globals.
    """
    classes = {cls: dict(vars(cls)) for cls in _classes_of_scripts()}
    try:
        yield
    finally:
        for cls, attributes in classes.items():
            for name, value in attributes.items():
                if vars(cls).get(name) is not value:
                    setattr(cls, name, value)


def loaded(algorithm: Any, saved: bytes, name: str, seed: int = 0) -> Any:
    """The model on the CPU. `seed` is for what building it draws, if it has no seed of its own."""
    try:
        own_seed = data_of(saved, name)["seed"]
        seed = derived_seed(seed, Stream.VALIDATION) if own_seed is None else int(own_seed)
        with torch_defaults(), seeded_globals(seed), _live_classes_kept():
            # Given its seed, Stable-Baselines3 would reseed every device.
            return algorithm.load(io.BytesIO(saved), device="cpu", custom_objects={"seed": None})
    except Exception as error:
        raise InputError(f"{name}: cannot be loaded: {error}") from None


def _unsaved(network: nn.Module) -> dict[str, Any]:
    held = {
        f"{path}.{name}".lstrip("."): value
        for path, layer in network.named_modules()
        for name, value in [*vars(layer).items(), *layer.named_buffers(recurse=False)]
        if isinstance(value, torch.Tensor | np.ndarray)
    }
    return {name: held[name] for name in held.keys() - network.state_dict().keys()}


def _are_alike(one: Any, other: Any) -> bool:
    first, second = (torch.as_tensor(value).detach().cpu() for value in (one, other))
    return first.shape == second.shape and torch.allclose(first, second, equal_nan=True)


def drawn_anew(network: nn.Module, rebuilt: nn.Module) -> str | None:
    """Name the unsaved tensors in which two builds of one network differ, if there are any."""
    first, second = map(_unsaved, (network, rebuilt))
    names = sorted(
        name for name in first.keys() & second.keys() if not _are_alike(first[name], second[name])
    )
    if not names:
        return None
    return (
        f"its {', '.join(names)} is not in its state_dict, and differs each time that it is built. "
        "Keep it by register_buffer, and train again"
    )
