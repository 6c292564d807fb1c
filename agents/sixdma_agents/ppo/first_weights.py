"""The weights that training starts from, read without running any code from their file."""

import io
import json
import os
import pickle
import zipfile
from pathlib import Path

import torch

from sixdma_agents.catalogue import read_agent
from sixdma_agents.core import Tensors, under
from sixdma_env import InputError
from sixdma_env.files import read_bytes


def _from_model(path: Path) -> tuple[Tensors, int]:
    content = read_bytes(path)
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            data = json.loads(archive.read("data"))
            saved = io.BytesIO(archive.read("policy.pth"))
        weights = under("network", torch.load(saved, map_location="cpu", weights_only=True))
        origin = data["policy_kwargs"].get("origin")  # text, if it is not plain data
        steps = (origin if isinstance(origin, dict) else {}).get("steps", data["num_timesteps"])
    except (zipfile.BadZipFile, pickle.UnpicklingError, KeyError, ValueError, RuntimeError):
        weights = {}
    if not weights:
        raise InputError(f"init: {path} is not a saved model from make_ppo")
    return weights, int(steps)


def first_weights(init: str | os.PathLike[str]) -> tuple[Tensors, int]:
    """A network's weights, and the steps that they were trained for."""
    if not isinstance(init, str | os.PathLike):
        raise InputError(f"init must be an agent's name, a .safetensors or a .zip, not {init!r}")
    if Path(init).suffix.lower() == ".zip":
        return _from_model(Path(init).expanduser())
    _, header, weights = read_agent(init)
    if not str(header.get("kind")).startswith("ppo-"):
        raise InputError(f"init: {init} is a {header.get('kind')} agent, and not one from PPO")
    return weights, header["training"].get("steps", 0)
