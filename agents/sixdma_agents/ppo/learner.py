"""Training the PPO agents in rounds, so that a run can be resumed."""

import inspect
import os
from collections.abc import Callable
from functools import cache
from typing import Any, ClassVar

import torch
from stable_baselines3.common.callbacks import BaseCallback

from sixdma_agents.environments import make_env, rules_of
from sixdma_agents.ppo.agent import PpoAgent, agent_of
from sixdma_agents.ppo.model import make_ppo
from sixdma_agents.ppo.settings import SETTINGS, Settings
from sixdma_agents.sb3 import BatchedVecEnv, Sb3Learner
from sixdma_agents.train import validation_scores
from sixdma_env import InputError, Scenario

_FEWEST_POINTS = 12  # of a learning curve, so that a run of few rounds has one too


class _Points(BaseCallback):
    """Has the agent scored before it trains, and then every `gap` steps within a round."""

    def __init__(self, add_point: Callable[[int], Any], earlier_steps: int, gap: int) -> None:
        super().__init__()
        self._add_point = add_point
        self._earlier_steps = earlier_steps
        self._gap = gap

    def _on_rollout_start(self) -> None:
        steps = self.model.num_timesteps
        if steps % self._gap == 0 and (steps or not self._earlier_steps):
            self._add_point(self._earlier_steps + steps)

    def _on_step(self) -> bool:
        return True


class PpoLearner(Sb3Learner):
    """`network` and `init` are those of `make_ppo`. `env` is the id of a user's own environment."""

    settings: ClassVar[Settings]
    env_id: str
    validation_tolerance = 0.005  # about the luck of the validation cells

    def __init__(
        self,
        scenario: Scenario,
        seed: int,
        rounds: int,
        device: torch.device,
        network: Any = None,
        init: str | os.PathLike[str] | None = None,
        env: str | None = None,
    ) -> None:
        super().__init__(scenario, seed, rounds, device)
        settings = self.settings
        self.env_id = env or self.env_id
        rules = rules_of(make_env(self.env_id, scenario))
        takes_drops = settings.drops and "drops" in inspect.signature(type(rules)).parameters
        options = {"drops": settings.drops} if takes_drops else {}
        # Every round starts new episodes, so long ones need fewer copies to reach their ends.
        copies = settings.copies
        while copies > settings.group and copies * rules.horizon > self.steps_per_round:
            copies //= 2
        model = make_ppo(
            BatchedVecEnv(self.env_id, copies, scenario=scenario, **options),
            network=network,
            init=init,
            n_steps=min(settings.rollout, self.steps_per_round) // copies,
            learning_rate=settings.learning_rate,
            stats_window_size=1000,
            device=device,
        )
        self.set_up(model)
        if self.model.obstacle_to_saving:
            raise InputError(f"training would give no agent: {self.model.obstacle_to_saving}")
        self.earlier_steps = self.model.policy.origin["steps"]

    def train_round(self, index: int) -> dict[str, float]:
        model = self.model
        # An update takes the rate from the start of its rollout, or the last one's would be 0.
        start = index + 1 - model.n_steps * model.n_envs / self.steps_per_round
        model.lr_schedule = lambda left: model.learning_rate * self.decay(start - left)
        first, last = self.settings.ent_coefs
        model.ent_coef = last + (first - last) * self.decay(index + 0.5)
        rollouts = self.steps_per_round // (model.n_steps * model.n_envs)
        gap = self.steps_per_round // rollouts * max(1, rollouts * self.rounds // _FEWEST_POINTS)
        return self.learn_round(index, _Points(self.add_point, index * self.steps_per_round, gap))

    def validate(self, agent: PpoAgent) -> list[float]:
        rules = rules_of(self.model.get_env())
        return validation_scores(agent, rules, self.scenario, self.validation_count)

    def agent(self) -> PpoAgent:
        return agent_of(self.model)


@cache
def learner_for(profile: str) -> type[PpoLearner]:
    """The learner for the environments whose profile has this name."""

    class Learner(PpoLearner):
        settings = SETTINGS[profile]
        env_id = f"SixDMA/{profile.title().replace('-', '')}-v0"
        steps_per_round = settings.steps_per_round
        default_rounds = settings.rounds

    return Learner
