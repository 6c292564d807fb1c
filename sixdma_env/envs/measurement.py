"""SixDMA/Measurement-v0: find a good layout from measured sum-rates alone.

Observation
    layout       1 for each pose of the last layout
    sum_rate     what it measured, in bit/s/Hz
    budget_left  the share of the measurements that is left
    counts       for each pose, the measurements that used it, as a share of the budget
    means        for each pose, the mean of those measurements; 0 if there were none
Action
    A score for each pose. The best B that the mask allows, in order, form the layout.
Reward
    That layout's sum-rate on a fresh drop.
End
    Terminates after `budget` measurements. The cell stays hidden throughout, in `info` too.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces

from sixdma_env import limits
from sixdma_env.envs.rules import Arrays, Outcome, Rules, box
from sixdma_env.envs.single import SingleEnv
from sixdma_env.envs.vector import BatchedEnv
from sixdma_env.errors import InputError, whole_number
from sixdma_env.rates import measure
from sixdma_env.rounding import round_scores
from sixdma_env.scenario.loading import ScenarioSource

DEFAULT_BUDGET = 400
_MOST_BITS_PER_ANTENNA = 64.0  # an SNR of 190 dB; a bound that depends on the hardware alone


class MeasurementRules(Rules):
    def __init__(self, copies: int, scenario: ScenarioSource, budget: int = DEFAULT_BUDGET) -> None:
        super().__init__(copies, scenario)
        self.budget = whole_number("budget", budget, 1, limits.STEPS)
        poses = len(self.book)
        self._highest_rate = _MOST_BITS_PER_ANTENNA * self.scenario.antennas
        self.action_space = box(-1, 1, poses)
        self.observation_space = spaces.Dict(
            {
                "budget_left": box(0, 1, 1),
                "counts": box(0, 1, poses),
                "layout": box(0, 1, poses),
                "means": box(0, self._highest_rate, poses),
                "sum_rate": box(0, self._highest_rate, 1),
            }
        )
        self._in_layout = np.zeros((copies, poses), np.float32)
        self._counts = np.zeros((copies, poses))
        self._totals = np.zeros((copies, poses))
        self._observed_rates = np.zeros((copies, 1), np.float32)
        self._last_users = [np.zeros((0, 3))] * copies

    def reset(self, copies: np.ndarray, rngs: Sequence[np.random.Generator]) -> None:
        super().reset(copies, rngs)
        for state in (self._in_layout, self._counts, self._totals, self._observed_rates):
            state[copies] = 0
        for copy in copies:
            self._last_users[copy] = np.zeros((0, 3))

    def checked_actions(self, actions: Any, shape: tuple[int, ...]) -> np.ndarray:
        scores, wanted = np.asarray(actions), (*shape, len(self.book))
        if scores.shape != wanted or scores.dtype.kind not in "biuf":
            raise InputError(
                f"action must be a score for each pose, of shape {wanted}, "
                f"not {scores.dtype} of shape {scores.shape}"
            )
        return scores.reshape(self.copies, -1)

    def step(
        self, actions: np.ndarray, active: np.ndarray, rngs: Sequence[np.random.Generator]
    ) -> Outcome:
        copies, rewards = active.nonzero()[0], np.zeros(self.copies)
        if len(copies):
            surfaces = self.hardware.surfaces
            layouts = np.array([round_scores(self.book, actions[c], surfaces) for c in copies])
            drops = self.sampler.draw([rngs[copy] for copy in copies], self.sites.take(copies))
            rewards[copies] = measure(self.hardware, drops, layouts)
            for index, copy in enumerate(copies.tolist()):
                self._record(copy, layouts[index], rewards[copy])
                self._last_users[copy] = drops.users(index)
        return rewards, active & (self.steps >= self.budget), np.zeros(self.copies, bool)

    def _record(self, copy: int, layout: np.ndarray, rate: float) -> None:
        self.layouts[copy], self.sum_rates[copy] = layout, rate
        self.steps[copy] += 1
        self._observed_rates[copy] = rate = min(rate, self._highest_rate)
        in_layout = self._in_layout[copy]
        in_layout[:] = 0
        in_layout[layout] = 1
        self._counts[copy][layout] += 1
        self._totals[copy][layout] += rate

    def observation(self) -> Arrays:
        return {
            "budget_left": (1 - self.steps[:, None] / self.budget).astype(np.float32),
            "counts": (self._counts / self.budget).astype(np.float32),
            "layout": self._in_layout.copy(),
            "means": (self._totals / np.maximum(self._counts, 1)).astype(np.float32),
            "sum_rate": self._observed_rates.copy(),
        }

    def users(self, copy: int) -> np.ndarray:
        return self._last_users[copy]


class MeasurementEnv(SingleEnv):
    rules_class = MeasurementRules


class MeasurementVectorEnv(BatchedEnv):
    rules_class = MeasurementRules
