"""Stock PPO and MaskablePPO, which also shape their rewards and record what they are trained on."""

from typing import Any

from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO
from stable_baselines3.common.on_policy_algorithm import OnPolicyAlgorithm
from stable_baselines3.common.utils import LinearSchedule

from sixdma_agents.core import Tensors
from sixdma_agents.environments import rules_of
from sixdma_agents.ppo.probe import check_probe, probe_observations, probe_of
from sixdma_agents.ppo.rewards import check_observations, shaped, warn_if_unshaped
from sixdma_agents.ppo.settings import falling_rate
from sixdma_baselines.progress import Progress, in_notebook
from sixdma_env import Scenario
from sixdma_env.envs import Arrays


class Recording(OnPolicyAlgorithm):
    """What the two algorithms add to the stock ones.

    Attributes:
        probe_observations: from the environment that it trains on. Old files have none.
        saved_probe: the network's outputs on those, when the model was last saved.
    """

    policy: Any
    probe_observations: Arrays | None = None
    saved_probe: Tensors | None = None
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
        self.saved_probe = self.probe()
        super().save(*arguments, **keywords)

    def set_parameters(self, *arguments: Any, **keywords: Any) -> None:
        super().set_parameters(*arguments, **keywords)
        if vars(self).pop("_is_loading", False):
            check_probe(self.policy.actor, self.saved_probe or {}, self.policy.new_actor)

    def _setup_learn(self, *arguments: Any, **keywords: Any) -> Any:
        self._progress = in_notebook("training")
        return super()._setup_learn(*arguments, **keywords)

    def collect_rollouts(self, env: Any, *arguments: Any, **keywords: Any) -> bool:
        """The batch, or its scenario, may have been changed since the last rollout."""
        rules = rules_of(env)
        if not (self._followed and self._followed[0] is env):
            check_observations(env)
            warn_if_unshaped(env)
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


class BoxPpo(Recording, PPO):
    """PPO for an action without a mask."""


class MaskedPpo(Recording, MaskablePPO):
    """PPO for an action under a mask."""


_OURS: dict[type, type] = {PPO: BoxPpo, MaskablePPO: MaskedPpo}


def hand_over(model: Any) -> None:
    """Make a model that is being set up one of ours, whichever class's `load` has opened it."""
    if not isinstance(model, Recording):
        ours = _OURS.get(type(model))
        model.__class__ = ours or type(type(model).__name__, (Recording, type(model)), {})
    model._is_loading = model.saved_probe is not None
    origin = model.policy_kwargs["origin"]
    if "steps" not in origin:  # from sixdma 0.3, whose learning rate fell to 0
        origin["steps"] = model.num_timesteps
        if isinstance(rate := model.learning_rate, LinearSchedule):
            rate.end = rate.end or falling_rate(rate.start).end
    model.env = model.env and shaped(model.env)
