"""What a tracking method is handed, and how one episode is scored."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np
from gymnasium import spaces

from sixdma_env import InputError, Scenario
from sixdma_env.envs import Arrays, SingleEnv, TrackingRules, following_spaces
from sixdma_env.hardware import Layout, move_costs
from sixdma_env.radio import Scorer
from sixdma_env.scenario import hardware_alone

_POSES_REMEMBERED = 256


class Station:
    """All that a tracking method may know besides its observations.

    Attributes:
        codebook: the poses.
        surfaces: how many surfaces there are.
        observation_space: that of its environment.
        action_space: likewise.
        hardware_alone: a scenario with this hardware and these prices, and nothing of the users.
        rules_class: that of its environment, which is Tracking-v0 unless it is given.
        options: those of its environment.
    """

    def __init__(
        self, scenario: Scenario, rules_class: Any = TrackingRules, **options: Any
    ) -> None:
        self.scorer = Scorer.of(scenario)
        self.hardware = self.scorer.hardware
        self.codebook = self.hardware.codebook
        self.surfaces = scenario.surfaces
        self.hardware_alone = hardware_alone(scenario)
        self.rules_class = rules_class
        self.options = options
        self._maps = following_spaces(scenario)
        self._prices = scenario.tracking.cost_per_m, scenario.tracking.cost_per_rad
        self._costs: dict[int, np.ndarray] = {}

    @classmethod
    def of(cls, env: SingleEnv) -> Self:
        return cls(env.scenario, type(env.rules), **env.rules.options())

    @cached_property
    def blank_rules(self) -> Any:
        """Its environment's rules on the hardware alone, but with the maps of any others."""
        rules = self.rules_class.create(1, self.hardware_alone, self.options)
        rules.observation_space = spaces.Dict(dict(rules.observation_space) | self._maps)
        return rules

    @property
    def observation_space(self) -> spaces.Dict:
        return self.blank_rules.observation_space

    @property
    def action_space(self) -> spaces.Space:
        return self.blank_rules.action_space

    def move_costs(self, pose: int) -> np.ndarray:
        """(P,): what it costs, in bit/s/Hz, to move a surface from `pose` to each pose."""
        if (costs := self._costs.get(pose)) is None:
            if len(self._costs) == _POSES_REMEMBERED:
                self._costs.clear()
            costs = move_costs(self.codebook, pose, *self._prices)
            costs.flags.writeable = False
            self._costs[pose] = costs
        return costs


Policy = Callable[[Arrays], Any]
TrackingMethod = Callable[[Station, int], Policy]


class Privileged:
    """A method that is handed the environment itself. Its row is marked as an oracle."""

    knows = "ORACLE: true cell"

    def __call__(self, env: SingleEnv, seed: int) -> Policy:
        raise NotImplementedError


class Episode:
    """What each step of an episode came to."""

    def __init__(self, scorer: Scorer) -> None:
        self._scorer = scorer
        self._steps: list[list[float]] = []
        self._measured: list[Any] = []

    def add(self, reward: float, info: Mapping[str, Any], measured: Any) -> None:
        efforts = [info.get(key, 0) for key in ("moved_m", "turned_rad", "move_cost")]
        counts = [efforts[0] + efforts[1] > 0, info.get("invalid_action", False)]
        self._steps.append([reward, info["sum_rate"], *efforts, *counts])
        if not self._scorer.is_joint:
            self._measured.append(measured)

    def figures(self) -> dict[str, Any]:
        """Means over the steps, totals for the movement, and every user's rate at every step."""
        reward, rate, metres, radians, cost, moves, invalid = np.sum(self._steps, axis=0).tolist()
        figures = {
            "score": reward / len(self._steps),
            "sum_rate": rate / len(self._steps),
            "price": cost / len(self._steps),
            "moved_m": metres,
            "turned_rad": radians,
            "moves": moves,
            "invalid_actions": invalid,
            "rewards": [step[0] for step in self._steps],
        }
        if self._measured:
            rates = [self._scorer.user_rates(*step)[step[0].present] for step in self._measured]
            figures["user_rates"] = [
                float(f"{user_rate:.6g}") for user_rate in np.concatenate(rates)
            ]
        return figures


def play_episode(
    method: TrackingMethod | Privileged,
    env: SingleEnv,
    episode_seed: int,
    method_seed: int,
    on_step: Callable[[Any], Any] | None = None,
) -> Episode:
    """`on_step` is told each action."""
    observation, _ = env.reset(seed=episode_seed)
    if isinstance(method, Privileged):
        act = method(env, method_seed)
    elif not callable(act := method(Station.of(env), method_seed)):
        raise InputError("a tracking method must return a function from observation to action")
    rules: Any = env.rules
    episode = Episode(rules.scorer)
    ended = False
    while not ended:
        observation, reward, _, ended, info = env.step(action := act(observation))
        episode.add(reward, info, rules.measured)
        if on_step:
            on_step(action)
    return episode


def stand_still(scorer: Scorer, layout: Layout, env: SingleEnv, episode_seed: int) -> Episode:
    """Play an episode without moving from this layout. It meets the users that a policy would."""
    env.reset(seed=episode_seed)
    rules: Any = env.rules
    mounted = scorer.hardware.for_scoring(layout)
    episode = Episode(scorer)
    for _ in range(rules.horizon):
        measured = rules.next_drops(np.zeros(1, np.int64), [env.np_random]), *mounted
        sum_rate, utility = scorer.score(*measured)
        episode.add(utility.item(), {"sum_rate": sum_rate.item()}, measured)
    return episode
