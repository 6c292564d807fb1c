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
    counts as earning nothing. So it is charged for the rewards that it misses. Its `final_obs` and
    `final_info` are those of its real end.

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
        self._ends: dict[int, dict[str, Any]] = {}  # of the copies that wait
        groups = self.num_envs // self._group
        self._mean_squares = np.full(groups, np.nan)
        self._first_lengths = (np.arange(groups) * stagger_over // groups).repeat(self._group)
        self._steps = 0

    def _seeds(self) -> list[int]:
        return self.fresh_seeds(len(self._mean_squares)).repeat(self._group).tolist()

    def restart(self, options: Any = None) -> tuple[Any, dict[str, Any]]:
        self._steps = 0
        self._waiting[:] = False
        self._ends.clear()
        self._mean_squares[:] = np.nan
        return self.env.reset(seed=self._seeds(), options=options)  # type: ignore[arg-type]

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
        is_early = finished & ~ended & ~self._waiting
        self._waiting = finished & ~ended
        self._mean_squares[group_ended] = np.nan
        for copy in np.flatnonzero(is_early).tolist():
            self._ends[copy] = _end_of(copy, info["final_obs"][copy], info["final_info"])
        if (waited | is_cut).any():
            is_running = is_cut & ~(waited | terminated | truncated)
            for copy in np.flatnonzero(is_running).tolist():
                self._ends[copy] = _end_of(copy, _of_copy(observations, copy), info)
            observations = self._end_groups_of(waited | is_cut, info)
        if "final_obs" in info:
            info["_final_obs"] = info["_final_info"] = ended
            info["final_info"] |= {"is_partial": is_cut, "_is_partial": ended}
        info |= {"paid": info.get("paid", paid), "_paid": np.ones_like(ended)}
        terminated = ended & (terminated | waited)
        return observations, leads, terminated, ended & (truncated | is_cut) & ~waited, info

    def _end_groups_of(self, env_ids: np.ndarray, info: dict[str, Any]) -> Any:
        """Report these copies' ends in `info`, and give their groups new episodes."""
        out_of_step = env_ids.reshape(-1, self._group).any(axis=1).repeat(self._group)
        observations, fresh = self.env.reset(
            seed=self._seeds(),  # type: ignore[arg-type]
            options={"reset_mask": out_of_step},
        )
        for copy in np.flatnonzero(out_of_step).tolist():
            self._add_info(info, _of_copy(fresh, copy) | self._ends.pop(copy, {}), copy)
        return observations


def _end_of(copy: int, observation: Any, info: dict[str, Any]) -> dict[str, Any]:
    return {"final_obs": observation, "final_info": _of_copy(info, copy)}


def _of_copy(batch: Any, copy: int) -> Any:
    """One copy's part of a batch of observations, or of an `info` in Gymnasium's vector format."""
    if not isinstance(batch, dict):
        part = batch[copy]
        return part.item() if isinstance(part, np.generic) else part
    return {
        key: _of_copy(value, copy)
        for key, value in batch.items()
        if not key.startswith(("_", "final_"))
        and (f"_{key}" not in batch or batch[f"_{key}"][copy])
    }
