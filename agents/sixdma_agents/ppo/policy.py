"""A network as a policy of Stable-Baselines3."""

import sys
from typing import Any

import torch
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.policies import ActorCriticPolicy
from torch import Tensor

from sixdma_agents.environments import blank_env, environment_of, shapes_of
from sixdma_agents.geometric import Distribution, GeometricNetwork
from sixdma_agents.ppo.actor import Actor, MakeNetwork, load_weights, uncompiled
from sixdma_agents.ppo.algorithms import hand_over
from sixdma_env.envs import Rules
from sixdma_env.scenario import scenario_record, stored_hardware

_EXPLORING_POWER = 4
_ALWAYS_EXPLORING = 0.25


def origin_of(rules: Rules) -> dict[str, Any]:
    """Where a policy was trained, as data from which a saved model can rebuild it."""
    return {
        "env_id": environment_of(type(rules)),
        "options": rules.options(),
        "scenario": scenario_record(rules.scenario),
    }


def _loading_model() -> Any:
    """The model that a stock `load` is setting up, if that is what builds this policy."""
    frame: Any = sys._getframe(1)
    while frame and frame.f_code.co_name != "_setup_model":
        frame = frame.f_back
    model = frame and frame.f_locals.get("self")
    return model if isinstance(model, BaseAlgorithm) else None


class NetworkPolicy(torch.nn.Module):
    """`origin` is the dict that the model saves, so a change to it is saved too."""

    observation_space: Any
    optimizer_class: Any
    optimizer_kwargs: dict[str, Any]

    def __init__(
        self,
        *arguments: Any,
        origin: dict[str, Any],
        make_network: MakeNetwork = GeometricNetwork,
        **keywords: Any,
    ) -> None:
        self.origin = origin
        self.make_network = make_network
        super().__init__(*arguments, **keywords)

    def __setattr__(self, name: str, value: Any) -> None:
        super().__setattr__(name, value)
        if name == "network":  # A user may put a compiled one in its place.
            self.actor.network = value

    def new_actor(self) -> Actor:
        """An untrained network for the hardware of its training."""
        origin = self.origin
        hardware = stored_hardware(origin["scenario"])
        shapes = shapes_of(self.observation_space)
        env = blank_env(origin["env_id"], hardware, origin["options"], shapes)
        return Actor(self.make_network, env)

    def _build(self, lr_schedule: Any) -> None:
        self.actor = self.new_actor()
        self.network = self.actor.network
        self.optimizer = self.optimizer_class(
            self.parameters(), lr=lr_schedule(1), **self.optimizer_kwargs
        )
        # A saved model names no class of algorithm, so its policy is the only code of ours in it.
        if model := _loading_model():
            hand_over(model)

    def follow(self, rules: Rules) -> None:
        """Record the physics that it now trains on. Other hardware needs the network built anew."""

        def built_for() -> tuple[Any, ...]:
            origin = self.origin
            return origin["env_id"], origin["options"], stored_hardware(origin["scenario"])

        before = built_for()
        self.origin.update(origin_of(rules))
        if built_for() == before:
            return
        weights = uncompiled(self.network).state_dict(keep_vars=True)  # the optimiser holds these
        are_trained = {
            parameter: parameter.requires_grad for parameter in self.network.parameters()
        }
        self.actor = self.new_actor()
        self.network = self.actor.network.to(next(iter(are_trained)).device).train(self.training)
        load_weights(self.network, weights, "the model", assign=True)
        for parameter, is_trained in are_trained.items():
            parameter.requires_grad_(is_trained)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        ours = {"origin": self.origin, "make_network": self.make_network}
        return super()._get_constructor_parameters() | ours  # type: ignore[misc]

    def _act(self, obs: Any, action_masks: Any = None) -> tuple[Distribution, Tensor]:
        distribution, values = self.actor(obs, action_masks)
        return distribution, values[:, None]

    def forward(self, obs: Any, deterministic: bool = False, action_masks: Any = None) -> Any:
        distribution, values = self._act(obs, action_masks)
        actions = distribution.get_actions(deterministic)
        return actions, values, distribution.log_prob(actions)

    def evaluate_actions(self, obs: Any, actions: Tensor, action_masks: Any = None) -> Any:
        distribution, values = self._act(obs, action_masks)
        entropy = distribution.entropy()
        if "budget_left" in obs:  # exploring is worth the most while there is much left to earn
            entropy = entropy * (obs["budget_left"][:, 0] ** _EXPLORING_POWER + _ALWAYS_EXPLORING)
        return values, distribution.log_prob(actions), entropy

    def get_distribution(self, obs: Any, action_masks: Any = None) -> Any:
        return self._act(obs, action_masks)[0]

    def predict_values(self, obs: Any) -> Tensor:
        return self._act(obs)[1]


class BoxPolicy(NetworkPolicy, ActorCriticPolicy):
    """The policy of `BoxPpo`."""


class MaskedPolicy(NetworkPolicy, MaskableActorCriticPolicy):
    """The policy of `MaskedPpo`."""
