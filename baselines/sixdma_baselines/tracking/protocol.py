"""What a tracking method is handed, and how one episode is scored."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sixdma_env import InputError, Scenario
from sixdma_env.envs import Arrays, TrackingEnv, observation_space
from sixdma_env.hardware import Layout, move_costs
from sixdma_env.radio import Scorer
from sixdma_env.scenario import hardware_alone

_POSES_REMEMBERED = 256


class Station:
    """All that a tracking method may know besides its observations.

    Attributes:
        codebook: the poses.
        surfaces: how many surfaces there are.
        observation_space: that of Tracking-v0.
        hardware_alone: a scenario with this hardware and these prices, and nothing of the users.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scorer = Scorer.of(scenario)
        self.hardware = self.scorer.hardware
        self.codebook = self.hardware.codebook
        self.surfaces = scenario.surfaces
        self.observation_space = observation_space(scenario)
        self.hardware_alone = hardware_alone(scenario)
        self._prices = scenario.tracking.cost_per_m, scenario.tracking.cost_per_rad
        self._costs: dict[int, np.ndarray] = {}

    def move_costs(self, pose: int) -> np.ndarray:
        """(P,): what it costs, in bit/s/Hz, to move a surface from `pose` to each pose."""
        if (costs := self._costs.get(pose)) is None:
            if len(self._costs) == _POSES_REMEMBERED:
                self._costs.clear()
            costs = move_costs(self.codebook, pose, *self._prices)
            costs.flags.writeable = False
            self._costs[pose] = costs
        return costs


Policy = Callable[[Arrays], int]
TrackingMethod = Callable[[Station, int], Policy]


class Privileged:
    """A method that is handed the environment itself. Its row is marked as an oracle."""

    knows = "ORACLE: true cell"

    def __call__(self, env: TrackingEnv, seed: int) -> Policy:
        raise NotImplementedError


def play_episode(
    method: TrackingMethod | Privileged,
    env: TrackingEnv,
    episode_seed: int,
    method_seed: int,
    on_step: Callable[[Any], Any] | None = None,
) -> dict[str, float]:
    """Means over the steps, and totals for the movement. `on_step` is told each action."""
    observation, _ = env.reset(seed=episode_seed)
    if isinstance(method, Privileged):
        act = method(env, method_seed)
    elif not callable(act := method(Station(env.scenario), method_seed)):
        raise InputError("a tracking method must return a function from observation to action")
    steps = []
    ended = False
    while not ended:
        observation, reward, _, ended, info = env.step(action := act(observation))
        moved = info["moved_m"] + info["turned_rad"] > 0
        steps.append([reward, info["sum_rate"], info["moved_m"], moved, info["invalid_action"]])
        if on_step:
            on_step(action)
    return _figures(steps)


def stand_still(layout: Layout, env: TrackingEnv, episode_seed: int) -> dict[str, float]:
    """The same for a station that keeps any layout. It meets the users that a policy would."""
    env.reset(seed=episode_seed)
    rules: Any = env.rules
    mounted = rules.hardware.mounted(layout)
    steps = []
    for _ in range(rules.horizon):
        drop = rules.next_drops(np.zeros(1, np.int64), [env.np_random])
        sum_rate, utility = rules.scorer.score(drop, *mounted)
        steps.append([utility.item(), sum_rate.item(), 0, 0, 0])
    return _figures(steps)


def _figures(steps: list[list[Any]]) -> dict[str, float]:
    reward, rate, metres, moves, invalid = np.sum(steps, axis=0).tolist()
    return {
        "net_return": reward / len(steps),
        "sum_rate": rate / len(steps),
        "moved_m": metres,
        "moves": moves,
        "invalid_actions": invalid,
    }
