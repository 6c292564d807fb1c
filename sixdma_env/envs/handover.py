"""A batch whose scenario has changed, while some of its copies still finish an episode."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from array_api_compat import array_namespace, device

from sixdma_env.envs.rules import Arrays, Outcome, Rules
from sixdma_env.rendering import Scene


class Handover:
    """It stands in for `Rules`. Each copy plays by the old ones until it is reset.

    Attributes:
        has_moved: (copies,) bool: which copies play by the new rules.
    """

    def __init__(self, old: "Rules | Handover", new: Rules) -> None:
        self._old: Any = old
        self._new: Any = new
        self.has_moved = np.zeros(new.copies, bool)
        # The new rules are observed for all copies at once, so each needs a state.
        new.reset(np.arange(new.copies), np.random.default_rng(0).spawn(new.copies))

    def _merged(self, old: np.ndarray, new: np.ndarray) -> np.ndarray:
        xp = array_namespace(new)
        has_moved = xp.asarray(
            self.has_moved.reshape(-1, *[1] * (new.ndim - 1)), device=device(new)
        )
        return xp.where(has_moved, new, old)

    def _merged_parts(self, old: Arrays, new: Arrays) -> Arrays:
        return {key: self._merged(old[key], new[key]) for key in new}

    @property
    def steps(self) -> np.ndarray:
        return self._merged(self._old.steps, self._new.steps)

    @property
    def masks(self) -> np.ndarray:
        return self._merged(self._old.masks, self._new.masks)

    def reset(self, env_ids: np.ndarray, rngs: Sequence[np.random.Generator]) -> None:
        self._new.reset(env_ids, rngs)
        self.has_moved[env_ids] = True

    def advance(
        self, actions: np.ndarray, active: np.ndarray, rngs: Sequence[np.random.Generator]
    ) -> Outcome:
        old = self._old.advance(actions, active & ~self.has_moved, rngs)
        new = self._new.advance(actions, active & self.has_moved, rngs)
        rewards, terminated, truncated = map(self._merged, old, new)
        return rewards, terminated, truncated

    def observation(self) -> Arrays:
        return self._merged_parts(self._old.observation(), self._new.observation())

    def info(self) -> Arrays:
        return self._merged_parts(self._old.info(), self._new.info())

    def scene(self, copy: int) -> Scene:
        return (self._new if self.has_moved[copy] else self._old).scene(copy)
