"""A difference reward for Tracking-v0, where one drop's noise buries what a move earns."""

from collections import deque
from itertools import islice
from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv

from sixdma_agents.shaping.seeded import Reseeding, check_reward_is_unchanged
from sixdma_env.envs import TrackingRules
from sixdma_env.users import Drops

_STEPS_AHEAD = 32
_STRIDE = 4  # of those steps, one in so many is scored
_MEMORY = 0.995  # of the mean squared reward, from one step to the next


class HindsightReward(Reseeding):
    """Pays a move what it would add to the coming rewards if nothing else moved, less its cost.

    No action changes which users come. So a twin with the same seeds can run ahead, and be paid
    for the layouts from before and after the move. The agent never observes that twin.
    """

    def __init__(self, envs: VectorEnv, rules: Any) -> None:
        super().__init__(envs)
        self._twin: TrackingRules = rules.create(self.num_envs, rules.scenario, rules.options())
        self._layouts = self._twin.layouts.copy()
        self._copies = np.arange(self.num_envs)
        self._twin_rngs: list[np.random.Generator] = []
        self._coming: deque[Drops] = deque(maxlen=_STEPS_AHEAD)
        self._squares = 0.0
        self._weight = 0.0

    def _run_ahead(self) -> None:
        self._coming.append(self._twin.next_drops(self._copies, self._twin_rngs))

    def restart(self, options: Any = None) -> tuple[Any, dict[str, Any]]:
        seeds = self.fresh_seeds(self.num_envs).tolist()
        observations, info = self.env.reset(seed=seeds, options=options)
        if (scenario := self.get_attr("scenario")[0]) != self._twin.scenario:
            self._twin = self._twin.with_scenario(scenario)
        self._twin_rngs = [np.random.default_rng(seed) for seed in seeds]
        self._twin.reset(self._copies, self._twin_rngs)
        for _ in range(_STEPS_AHEAD):
            self._run_ahead()
        self._squares = self._weight = 0.0
        self._layouts = info["layout"]
        return observations, info

    def _gains(self, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        gains = np.zeros(self.num_envs)
        score = self._twin.scorer.score
        if len(moved := np.flatnonzero((before != after).any(axis=1))):
            for drops in islice(self._coming, _STRIDE // 2, None, _STRIDE):
                own = drops.part(moved)
                rises = score(own, after[moved]).utilities - score(own, before[moved]).utilities
                gains[moved] += _STRIDE * rises
        return gains

    def _scaled(self, rewards: np.ndarray) -> np.ndarray:
        self._squares = _MEMORY * self._squares + np.mean(rewards**2)
        self._weight = _MEMORY * self._weight + 1
        return rewards / (np.sqrt(self._squares / self._weight) + 1e-300)

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        observations, paid, terminated, truncated, info = self.env.step(actions)
        check_reward_is_unchanged(paid, info)
        outcome = info.get("final_info", info)  # all copies end at the same step
        rewards = self._scaled(self._gains(self._layouts, outcome["layout"]) - outcome["move_cost"])
        self._layouts = outcome["layout"]
        if "final_info" in info:
            observations, fresh = self.restart()
            info |= fresh
        else:
            self._run_ahead()
        info |= {"paid": paid, "_paid": np.ones_like(terminated)}
        return observations, rewards, terminated, truncated, info
