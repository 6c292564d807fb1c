"""SixDMA/Placement-v0: place the surfaces one by one, knowing the channel statistics.

Observation
    users, snr   the expected users and their mean SNR by direction; see `direction_map`
    layout       (pose + 1) / P for each surface, and 0 until it is placed
    placed       each surface's position, scaled to +-1, and its normal; 0 until it is placed
    action_mask  the poses that the three constraints allow
Action
    The next surface's pose.
Reward
    The rise in the mean sum-rate on the episode's `drops` drops, which are never observed.
End
    Terminates after B surfaces, or at a dead end. Truncates after `max_steps` steps, which only
    masked actions can use up.
"""

from collections.abc import Sequence

import numpy as np
from gymnasium import spaces

from sixdma_env._kernels import add_surfaces, advance_placement, new_matrix
from sixdma_env.envs.rules import Arrays, MaskedRules, Outcome, layout_spaces, map_spaces
from sixdma_env.envs.single import MaskedEnv
from sixdma_env.envs.vector import MaskedBatchedEnv
from sixdma_env.scenario import ScenarioSource
from sixdma_env.support import limits, threads, whole_number
from sixdma_env.users import direction_map, whole_vectors

_DROPS_WORTH_A_THREAD = 64


class PlacementRules(MaskedRules):
    def __init__(
        self,
        copies: int,
        scenario: ScenarioSource,
        drops: int = 1,
        max_steps: int | None = None,
        on_invalid: str = "ignore",
    ) -> None:
        super().__init__(copies, scenario, on_invalid)
        surfaces = self.scenario.surfaces
        self._each = whole_number("drops", drops, 1, limits.DROPS)
        max_steps = 4 * surfaces if max_steps is None else max_steps
        self._max_steps = whole_number("max_steps", max_steps, 1, limits.STEPS)
        self.observation_space = spaces.Dict(layout_spaces(self.hardware) | map_spaces())
        self._placed = np.zeros(copies, np.int64)
        self._expected = direction_map.ExpectedMaps(self.sampler)
        first_maps = self._expected.of(self.sampler.sites.fixed).repeat(copies, axis=0)
        self._users, self._snr = direction_map.encode(first_maps)
        self._maps_change = not self.scenario.is_cell
        slots = copies * drops
        limits.check_memory(float(slots), "these copies and drops")
        self._paths = np.zeros((slots, self.sampler.paths_per_user, 5, 0))
        self._counts = np.zeros(slots, np.int64)
        self._factors = np.zeros((slots, 0, 2, 0))
        self._make_room(whole_vectors(int(self.scenario.mean_users)))

    def _make_room(self, width: int) -> None:
        """Widen the stored drops and factors, keeping the episodes that are under way."""
        slots, old_rows, _, old_width = self._factors.shape
        rows = min(self.scenario.antennas, 2 * width)
        per_user = 2.0 * rows + 5 * self.sampler.paths_per_user
        limits.check_memory(slots * width * per_user, "these copies, drops and users")
        factors = new_matrix(slots * rows, width).reshape(slots, rows, 2, width)
        factors[:, :old_rows, :, :old_width] = self._factors
        self._factors = factors
        self._paths = np.pad(self._paths, [(0, 0), (0, 0), (0, 0), (0, width - old_width)])

    def reset(self, copies: np.ndarray, rngs: Sequence[np.random.Generator]) -> None:
        super().reset(copies, rngs)
        new = self.draw(copies, rngs, self._each)
        if (width := new.paths.shape[3]) > self._factors.shape[3]:
            self._make_room(width)
        slots = (copies[:, None] * self._each + np.arange(self._each)).ravel()
        self._paths[slots, :, :, :width], self._counts[slots] = new.paths, new.counts
        self._placed[copies] = 0
        self.masks[copies] = self.book.unblocked
        if self._maps_change:
            maps = self._expected.of(self.sites.take(copies))
            self._users[copies], self._snr[copies] = direction_map.encode(maps)

    def step(
        self, actions: np.ndarray, active: np.ndarray, rngs: Sequence[np.random.Generator]
    ) -> Outcome:
        poses, book = self.accepted(actions, active), self.book
        paths, counts = self._paths, self._counts
        rewards = np.empty(self.copies)
        threads.split(
            add_surfaces,
            self.copies,
            paths,
            counts,
            *self.hardware.kernel_inputs(paths, actions[:, None]),
            poses,
            self._placed,
            self.hardware.surfaces,
            self._factors,
            rewards,
            grain=-(-_DROPS_WORTH_A_THREAD // self._each),
        )
        self.sum_rates += rewards
        terminated, truncated = np.zeros(self.copies, bool), np.zeros(self.copies, bool)
        advance_placement(
            poses,
            active,
            book.geometry,
            book.min_distance_m,
            book.unblocked,
            self._max_steps,
            self.layouts,
            self._placed,
            self.steps,
            self.masks,
            self.dead_end,
            terminated,
            truncated,
        )
        return rewards, terminated, truncated

    def observation(self) -> Arrays:
        observation = super().observation()
        observation["snr"], observation["users"] = self._snr.copy(), self._users.copy()
        return observation


class PlacementEnv(MaskedEnv):
    rules_class = PlacementRules


class PlacementVectorEnv(MaskedBatchedEnv):
    rules_class = PlacementRules
