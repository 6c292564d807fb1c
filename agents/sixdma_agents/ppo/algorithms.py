"""Stock PPO and MaskablePPO, which also shape their rewards and record what they are trained on."""

from contextlib import suppress
from typing import Any

import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO
from stable_baselines3.common.on_policy_algorithm import OnPolicyAlgorithm
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import VecEnv, is_vecenv_wrapped, unwrap_vec_normalize

from sixdma_agents.environments import rules_of
from sixdma_agents.ppo.actor import uncompiled
from sixdma_agents.ppo.probe import check_probe, probe_observations, probe_of
from sixdma_agents.ppo.settings import falling_rate, settings_for
from sixdma_agents.sb3 import ShapedVecEnv, wrappers_of
from sixdma_agents.shaping import shape_rewards
from sixdma_agents.storage import Tensors
from sixdma_baselines.progress import Progress, in_notebook
from sixdma_env import InputError, Scenario
from sixdma_env.envs import Arrays
from sixdma_env.support import warn


def shaped(env: Any) -> Any:
    """Shape the rewards in groups as large as the settings and the copies allow."""
    with suppress(InputError):
        if isinstance(env, VecEnv):
            most = settings_for(rules_of(env).profile).group
            sizes = [size for size in range(2, most + 1) if env.num_envs % size == 0]
            return shape_rewards(env, max(sizes, default=most))
    return env


def warn_if_unshaped(env: Any) -> None:
    if not is_vecenv_wrapped(env, ShapedVecEnv):
        is_tracking = rules_of(env).profile.follows_users
        outcome = "is likely to learn never to move" if is_tracking else "learns slowly"
        warn(
            f"this environment's rewards are not shaped, so PPO {outcome}. Use an even number of "
            "copies from sixdma_agents.make_vec_env. For set_env, or inside a vector wrapper, "
            "put shape_rewards around them yourself"
        )


def check_observations(env: Any) -> None:
    normaliser = unwrap_vec_normalize(env)
    if normaliser and normaliser.norm_obs:
        raise InputError(
            "env: the network needs the observations as they are, and they are scaled already. "
            "Leave VecNormalize out, or use VecNormalize(shape_rewards(env), norm_obs=False)"
        )
    if env.observation_space != rules_of(env).observation_space:
        raise InputError(
            "env: the network needs the observations as they are, unwrapped. Change them inside a "
            'network of your own, or train the stock one with policy="MlpPolicy"'
        )


def probe_from_lists(listed: dict[str, list[Any]]) -> Tensors:
    return {name: torch.tensor(values, dtype=torch.float32) for name, values in listed.items()}


class RecordsItsTraining(OnPolicyAlgorithm):
    """What the two algorithms add to the stock ones.

    Attributes:
        probe_observations: from the environment that it trains on. Old files have none.
        listed_probe: the network's outputs on those when it was last saved, as plain lists.
        saved_probe: the same as tensors, in a file from sixdma 0.5.
    """

    policy: Any
    probe_observations: Arrays | None = None
    saved_probe: Tensors | None = None
    listed_probe: dict[str, list[Any]] | None = None
    obstacle_to_saving: str | None = None  # that `make_ppo` found
    _followed: tuple[Any, Scenario] | None = None  # the batch and the scenario of the last rollout
    _progress: Progress | None = None

    def _excluded_save_params(self) -> list[str]:
        return [*super()._excluded_save_params(), "obstacle_to_saving", "_followed", "_progress"]

    def probe(self) -> Tensors:
        """The network's outputs as they are now, by which a rebuilt one is checked."""
        return (
            probe_of(self.policy.actor, self.probe_observations) if self.probe_observations else {}
        )

    def save(self, *arguments: Any, **keywords: Any) -> None:
        self.listed_probe = {name: value.tolist() for name, value in self.probe().items()}
        self.saved_probe = None
        super().save(*arguments, **keywords)

    def get_parameters(self) -> dict[str, Any]:
        """They have the names that a model which is not compiled gives them."""
        weights = uncompiled(self.policy.network).state_dict(prefix="network.")
        return super().get_parameters() | {"policy": weights}

    def set_parameters(self, *arguments: Any, **keywords: Any) -> None:
        network = self.policy.network
        self.policy.network = uncompiled(network)
        try:
            super().set_parameters(*arguments, **keywords)
        finally:
            self.policy.network = network
        if vars(self).pop("_is_loading", False):
            probe = self.saved_probe or probe_from_lists(self.listed_probe or {})
            check_probe(self.policy.actor, probe, self.policy.new_actor)

    def learn(self, *arguments: Any, **keywords: Any) -> Any:
        """An autocast around the call would keep its casts of the weights past every update."""
        was_cached = torch.is_autocast_cache_enabled()
        torch.set_autocast_cache_enabled(False)
        try:
            return super().learn(*arguments, **keywords)
        finally:
            torch.set_autocast_cache_enabled(was_cached)

    def _setup_learn(self, *arguments: Any, **keywords: Any) -> Any:
        self._progress = in_notebook("training")
        return super()._setup_learn(*arguments, **keywords)

    def collect_rollouts(self, env: Any, *arguments: Any, **keywords: Any) -> bool:
        """The batch, or its scenario, may have been changed since the last rollout."""
        rules = rules_of(env)
        if not (self._followed and self._followed[0] is env):
            check_observations(env)
            warn_if_unshaped(env)
            self.policy.origin["wrappers"] = wrappers_of(env)
        if self._followed != (env, rules.scenario):
            self._followed = env, rules.scenario
            self.policy.follow(rules)
            self.probe_observations = probe_observations(rules)
        return super().collect_rollouts(env, *arguments, **keywords)

    def train(self) -> None:
        super().train()  # type: ignore[safe-super]
        self.policy.origin["steps"] += self.n_steps * self.n_envs
        if self._progress:
            self._progress(self.num_timesteps, self._total_timesteps)


class BoxPpo(RecordsItsTraining, PPO):
    """PPO for an action without a mask."""


class MaskedPpo(RecordsItsTraining, MaskablePPO):
    """PPO for an action under a mask."""


_OURS: dict[type, type] = {PPO: BoxPpo, MaskablePPO: MaskedPpo}


def hand_over(model: Any) -> None:
    """Make a model that is being set up one of ours, whichever class's `load` has opened it."""
    if not isinstance(model, RecordsItsTraining):
        ours = _OURS.get(type(model))
        model.__class__ = ours or type(type(model).__name__, (RecordsItsTraining, type(model)), {})
    model._is_loading = bool(model.saved_probe or model.listed_probe)
    origin = model.policy_kwargs["origin"]
    if "steps" not in origin:  # from sixdma 0.3, whose learning rate fell to 0
        origin["steps"] = model.num_timesteps
        if isinstance(rate := model.learning_rate, LinearSchedule):
            rate.end = rate.end or falling_rate(rate.start).end
    model.env = model.env and shaped(model.env)
