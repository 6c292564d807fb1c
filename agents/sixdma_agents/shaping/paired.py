"""A paired baseline: copies with one seed meet the same users, so their luck cancels."""

from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv

from sixdma_agents.shaping.seeded import Reseeding
from sixdma_env import InputError
from sixdma_env.support import limits, whole_number

_MEMORY = 0.9  # of a group's mean squared lead, from one step to the next
_LEAST_SCALE = 0.02  # of the batch's mean squared lead, so that a quiet group's noise stays small


class PairedBaseline(Reseeding):
    """Pays each copy its reward less the mean of the others in its group, over their usual spread.

    A copy that ends before its group, as at a dead end, is reported to end with it, and until then
    counts as earning nothing. So it is charged for the rewards that it misses.

    With `stagger_over`, the groups' first episodes are truncated evenly over that many steps. From
    then on every rollout holds all the phases of an episode, and not just one.
    """

    def __init__(self, envs: VectorEnv, group: int, stagger_over: int = 0) -> None:
        super().__init__(envs)
        self._group = whole_number("group", group, 2, limits.COPIES)
        if self.num_envs % self._group:
            raise InputError(
                f"the number of copies, {self.num_envs}, must be a multiple of {self._group}, "
                "as they play in groups of that many"
            )
        self._waiting = np.zeros(self.num_envs, bool)
        groups = self.num_envs // self._group
        self._mean_squares = np.full(groups, np.nan)
        self._first_lengths = (np.arange(groups) * stagger_over // groups).repeat(self._group)
        self._steps = 0

    def _seeds(self) -> list[int]:
        return self.fresh_seeds(len(self._mean_squares)).repeat(self._group).tolist()

    def restart(self) -> tuple[Any, dict[str, Any]]:
        self._steps = 0
        self._waiting[:] = False
        self._mean_squares[:] = np.nan
        return self.env.reset(seed=self._seeds())  # type: ignore[arg-type]

    def _leads(self, paid: np.ndarray) -> np.ndarray:
        by_group = paid.reshape(-1, self._group)
        leads = by_group - by_group.mean(axis=1, keepdims=True)
        squares = (leads**2).mean(axis=1)
        remembered = _MEMORY * self._mean_squares + (1 - _MEMORY) * squares
        self._mean_squares = np.where(np.isnan(remembered), squares, remembered)
        scales = np.sqrt(self._mean_squares + _LEAST_SCALE * self._mean_squares.mean())
        # The floor keeps rounding errors from being scaled up, when all copies earn the same.
        return (leads / (scales + 1e-9 * abs(paid).max() + 1e-300)[:, None]).ravel()

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        paid = np.where(self._waiting, 0.0, rewards)
        leads = self._leads(paid)

        self._steps += 1
        is_cut = self._first_lengths == self._steps
        finished = self._waiting | terminated | truncated | is_cut
        group_ended = finished.reshape(-1, self._group).all(axis=1)
        ended = group_ended.repeat(self._group)
        waited = self._waiting & ended
        self._waiting = finished & ~ended
        self._mean_squares[group_ended] = np.nan
        if (waited | is_cut).any():
            observations = self._end_here(waited | is_cut, observations, info)
        if "final_obs" in info:
            info["_final_obs"] = info["_final_info"] = ended
            info["final_info"] |= {"is_partial": is_cut, "_is_partial": ended}
        info |= {"paid": paid, "_paid": np.ones_like(ended)}
        terminated = ended & (terminated | waited)
        return observations, leads, terminated, ended & (truncated | is_cut) & ~waited, info

    def _end_here(self, copies: np.ndarray, observations: Any, info: dict[str, Any]) -> Any:
        """Report these copies' last step in `info`, and give their groups new episodes."""
        info.setdefault("final_info", dict(info))
        info.setdefault("final_obs", np.full(self.num_envs, None))
        for copy in np.flatnonzero(copies).tolist():
            info["final_obs"][copy] = _of_copy(observations, copy)
        out_of_step = copies.reshape(-1, self._group).any(axis=1).repeat(self._group)
        observations, fresh = self.env.reset(
            seed=self._seeds(),  # type: ignore[arg-type]
            options={"reset_mask": out_of_step},
        )
        info |= {key: fresh[key] for key in fresh if not key.startswith("_")}
        return observations


def _of_copy(observations: Any, copy: int) -> Any:
    if isinstance(observations, dict):
        return {key: value[copy] for key, value in observations.items()}
    return observations[copy]
