"""What the environments on free poses have in common."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from gymnasium import spaces

from sixdma_env._kernels import observe_poses
from sixdma_env.envs.known_channel import ObservedPaths
from sixdma_env.envs.rules import Arrays, Outcome, Rules, box, map_spaces, role_spaces
from sixdma_env.hardware import Poses, as_poses, pose_arguments, split_rows
from sixdma_env.radio import EpisodeDrops, own_poses
from sixdma_env.rendering import Scene
from sixdma_env.scenario import Scenario, ScenarioSource, free_space_of
from sixdma_env.support import InputError, limits, whole_number
from sixdma_env.users import direction_map


def checked_start(scenario: Scenario, start: Any) -> Poses:
    if isinstance(start, Mapping):  # as a saved model holds it
        start = Poses(start.get("positions", ()), start.get("rotations", ()))
    poses = own_poses(scenario, start)
    if broken := free_space_of(scenario).violations(poses):
        raise InputError(f"start must be feasible, but it breaks {broken[0]}")
    return poses


class FreePoseRules(Rules):
    """Rules whose surfaces have free poses, and start every episode from one layout.

    Attributes:
        rows: (copies, B, 12): each surface's position, then its x', y' and z' axes.
        start: the first layout, if the user chose it.
    """

    def __init__(self, copies: int, scenario: ScenarioSource, mode: str, start: Any) -> None:
        super().__init__(copies, scenario)
        surfaces = self.scenario.surfaces
        limits.check_memory(24.0 * copies * surfaces, "these copies and surfaces")
        self.space = free_space_of(self.scenario, mode)
        self.freedom = self.space.in_words()
        self.start = None if start is None else checked_start(self.scenario, start)
        self.rows = np.zeros((copies, surfaces, 12))
        self._indices = np.arange(copies * surfaces).reshape(copies, surfaces)
        self._to_frames = np.tile([1 / self.scenario.wavelength_m] * 3 + [1] * 9, (surfaces, 1))

    def options(self) -> dict[str, Any]:
        options = super().options()
        options.pop("start", None)
        return options if self.start is None else options | {"start": pose_arguments(self.start)}

    def for_scoring(self, env_ids: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """These copies' layouts as a scorer takes them: rows of indices, and their frames."""
        return self._indices.take(env_ids, axis=0), (self.rows * self._to_frames).reshape(-1, 12)

    def poses(self, copy: int) -> Poses:
        return as_poses(self.rows[copy])

    def observed_poses(self) -> tuple[np.ndarray, np.ndarray]:
        """The observation's `poses` and `steps_left`."""
        return observe_poses(self.rows, self.space.size_m / 2, self.steps, self.horizon)

    def info(self) -> Arrays:
        info = super().info()
        info["positions"], info["rotations"] = split_rows(self.rows)
        return info

    def scene(self, copy: int) -> Scene:
        return replace(super().scene(copy), sides_m=self.space.constraints.sides_m)


class FreeRules(FreePoseRules):
    """Each step pays the rise in utility, on drops that are kept for the episode."""

    def __init__(
        self, copies: int, scenario: ScenarioSource, mode: str, drops: int, start: Any
    ) -> None:
        super().__init__(copies, scenario, mode, start)
        self._drops = EpisodeDrops(self.scorer, self.sampler, copies, drops)
        self._statistics = direction_map.ObservedStatistics(self.sampler, copies)
        self._paths = ObservedPaths(self.sampler, copies)
        own = {"poses": box(-1, 1, 12 * self.scenario.surfaces), "steps_left": box(0, 1, 1)}
        maps = map_spaces() | role_spaces(self.scenario)
        self.observation_space = spaces.Dict(maps | own | self._paths.spaces)

    def set_up_episodes(self, first_rows: np.ndarray, horizon: int) -> None:
        self.rows[:] = self._first_rows = first_rows
        self.horizon = whole_number("horizon", horizon, 1, limits.STEPS)

    def reset(self, env_ids: np.ndarray, rngs: Sequence[np.random.Generator]) -> None:
        super().reset(env_ids, rngs)
        self._drops.put(env_ids, drops := self.draw(env_ids, rngs, self._drops.each))
        self._paths.update(env_ids, drops)
        self._statistics.update(env_ids, self.cells)
        self.rows[env_ids] = self._first_rows
        self.rises(env_ids)

    def rises(self, env_ids: np.ndarray) -> np.ndarray:
        """Score these copies' poses. Returns each copy's rise in utility since its last score."""
        before = self.utilities.copy()
        if len(env_ids):
            scores = self._drops.mean_scores(env_ids, *self.for_scoring(env_ids))
            self.sum_rates[env_ids], self.utilities[env_ids] = scores
        return self.utilities - before

    def outcome(self, rewards: np.ndarray, active: np.ndarray) -> Outcome:
        # The time left is observed, so the horizon is an end of the episode and not a truncation.
        return rewards, active & (self.steps >= self.horizon), np.zeros(self.copies, bool)

    def observation(self) -> Arrays:
        poses, left = self.observed_poses()
        own = {"poses": poses, "steps_left": left}
        return own | self._statistics.observation() | self._paths.observation()
