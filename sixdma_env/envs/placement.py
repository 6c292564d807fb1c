"""SixDMA/Placement-v0."""

from collections.abc import Sequence

import numpy as np
from gymnasium import spaces
from gymnasium.vector import VectorEnv

from sixdma_env._kernels import PlacementState, advance_placement
from sixdma_env.envs.codebook_rules import NO_POSE, PoseChoiceRules, layout_spaces
from sixdma_env.envs.known_channel import ObservedPaths
from sixdma_env.envs.rules import Arrays, Outcome, Profile, map_spaces, role_spaces
from sixdma_env.envs.single import MaskedEnv
from sixdma_env.envs.vector import MaskedBatchedEnv
from sixdma_env.radio import EpisodeDrops, FactorisedDrops
from sixdma_env.scenario import ScenarioSource
from sixdma_env.support import limits, whole_number
from sixdma_env.users import direction_map


class PlacementRules(PoseChoiceRules):
    profile = Profile("placement", "statistics")
    on_device = "sixdma_env.tensor.rules:DevicePlacementRules"

    def __init__(
        self,
        copies: int,
        scenario: ScenarioSource,
        drops: int = 1,
        max_steps: int | None = None,
        on_invalid: str = "ignore",
    ) -> None:
        super().__init__(copies, scenario, on_invalid)
        has_updates = self.scorer.is_log_det(self.scenario.has_interferers)
        store = FactorisedDrops if has_updates else EpisodeDrops
        self._drops = store(self.scorer, self.sampler, copies, drops)
        self.drops = self._drops.each
        self.horizon = self.scenario.surfaces
        max_steps = 4 * self.scenario.surfaces if max_steps is None else max_steps
        self.max_steps = whole_number("max_steps", max_steps, 1, limits.STEPS)
        self._paths = ObservedPaths(self.sampler, copies)
        maps = map_spaces() | role_spaces(self.scenario)
        self.observation_space = spaces.Dict(
            layout_spaces(self.hardware) | maps | self._paths.spaces
        )
        self._placed = np.zeros(copies, np.int64)
        self._state = PlacementState(
            self.max_steps, self.layouts, self._placed, self.steps, self.masks, self.dead_end
        )
        self._statistics = direction_map.ObservedStatistics(self.sampler, copies)

    def reset(self, env_ids: np.ndarray, rngs: Sequence[np.random.Generator]) -> None:
        super().reset(env_ids, rngs)
        self._drops.put(env_ids, drops := self.draw(env_ids, rngs, self.drops))
        self._paths.update(env_ids, drops)
        self._placed[env_ids] = 0
        self.dead_end[env_ids] = False
        self.masks[env_ids] = self.book.unblocked
        self._statistics.update(env_ids, self.cells)

    def step(
        self, actions: np.ndarray, active: np.ndarray, rngs: Sequence[np.random.Generator]
    ) -> Outcome:
        poses = self.accepted(actions, active)
        book = self.book
        rewards = self._pay(poses)
        ended = np.zeros((2, self.copies), bool)
        advance_placement(
            poses, active, book.geometry, book.min_distance_m, book.unblocked, self._state, ended
        )
        return rewards, ended[0], ended[1]

    def _pay(self, poses: np.ndarray) -> np.ndarray:
        """The rise in each copy's utility from adding its pose."""
        if isinstance(self._drops, FactorisedDrops):
            rises = self._drops.rises(poses, self._placed)
            self.sum_rates += rises
            return rises
        before = self.utilities.copy()
        if len(env_ids := np.flatnonzero(poses != NO_POSE)):
            layouts = np.column_stack([self.layouts[env_ids], poses[env_ids]])
            self.sum_rates[env_ids], self.utilities[env_ids] = self._drops.mean_scores(
                env_ids, layouts
            )
        return self.utilities - before

    def observation(self) -> Arrays:
        return super().observation() | self._statistics.observation() | self._paths.observation()


class PlacementEnv(MaskedEnv):
    """Place the B surfaces one by one on a codebook of P poses, knowing where users tend to be.

    Observation:
        - `users` (128): u / (1 + u), for the u users who are expected around each direction.
        - `snr` (128): their mean SNR at an isotropic antenna, in dB / 100.
        - `layout` (B): (pose + 1) / P for each surface, or 0 if it is not placed.
        - `placed` (6 B): each surface's position, scaled to ±1, and the direction that it faces.
        - `action_mask` (P): 1 for each pose that keeps to the constraints.

    Action:
        The index of the next surface's pose, in `Discrete(P)`.

    Reward:
        The rise in utility, by default the sum-rate in bit/s/Hz, that the new surface brings. The
        rewards of an episode add up to its layout's utility on that episode's hidden users.

    Ending:
        It terminates once all B surfaces are placed, or with `info["dead_end"]` if no pose is left.
        Masked actions truncate it after `max_steps`. `info` also holds `layout`, as pose indices,
        `sum_rate`, `utility`, `action_mask` and `invalid_action`.

    Options:
        - `drops=1`: the hidden samples of users that rewards are averaged over in an episode.
        - `max_steps=None`: by default 4 B.
        - `on_invalid="ignore"`: a masked action earns 0 and moves nothing. With "raise", it raises.

    Args:
        scenario: anything that `load_scenario` takes. What it leaves open is drawn at each reset.
        render_mode: "rgb_array" or "human".
        **options: see above.

    Examples:
        >>> env = gymnasium.make("sixdma_env:SixDMA/Placement-v0", scenario="random-cells")
        >>> observation, info = env.reset(seed=0)
        >>> *_, info = env.step(env.action_space.sample(mask=info["action_mask"]))
    """

    rules_class = PlacementRules


class PlacementVectorEnv(MaskedBatchedEnv, VectorEnv):
    """Natively batched copies of `PlacementEnv`. With `device`, they run on torch tensors."""

    rules_class = PlacementRules
