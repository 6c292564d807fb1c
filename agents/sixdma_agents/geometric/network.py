"""The public face of the networks."""

from collections.abc import Mapping
from typing import Any

import torch
from gymnasium.spaces import flatdim
from torch import Tensor, nn

from sixdma_agents.environments import rules_of
from sixdma_agents.geometric.distributions import Distribution
from sixdma_agents.geometric.layers import ActorCritic
from sixdma_agents.geometric.moves import Following, Steering, Stepping
from sixdma_agents.geometric.paths import PATH_KEYS
from sixdma_agents.geometric.pose_choice import PoseChoice
from sixdma_agents.geometric.pose_scores import PoseScores
from sixdma_env import InputError
from sixdma_env.scenario import ROLES, constraints_of
from sixdma_env.support import warn


def _actor_critic(rules: Any) -> ActorCritic:
    """This hands a network the hardware, and nothing about the users."""
    scenario = rules.scenario
    constraints = constraints_of(scenario)
    spacing = constraints.spacing_m / (constraints.size_m / 2)
    wavelength_m = scenario.wavelength_m if "paths" in rules.observation_space.spaces else None
    wavelengths = wavelength_m and constraints.size_m / 2 / wavelength_m
    prefixes = [*(f"{role}_" for role in ROLES), "", "earlier_"]
    maps = [prefix for prefix in prefixes if f"{prefix}users" in rules.observation_space.spaces]
    match rules.profile.name:
        case "placement":
            return PoseChoice(rules.book, None, maps, wavelength_m)
        case "tracking":
            return PoseChoice(rules.book, scenario.tracking, maps)
        case "measurement":
            if "past_layouts" in rules.observation_space.spaces:
                warn(
                    "history: GeometricNetwork does not read it. Give make_ppo a network that does"
                )
            return PoseScores(rules.book, scenario.surfaces, rules.budget)
        case "steering":
            return Steering(spacing, maps, rules.space.free_axes, wavelengths)
        case "free-tracking":
            return Following(spacing, maps, rules.space.free_axes, None)
        case "stepper":
            return Stepping(spacing, maps, wavelengths)
    raise InputError(
        f"there is no GeometricNetwork for {type(rules).__name__}. Give make_ppo a network of "
        "your own, as network=Mine, or give those rules the `profile` of one of ours"
    )


class GeometricNetwork(nn.Module):
    """A policy and a critic for any of our environments, as a plain torch module.

    It reads the observations and the hardware, and holds no formula for the rate. Its weights are
    shared among directions, poses and surfaces, so its `state_dict` also fits the same environment
    with another codebook or number of surfaces. It reads every map that is observed, and with
    instantaneous CSI also the paths.

    Args:
        env: a SixDMA environment: single, batched, or from `make_vec_env`.

    Examples:
        >>> envs = make_vec_env("SixDMA/Placement-v0", 8, scenario="tiny")
        >>> logits, values = GeometricNetwork(envs)(envs.reset())
        >>> logits.shape
        torch.Size([8, 24])
    """

    def __init__(self, env: Any) -> None:
        super().__init__()
        rules = rules_of(env)
        self.body = _actor_critic(rules).float()
        self._sizes = {key: flatdim(part) for key, part in rules.observation_space.items()}

    def forward(self, observations: Mapping[str, Any]) -> tuple[Tensor, Tensor]:
        """Map a batch of observations to the policy's outputs and the critic's values.

        Args:
            observations: the environment's own dict, of arrays or tensors with a batch axis.

        Returns:
            (batch, actions) logits, with masked actions far below the rest, or the means of a
            `Box` action; and (batch,) values.
        """
        like = next(self.parameters())
        tensors = {}
        for key, size in self._sizes.items():
            if not isinstance(observations, Mapping) or key not in observations:
                raise InputError(
                    f"observations: GeometricNetwork needs the environment's own dict, with '{key}'"
                )
            is_code = key == "layout" and "placed" in self._sizes
            dtype = None if key == "action_mask" or is_code else like.dtype
            tensors[key] = torch.as_tensor(observations[key], dtype=dtype, device=like.device)
            if tensors[key].shape[1:] != (size,) and key not in PATH_KEYS:  # any number will do
                raise InputError(
                    f"observations: '{key}' must have the shape (batch, {size}), "
                    f"not {tuple(tensors[key].shape)}"
                )
        with torch.autocast(like.device.type, enabled=False):  # Its features need their digits.
            return self.body(tensors)

    def distribution(self, outputs: Tensor) -> Distribution:
        """The action for these outputs, with `sample`, `mode`, `log_prob` and `entropy`."""
        return self.body.distribution(outputs)
