"""Reading the .zip of a model from `make_ppo` without its pickles, so that no code in it runs."""

import io
import pickle
import re
import zipfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch
from gymnasium import spaces

from sixdma_agents.environments import blank_env
from sixdma_agents.ppo.actor import load_weights, network_for
from sixdma_agents.ppo.algorithms import BoxPpo, MaskedPpo, RecordsItsTraining, probe_from_lists
from sixdma_agents.ppo.policy import BoxPolicy, MaskedPolicy
from sixdma_agents.ppo.probe import check_probe, observations_in
from sixdma_agents.sb3 import data_of
from sixdma_agents.storage import Tensors, seeded_globals, torch_defaults, under
from sixdma_env import InputError
from sixdma_env.envs import ENVIRONMENTS
from sixdma_env.files import read_bytes
from sixdma_env.scenario import stored_hardware
from sixdma_env.support import TRUST

# Stable-Baselines3 lists what it has pickled as text too.
_SPACE = re.compile(r"'(\w+)': (?:MultiBinary\((\d+)\)|Box\((\S+), (\S+), \((\d+),\))")
_OUR_NETWORK = re.compile(r"(functools.partial\()?<class 'sixdma_agents\.")


def read_model(path: Path) -> tuple[dict[str, Any], Tensors]:
    """Its settings, and its network's weights. A stock policy has no such network."""
    data = data_of(content := read_bytes(path), str(path))
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            saved = io.BytesIO(archive.read("policy.pth"))
        weights = torch.load(saved, map_location="cpu", weights_only=True)
    except (zipfile.BadZipFile, pickle.UnpicklingError, KeyError, RuntimeError) as error:
        raise InputError(f"{path}: its weights cannot be read ({error})") from None
    is_ours = data["policy_module"].startswith("sixdma_agents.")
    return data, under("network", weights) if is_ours else {}


def origin_in(data: dict[str, Any]) -> dict[str, Any]:
    """It is listed as text if it is not plain data, as for a user's own environment."""
    origin = data["policy_kwargs"].get("origin")
    return {"steps": data["num_timesteps"]} | (origin if isinstance(origin, dict) else {})


def _observation_space(listed: str) -> spaces.Dict:
    parts: dict[str, spaces.Space] = {
        key: spaces.MultiBinary(int(flags))
        if flags
        else spaces.Box(float(low), float(high), (int(size),), np.float32)
        for key, flags, low, high, size in _SPACE.findall(listed)
    }
    return spaces.Dict(parts)


def rebuilt_model(path: Path, network: Any) -> RecordsItsTraining:
    """A model that plays as the saved one does. It has none of that one's state of training."""
    data, weights = read_model(path)
    origin = origin_in(data) if weights else {}
    if origin.get("env_id") not in ENVIRONMENTS:
        raise InputError(f"{path}: this model can be opened only by running its pickles. {TRUST}")
    stored = data["policy_kwargs"].get("make_network")
    probe = probe_from_lists(data.get("listed_probe") or {})
    if stored and not _OUR_NETWORK.match(stored) and not (network and probe):
        name_it = "Give that class as `network`. " if probe else ""
        raise InputError(f"{path}: its network is {stored}, which is not ours. {name_it}{TRUST}")
    blank = blank_env(
        origin["env_id"], stored_hardware(origin["scenario"]), origin["options"], None
    )
    is_masked = isinstance(blank.action_space, spaces.Discrete)
    algorithm: Any = partial(MaskedPpo, MaskedPolicy) if is_masked else partial(BoxPpo, BoxPolicy)
    keywords = {"origin": origin, "make_network": network_for(network, weights)}
    with torch_defaults(), seeded_globals(0):
        model = algorithm(
            None, n_steps=2, policy_kwargs=keywords, device="cpu", _init_setup_model=False
        )
        model.observation_space = _observation_space(data["observation_space"]["spaces"])
        model.action_space, model.n_envs = blank.action_space, 1
        model._setup_model()
    load_weights(model.policy.network, weights, str(path))
    check_probe(model.policy.actor, probe, model.policy.new_actor)
    model.probe_observations = observations_in(probe)
    return model
