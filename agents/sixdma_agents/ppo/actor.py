"""From any network's outputs to actions. The mask and the noise are ours, and not the network's."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from torch import Tensor, nn

from sixdma_agents.catalogue import imported_network
from sixdma_agents.geometric import (
    MASKED,
    Categorical,
    Distribution,
    Gaussian,
    GaussianWithRest,
    GeometricNetwork,
    PlackettLuce,
    scores_from_logits,
)
from sixdma_agents.pointer import PointerNetwork, sizes_of
from sixdma_agents.storage import Tensors
from sixdma_agents.tokens import POSE_CODES, Tokens
from sixdma_baselines.solution import without_options
from sixdma_env import InputError
from sixdma_env.envs import SingleEnv
from sixdma_env.support import function_name

MakeNetwork = Callable[[Any], nn.Module]  # usually a class, which takes the environment

_SPREAD = 0.3  # of a Box action's noise, over half of its range
_SHOWN_MISFITS = 3


def uncompiled(module: Any) -> Any:
    """The module inside what `torch.compile` returns, whose weights have their usual names."""
    return getattr(module, "_orig_mod", module)


def is_our_network(make_network: MakeNetwork) -> bool:
    return without_options(make_network) in (GeometricNetwork, PointerNetwork)


def network_for(given: Any, weights: Tensors) -> MakeNetwork:
    """The user's network. If none is given, it is the one of ours that these weights are from."""
    network = None if given is None else imported_network(given)
    if network in (None, PointerNetwork) and (sizes := sizes_of(weights)):
        return partial(PointerNetwork, **sizes)
    return network or GeometricNetwork


def load_weights(network: nn.Module, weights: Tensors, whose: str, assign: bool = False) -> None:
    """Load weights into a network, or raise an error that names those that do not fit."""
    network = uncompiled(network)
    given, wanted = (
        {name: tuple(tensor.shape) for name, tensor in state.items()}
        for state in (weights, network.state_dict())
    )
    misfits = [
        f"{name} is {given.get(name, 'absent')} there and {wanted.get(name, 'absent')} here"
        for name in wanted | given
        if given.get(name) != wanted.get(name)
    ]
    if misfits:
        raise InputError(
            f"the weights of {whose} do not fit {type(network).__name__} on this environment: "
            + "; ".join(misfits[:_SHOWN_MISFITS])
        )
    network.load_state_dict(weights, assign=assign)


class Actor:
    """A network, built for one environment, and the distribution of its actions."""

    def __init__(self, make_network: MakeNetwork, env: SingleEnv) -> None:
        self.network = make_network(env)
        self.name = f"network: {function_name(make_network)}"
        if not isinstance(self.network, nn.Module):
            raise InputError(f"{self.name} must make a torch.nn.Module")
        self._keys = list(env.rules.observation_space)
        self._actions: Any = env.action_space
        self._is_discrete = isinstance(self._actions, spaces.Discrete)
        is_vector = isinstance(self._actions, spaces.Box) and len(self._actions.shape) == 1
        if not (self._is_discrete or is_vector):
            raise InputError("env: its action must be Discrete, or a Box with one axis")
        self._ranked_surfaces = env.scenario.surfaces if env.rules.profile.is_blind else None
        self._noise = GaussianWithRest if env.rules.profile.follows_users else Gaussian
        if any(map(nn.parameter.is_lazy, self.network.state_dict(keep_vars=True).values())):
            self._size_lazy_layers(env.rules.observation_space)

    def _size_lazy_layers(self, space: spaces.Dict) -> None:
        ones = {key: torch.ones(2, *part.shape or ()) for key, part in space.items()}
        with torch.no_grad():
            self.network.eval()(self._as_inputs(ones))
        self.network.train()

    def _as_inputs(self, seen: Mapping[str, Any]) -> dict[str, Tensor]:
        """Half precision cannot tell the codes of poses apart, so `Tokens` gets those uncast."""
        like = next(self.network.parameters(), torch.empty(0))
        decodes = any(
            isinstance(module, Tokens | PointerNetwork) for module in self.network.modules()
        )
        exact = torch.promote_types(like.dtype, torch.float32) if decodes else like.dtype
        return {
            key: torch.as_tensor(
                value, dtype=exact if key in POSE_CODES else like.dtype, device=like.device
            )
            for key, value in seen.items()
        }

    def __call__(
        self, observations: Mapping[str, Any], masks: Any = None
    ) -> tuple[Distribution, Tensor]:
        """The actions' distribution and (n,) values. `masks` narrow the observed mask further."""
        outputs, values = self.outputs(observations, masks)
        return self._distribution(outputs), values

    def outputs(self, observations: Mapping[str, Any], masks: Any = None) -> tuple[Tensor, Tensor]:
        """The network's outputs, with masked actions far below the rest, and its values."""
        if missing := [key for key in self._keys if key not in observations]:
            raise InputError(f"observations: {', '.join(missing)} must be among them")
        seen = {key: observations[key] for key in self._keys}
        allowed = self._allowed(observations.get("action_mask"), masks)
        if "action_mask" in seen:
            seen["action_mask"] = allowed
        if type(uncompiled(self.network)) is GeometricNetwork:
            return self.network(seen)
        outputs, values = self._checked_outputs(seen)
        if allowed is not None and self._is_discrete:
            outputs = outputs.clamp(min=MASKED / 2).masked_fill(~allowed.to(outputs.device), MASKED)
        return outputs, values

    def _allowed(self, observed: Any, masks: Any) -> Tensor | None:
        allowed = None if observed is None else torch.as_tensor(observed).bool()
        if masks is None:
            return allowed
        given = torch.as_tensor(masks).bool()
        if given.shape[-1:] != (self._actions.n,):
            raise InputError(
                f"action_masks must have an entry for each of {self._actions.n} actions"
            )
        given = given.reshape(-1, self._actions.n)
        allowed = given if allowed is None else allowed & given.to(allowed.device)
        if not allowed.any(dim=1).all():
            raise InputError("action_masks: they leave no action that the constraints allow")
        return allowed

    def _checked_outputs(self, seen: Mapping[str, Any]) -> tuple[Tensor, Tensor]:
        answer = self.network(tensors := self._as_inputs(seen))
        count = len(tensors[self._keys[0]])
        wanted = count, spaces.flatdim(self._actions)
        parts = answer if isinstance(answer, tuple | list) else [answer]
        shapes = [tuple(part.shape) if isinstance(part, Tensor) else type(part) for part in parts]
        if shapes not in ([wanted, (count,)], [wanted, (count, 1)]):
            raise InputError(
                f"{self.name} must return outputs of shape {wanted} and values of shape "
                f"{(count,)}, not {' and '.join(map(str, shapes))}"
            )
        outputs, values = (part.float() for part in answer)  # which is what the trainers keep
        lowest = MASKED if self._is_discrete else None  # a logit of minus infinity is a mask
        for part in (outputs.detach().clamp(lowest, math.inf), values):
            if not part.isfinite().all():
                what = "NaN" if part.isnan().any() else "an infinite value"
                raise InputError(
                    f"{self.name} returned {what}. If it has diverged, lower learning_rate"
                )
        return outputs, values.flatten()

    def _distribution(self, outputs: Tensor) -> Distribution:
        if isinstance(network := uncompiled(self.network), GeometricNetwork):
            return network.distribution(outputs)
        if self._is_discrete:
            return Categorical(outputs)
        if self._ranked_surfaces:
            return PlackettLuce(scores_from_logits(outputs), self._ranked_surfaces)
        half_ranges = np.nan_to_num((self._actions.high - self._actions.low) / 2, posinf=1)
        return self._noise(outputs, outputs.new_tensor(_SPREAD * half_ranges).log())

    def playable(self, actions: Tensor) -> np.ndarray:
        """Clip actions to the bounds of a Box, as in training. A ranking needs no bounds."""
        if self._is_discrete or self._ranked_surfaces:
            return actions.numpy()
        return actions.numpy().clip(self._actions.low, self._actions.high)
