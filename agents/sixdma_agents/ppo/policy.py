"""A network as a policy of Stable-Baselines3.

The model around it is a stock one, so that its own `load` opens it. That leaves the policy as the
only code of ours that runs when a saved model trains on. So the policy looks at the model that
calls it, to shape that model's rewards and to record what it is trained on.
"""

import sys
import weakref
from typing import Any

import torch
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.utils import LinearSchedule
from torch import Tensor

from sixdma_agents.environments import blank_env, environment_of, rules_of, shapes_of
from sixdma_agents.geometric import Distribution, GeometricNetwork
from sixdma_agents.ppo.actor import Actor, MakeNetwork, load_weights
from sixdma_agents.ppo.rewards import check_observations, shaped, warn_if_unshaped
from sixdma_agents.ppo.settings import falling_rate
from sixdma_baselines.progress import Progress, in_notebook
from sixdma_env.envs import Rules
from sixdma_env.scenario import scenario_record, stored_hardware

_EXPLORING_POWER = 4
_ALWAYS_EXPLORING = 0.25
_followed: weakref.WeakKeyDictionary = weakref.WeakKeyDictionary()  # each policy's latest batch
_bars: weakref.WeakKeyDictionary[Any, tuple[int, Progress | None]] = weakref.WeakKeyDictionary()


def origin_of(rules: Rules) -> dict[str, Any]:
    """Where a policy was trained, as data from which a saved model can rebuild it."""
    return {
        "env_id": environment_of(type(rules)),
        "options": rules.options(),
        "scenario": scenario_record(rules.scenario),
    }


def _calling_model(method: str) -> Any:
    """The nearest model up the stack, if this is the method of it that is running."""
    frame: Any = sys._getframe(1)
    while frame and not isinstance(frame.f_locals.get("self"), BaseAlgorithm):
        frame = frame.f_back
    return frame.f_locals["self"] if frame and frame.f_code.co_name == method else None


def _show_progress(model: Any) -> None:
    """In a notebook, each call of `learn` gets a bar."""
    started, progress = _bars.get(model, (None, None))
    if started != model.start_time:
        progress = in_notebook("training")
        _bars[model] = model.start_time, progress
    if progress:
        progress(model.num_timesteps, model._total_timesteps)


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

    def _build_network(self) -> None:
        origin = self.origin
        hardware = stored_hardware(origin["scenario"])
        shapes = shapes_of(self.observation_space)
        env = blank_env(origin["env_id"], hardware, origin["options"], shapes)
        self._actor = Actor(self.make_network, env)
        self.network = self._actor.network

    def _build(self, lr_schedule: Any) -> None:
        self._build_network()
        self.optimizer = self.optimizer_class(
            self.parameters(), lr=lr_schedule(1), **self.optimizer_kwargs
        )
        if model := _calling_model("_setup_model"):
            if "steps" not in self.origin:  # from sixdma 0.3, whose learning rate fell to 0
                self.origin["steps"] = model.num_timesteps
                if isinstance(rate := model.learning_rate, LinearSchedule):
                    rate.end = rate.end or falling_rate(rate.start).end
            model.env = model.env and shaped(model.env)

    def set_training_mode(self, mode: bool) -> None:
        self.train(mode)
        model = _calling_model("train" if mode else "collect_rollouts")
        if model and mode:
            self.origin["steps"] += model.n_steps * model.n_envs
            _show_progress(model)
        elif model and _followed.get(self, lambda: None)() is not model.env:
            self._follow(model.env)

    def _follow(self, env: Any) -> None:
        """Training starts on a batch that may have other physics, or other hardware."""
        check_observations(env)
        warn_if_unshaped(env)
        _followed[self] = weakref.ref(env)
        origin = origin_of(rules_of(env))
        if any(self.origin[key] != value for key, value in origin.items()):
            self.origin.update(origin)
            weights = self.network.state_dict(keep_vars=True)  # the optimiser holds these
            device = next(self.parameters()).device
            self._build_network()
            load_weights(self.network.to(device), weights, "the model", assign=True)
            self.train(False)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        ours = {"origin": self.origin, "make_network": self.make_network}
        return super()._get_constructor_parameters() | ours  # type: ignore[misc]

    def _act(self, obs: Any, action_masks: Any = None) -> tuple[Distribution, Tensor]:
        distribution, values = self._actor(obs, action_masks)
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
    """For PPO."""


class MaskedPolicy(NetworkPolicy, MaskableActorCriticPolicy):
    """For MaskablePPO."""
