"""`GeometricNetwork` as a policy of Stable-Baselines3."""

from typing import Any

import torch
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.policies import ActorCriticPolicy
from torch import Tensor

from sixdma_agents.environments import describe, make_env
from sixdma_agents.geometric import Distribution, GeometricNetwork
from sixdma_env.envs import Rules
from sixdma_env.scenario import load_without_warnings, scenario_record

_EXPLORING_POWER = 4
_ALWAYS_EXPLORING = 0.25
_HARDWARE = (
    *("surfaces", "array", "wavelength_m", "poses", "tracking", "csi"),
    *("site_size_m", "min_distance_m", "max_tilt_deg", "constraints"),
)


def origin_of(rules: Rules) -> dict[str, Any]:
    """Where a policy was trained, as plain data from which a saved model can rebuild it."""
    env_id, options = describe(rules)
    return {"env_id": env_id, "options": options, "scenario": scenario_record(rules.scenario)}


def _network_for(origin: dict[str, Any]) -> GeometricNetwork:
    """Only the hardware is read back, as other fields may name code to import."""
    fields = {key: value for key, value in origin["scenario"].items() if key in _HARDWARE}
    hardware = load_without_warnings(fields | {"noise_dbm": 0})  # at which no SNR is too high
    return GeometricNetwork(make_env(origin["env_id"], hardware, **origin["options"]))


class GeometricPolicy(torch.nn.Module):
    """The masks that MaskablePPO passes are those of the observation, which the network reads."""

    optimizer_class: Any
    optimizer_kwargs: dict[str, Any]

    def __init__(self, *arguments: Any, origin: dict[str, Any], **keywords: Any) -> None:
        self.origin = origin
        super().__init__(*arguments, **keywords)

    def _build(self, lr_schedule: Any) -> None:
        self.network = _network_for(self.origin)
        self.optimizer = self.optimizer_class(
            self.parameters(), lr=lr_schedule(1), **self.optimizer_kwargs
        )

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | {"origin": self.origin}  # type: ignore[misc]

    def _act(self, obs: Any) -> tuple[Distribution, Tensor]:
        outputs, values = self.network(obs)
        return self.network.distribution(outputs), values[:, None]

    def forward(self, obs: Any, deterministic: bool = False, action_masks: Any = None) -> Any:
        distribution, values = self._act(obs)
        actions = distribution.get_actions(deterministic)
        return actions, values, distribution.log_prob(actions)

    def evaluate_actions(self, obs: Any, actions: Tensor, action_masks: Any = None) -> Any:
        distribution, values = self._act(obs)
        entropy = distribution.entropy()
        if "budget_left" in obs:  # exploring is worth the most while there is much left to earn
            entropy = entropy * (obs["budget_left"][:, 0] ** _EXPLORING_POWER + _ALWAYS_EXPLORING)
        return values, distribution.log_prob(actions), entropy

    def get_distribution(self, obs: Any, action_masks: Any = None) -> Any:
        return self._act(obs)[0]

    def predict_values(self, obs: Any) -> Tensor:
        return self._act(obs)[1]


class BoxPolicy(GeometricPolicy, ActorCriticPolicy):
    """For PPO."""


class MaskedPolicy(GeometricPolicy, MaskableActorCriticPolicy):
    """For MaskablePPO."""
