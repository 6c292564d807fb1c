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

from sixdma_env._kernels import record_measurements
from sixdma_env.envs.rules import Arrays, Outcome, Rules, box
from sixdma_env.envs.single import SingleEnv
from sixdma_env.envs.vector import BatchedEnv
from sixdma_env.hardware import round_scores
from sixdma_env.radio import measure
from sixdma_env.scenario import ScenarioSource
from sixdma_env.support import InputError, limits, whole_number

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
        self._tallies = np.zeros((copies, 2, poses))
        self._shown = np.zeros((copies, 2 + 3 * poses), np.float32)

    def reset(self, copies: np.ndarray, rngs: Sequence[np.random.Generator]) -> None:
        super().reset(copies, rngs)
        self._tallies[copies] = self._shown[copies] = 0
        self._shown[copies, 0] = 1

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
            drops = self.draw(copies, [rngs[copy] for copy in copies.tolist()])
            rewards[copies] = self.sum_rates[copies] = rates = measure(
                self.hardware, drops, layouts
            )
            self.layouts[copies] = layouts
            state = self.steps, self._tallies, self._shown
            record_measurements(copies, layouts, rates, self.budget, self._highest_rate, *state)
        return rewards, active & (self.steps >= self.budget), np.zeros(self.copies, bool)

    def observation(self) -> Arrays:
        shown, poses = self._shown, len(self.book)
        return {
            "budget_left": shown[:, :1].copy(),
            "counts": shown[:, 2 + poses : 2 + 2 * poses].copy(),
            "layout": shown[:, 2 : 2 + poses].copy(),
            "means": shown[:, 2 + 2 * poses :].copy(),
            "sum_rate": shown[:, 1:2].copy(),
        }


class MeasurementEnv(SingleEnv):
    rules_class = MeasurementRules


class MeasurementVectorEnv(BatchedEnv):
    rules_class = MeasurementRules
