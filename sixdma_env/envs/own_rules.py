"""The base for a user's own environment on a codebook."""

from collections.abc import Sequence

import numpy as np
from gymnasium import spaces

from sixdma_env.envs.codebook_rules import PoseChoiceRules, layout_spaces
from sixdma_env.envs.rules import Arrays, map_spaces, role_spaces
from sixdma_env.radio import EpisodeDrops
from sixdma_env.scenario import ScenarioSource
from sixdma_env.users import ObservedStatistics


class LayoutRules(PoseChoiceRules):
    """Rules whose action is a pose of the codebook, and whose observation is Placement-v0's.

    Write `step`, extend `reset`, and `register` the class. Every array has a row for each copy, so
    one class serves the single and the batched environment. In `step`, `accepted(actions, active)`
    gives each copy's pose, or -1 where it sits out or its action is masked.

    Args:
        copies: how many episodes run side by side.
        scenario: anything that `load_scenario` takes.
        drops: how many hidden drops score an episode's layouts.
        on_invalid: "ignore" or "raise", for a masked action.

    Attributes:
        book: the `Codebook`.
        layouts: (copies, B) pose indices for you to set, with -1 for a surface that is not placed.
        masks: (copies, P) bool for you to set: the actions that are allowed.
        steps: (copies,) the steps of each episode so far, the current one included.
        horizon: the steps of an episode, B unless you set it.

    Examples:
        >>> LayoutRules.__abstractmethods__  # scripts/examples/new_environment.py writes it
        frozenset({'step'})
    """

    def __init__(
        self, copies: int, scenario: ScenarioSource, drops: int = 4, on_invalid: str = "ignore"
    ) -> None:
        super().__init__(copies, scenario, on_invalid)
        self.horizon = self.scenario.surfaces
        maps = map_spaces() | role_spaces(self.scenario)
        self.observation_space = spaces.Dict(layout_spaces(self.hardware) | maps)
        self._drops = EpisodeDrops(self.scorer, self.sampler, copies, drops)
        self._statistics = ObservedStatistics(self.sampler, copies)

    def reset(self, env_ids: np.ndarray, rngs: Sequence[np.random.Generator]) -> None:
        """Give these copies new cells, new drops and empty layouts. Each has its own generator."""
        super().reset(env_ids, rngs)
        self._drops.put(env_ids, self.draw(env_ids, rngs, self._drops.each))
        self._statistics.update(env_ids, self.cells)
        self.masks[env_ids] = self.book.unblocked

    def rescore(self, env_ids: np.ndarray) -> np.ndarray:
        """Score these copies' layouts, and return the rise in utility of every copy."""
        before = self.utilities.copy()
        if len(env_ids):
            scores = self._drops.mean_scores(env_ids, self.layouts[env_ids])
            self.sum_rates[env_ids], self.utilities[env_ids] = scores
        return self.utilities - before

    def observation(self) -> Arrays:
        """The layouts, the masks and the maps, as new arrays."""
        return super().observation() | self._statistics.observation()
