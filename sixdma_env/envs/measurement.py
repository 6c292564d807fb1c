"""SixDMA/Measurement-v0."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector import VectorEnv

from sixdma_env._kernels import MeasurementLog, record_measurements
from sixdma_env.envs.codebook_rules import CodebookRules
from sixdma_env.envs.rules import Arrays, Outcome, Profile, box
from sixdma_env.envs.single import SingleEnv
from sixdma_env.envs.vector import BatchedEnv
from sixdma_env.hardware import round_scores
from sixdma_env.rendering import Scene
from sixdma_env.scenario import IS_BLIND, ScenarioSource, load_scenario, measured_cell, meter_of
from sixdma_env.support import InputError, limits, side_generator, warn, whole_number

DEFAULT_BUDGET = 400
_MOST_BITS_PER_ANTENNA = 64.0  # an SNR of 190 dB; a bound that depends on the hardware alone
_MOST_UTILITY = 1e30  # a user's own may have any size and either sign


class _History:
    """The latest measurements of each copy, the newest first. Zeros stand where there was none."""

    def __init__(
        self, copies: int, length: int, surfaces: int, poses: int, bounds: tuple[float, float]
    ) -> None:
        length = whole_number("history", length, 0, limits.STEPS)
        # The spaces' bounds, batched and single, take as much as the history and its copies.
        limits.check_memory(4.0 * (copies + 1) * length * surfaces, "these copies and this history")
        self._poses = poses
        self._bounds = bounds
        self._layouts = np.zeros((copies, length, surfaces), np.float32)
        self._rewards = np.zeros((copies, length), np.float32)
        self.spaces: dict[str, spaces.Space] = {}
        if length:
            self.spaces["past_layouts"] = box(0, 1, length * surfaces)
            self.spaces["past_rewards"] = box(*bounds, length)

    def clear(self, env_ids: np.ndarray) -> None:
        self._layouts[env_ids] = self._rewards[env_ids] = 0

    def add(self, env_ids: np.ndarray, layouts: np.ndarray, rewards: np.ndarray) -> None:
        newest = (layouts + 1) / self._poses, rewards.clip(*self._bounds)
        for past, new in zip((self._layouts, self._rewards), newest, strict=True):
            past[env_ids, 1:] = past[env_ids, :-1]
            past[env_ids, 0] = new

    def observation(self) -> Arrays:
        layouts = self._layouts.reshape(len(self._layouts), -1)
        return {"past_layouts": layouts.copy(), "past_rewards": self._rewards.copy()}


class MeasurementRules(CodebookRules):
    profile = Profile("measurement", "measured rates", is_blind=True, is_paid_each_step=True)
    on_device = "sixdma_env.tensor.rules:DeviceMeasurementRules"

    def __init__(
        self, copies: int, scenario: ScenarioSource, budget: int = DEFAULT_BUDGET, history: int = 0
    ) -> None:
        given = load_scenario(scenario)
        super().__init__(copies, measured_cell(given))
        self.meter = meter_of(given)
        self.scenario = given
        self._is_hidden = self.sampler.scenario is not given
        # A method that chose the seed could measure its luckiest drop again and again.
        self.meters_rng = self.meter.rng if self.meter and self._is_hidden else None
        if given.has_hidden_users:
            warn("survey: Measurement-v0 shows no map of the users, so a survey changes nothing")
        self.horizon = self.budget = whole_number("budget", budget, 1, limits.STEPS)
        poses = len(self.book)
        highest_rate = _MOST_BITS_PER_ANTENNA * self.scenario.antennas
        is_own = callable(self.scenario.utility)
        rewards = (-_MOST_UTILITY, _MOST_UTILITY) if is_own else (0.0, highest_rate)
        self.action_space = box(-1, 1, poses)
        self._history = _History(copies, history, self.scenario.surfaces, poses, rewards)
        self.observation_space = spaces.Dict(
            {
                "budget_left": box(0, 1, 1),
                "counts": box(0, 1, poses),
                "layout": box(0, 1, poses),
                "means": box(*rewards, poses),
                "sum_rate": box(0, highest_rate, 1),
                **self._history.spaces,
            }
        )
        tallies = np.zeros((copies, 2, poses))
        shown = np.zeros((copies, 2 + 3 * poses), np.float32)
        self._log = MeasurementLog(self.budget, highest_rate, *rewards, self.steps, tallies, shown)
        self._tie_breakers: dict[int, np.random.Generator] = {}

    def options(self) -> dict[str, Any]:
        return super().options() | {"budget": self.budget}

    def reset(self, env_ids: np.ndarray, rngs: Sequence[np.random.Generator]) -> None:
        super().reset(env_ids, rngs)
        self._log.tallies[env_ids] = self._log.shown[env_ids] = 0
        self._log.shown[env_ids, 0] = 1
        self._history.clear(env_ids)
        # Ties have a stream of their own, so that they do not change which users come.
        self._tie_breakers.update(zip(env_ids.tolist(), map(side_generator, rngs), strict=True))

    def checked_actions(self, actions: Any, shape: tuple[int, ...]) -> np.ndarray:
        scores = np.asarray(actions)
        wanted = (*shape, len(self.book))
        if scores.shape != wanted or scores.dtype.kind not in "biuf":
            raise InputError(
                f"action must be a score for each pose, of shape {wanted}, "
                f"not {scores.dtype} of shape {scores.shape}"
            )
        return scores.reshape(self.copies, -1)

    def step(
        self, actions: np.ndarray, active: np.ndarray, rngs: Sequence[np.random.Generator]
    ) -> Outcome:
        env_ids = active.nonzero()[0]
        rewards = np.zeros(self.copies)
        if len(env_ids):
            surfaces = self.hardware.surfaces
            ties = self._tie_breakers
            layouts = np.array(
                [round_scores(self.book, actions[c], surfaces, ties[c]) for c in env_ids.tolist()]
            )
            drops = self.draw(
                env_ids, [self.meters_rng or rngs[env_id] for env_id in env_ids.tolist()]
            )
            scores = self.scorer.score(drops, layouts)
            if self.meter:
                self.meter.count(self.sampler.scenario, scores.utilities.tolist())
            self.sum_rates[env_ids] = scores.sum_rates
            rewards[env_ids] = self.utilities[env_ids] = scores.utilities
            self.layouts[env_ids] = layouts
            record_measurements(env_ids, layouts, *scores, self._log)
            if self._history.spaces:
                self._history.add(env_ids, layouts, scores.utilities)
        return rewards, active & (self.steps >= self.budget), np.zeros(self.copies, bool)

    def info(self) -> Arrays:
        return {"layout": self.layouts, **super().info()}

    def scene(self, copy: int) -> Scene:
        if self._is_hidden:
            raise InputError(IS_BLIND)
        return super().scene(copy)

    def observation(self) -> Arrays:
        shown = self._log.shown
        poses = len(self.book)
        seen = {
            "budget_left": shown[:, :1].copy(),
            "counts": shown[:, 2 + poses : 2 + 2 * poses].copy(),
            "layout": shown[:, 2 : 2 + poses].copy(),
            "means": shown[:, 2 + 2 * poses :].copy(),
            "sum_rate": shown[:, 1:2].copy(),
        }
        return seen | self._history.observation() if self._history.spaces else seen


class MeasurementEnv(SingleEnv):
    """Find a good layout of B surfaces among P poses, from measured rates alone.

    Observation:
        - `layout` (P): 1 for each pose of the last layout.
        - `sum_rate` (1): the sum-rate that was measured for it, in bit/s/Hz.
        - `budget_left` (1): the measurements that are left, as a share of the budget.
        - `counts` (P): the measurements that used each pose, as a share of the budget.
        - `means` (P): their mean reward, or 0.
        - `past_layouts` (H B), `past_rewards` (H): with `history=H`, the last H steps, the newest
          first. A pose is (pose + 1) / P, and both are 0 where there was no step.

    Action:
        A score for each pose, in `Box(-1, 1, (P,))`. The environment goes from the highest score
        down, and takes each pose that the constraints allow. The episode's seed breaks ties.

    Reward:
        That layout's utility, by default the sum-rate in bit/s/Hz, on a fresh sample of users.

    Ending:
        It terminates after `budget` measurements. `info` holds `layout`, as pose indices,
        `sum_rate` and `utility`.

    Options:
        - `budget=400`: the measurements of an episode.
        - `history=0`: how many past measurements are observed one by one.

    Args:
        scenario: anything that `load_scenario` takes. What it leaves open is drawn at each reset.
        render_mode: "rgb_array" or "human".
        **options: see above.

    Examples:
        >>> env = gymnasium.make("sixdma_env:SixDMA/Measurement-v0", budget=50)
        >>> observation, info = env.reset(seed=0)
        >>> observation, reward, *_ = env.step(env.action_space.sample())
    """

    rules_class = MeasurementRules


class MeasurementVectorEnv(BatchedEnv, VectorEnv):
    """Natively batched copies of `MeasurementEnv`. With `device`, they run on torch tensors."""

    rules_class = MeasurementRules
