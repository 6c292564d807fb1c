"""Telling whether a network that is built again is the one that was trained.

Weights that fit do not settle that: an argument may differ, or a tensor may have been drawn at
random and never saved. So a *probe* holds a few observations, and what the network made of them.
"""

from collections.abc import Callable

import numpy as np
import torch
from gymnasium import spaces

from sixdma_agents.environments import make_env, with_mask
from sixdma_agents.geometric import MASKED
from sixdma_agents.ppo.actor import Actor
from sixdma_agents.sb3 import drawn_anew
from sixdma_agents.storage import Tensors, prefixed, seeded_globals, torch_defaults, under
from sixdma_env import InputError
from sixdma_env.envs import Arrays, Rules

_STEPS = 3  # after which a layout, or a record of measurements, is no longer empty
_TOLERANCE = 2e-3  # of the largest output, which leaves room for another processor's rounding
_OTHER_CAUSES = (
    "its arguments or its code differ, or it keeps a setting outside its state_dict. Build it as "
    "it was in training, as in network=functools.partial(Mine, scale=0.1)"
)


def probe_observations(rules: Rules) -> Arrays:
    """The first and a later observation of an episode of random actions, as a batch of two."""
    env = make_env(type(rules), rules.scenario, **rules.options())
    env.action_space.seed(0)
    seen = [with_mask(env, env.reset(seed=0)[0])]
    for _ in range(_STEPS):
        is_masked = isinstance(env.action_space, spaces.Discrete) and "action_mask" in seen[-1]
        mask = seen[-1]["action_mask"].astype(np.int8) if is_masked else None
        observation, _, terminated, truncated, _ = env.step(env.action_space.sample(mask))
        if terminated or truncated:
            break
        seen.append(with_mask(env, observation))
    return {key: np.stack([seen[0][key], seen[-1][key]]) for key in seen[0]}


def observations_in(probe: Tensors) -> Arrays:
    return {key: value.numpy() for key, value in under("seen", probe).items()}


def probe_of(actor: Actor, observations: Arrays) -> Tensors:
    """The network is asked as it is in play. It is seeded, in case it draws random numbers."""
    modes = {layer: layer.training for layer in actor.network.modules()}
    actor.network.eval()
    try:
        device = next(actor.network.parameters(), torch.empty(0)).device
        with torch_defaults(), seeded_globals(0, device), torch.no_grad():
            outputs, values = actor.outputs(
                {key: observation.copy() for key, observation in observations.items()}
            )
    finally:
        for layer, was_training in modes.items():
            layer.training = was_training
    seen = {key: torch.from_numpy(observation) for key, observation in observations.items()}
    return prefixed("seen", seen) | {"outputs": outputs.cpu(), "values": values.cpu()}


def _agree(stored: torch.Tensor, found: torch.Tensor) -> bool:
    size = stored.where(stored > MASKED / 2, 0).abs().max().item()
    return torch.allclose(found.to(stored.dtype), stored, rtol=1e-5, atol=_TOLERANCE * size + 1e-7)


def check_probe(actor: Actor, probe: Tensors, build_again: Callable[[], Actor]) -> None:
    """Refuse a network whose outputs are not the probe's. An empty probe is that of an old file."""
    if not probe:
        return
    found = probe_of(actor, observations_in(probe))
    if all(_agree(probe[key], found[key]) for key in ("outputs", "values")):
        return
    with seeded_globals(1):
        cause = drawn_anew(actor.network, build_again().network) or _OTHER_CAUSES
    raise InputError(
        f"{actor.name} gives other outputs than the network that was trained, from the same "
        f"weights: {cause}"
    )
