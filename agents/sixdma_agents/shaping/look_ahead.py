"""A difference reward for FreeTracking-v0, where every surface moves a little at every step."""

from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper

from sixdma_agents.shaping.seeded import check_reward_is_unchanged
from sixdma_env.hardware import joined_rows
from sixdma_env.support import Stream, generator

_STEPS_AHEAD = 8
_DROPS = 4
_PAYBACK_STEPS = 56  # for about so long a move goes on earning


class LookAheadReward(VectorWrapper):
    """Pays a move many times what it adds for the users of a few steps later, less its cost.

    Those users are a twin's, which has the same seeds and runs ahead. The agent never observes it.
    Every reset must give a seed for each copy, and copies with one seed stay alike for good.
    """

    def __init__(self, envs: VectorEnv, rules: Any) -> None:
        super().__init__(envs)
        self._newest = rules.create(self.num_envs, rules.scenario, rules.options())
        # Each copy's twin. They differ only while a change of scenario is under way.
        self._twins = np.full(self.num_envs, self._newest)
        self._twin_rngs = np.full(self.num_envs, None)
        self._drop_rngs = np.full(self.num_envs, None)
        self._rows = self._newest.rows.copy()

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        env_ids = np.flatnonzero((options or {}).get("reset_mask", np.ones(self.num_envs)))
        observations, info = self.env.reset(seed=seed, options=options)
        batch: Any = self.env.unwrapped
        if (scenario := batch.get_attr("scenario")[0]) != self._newest.scenario:
            self._newest = self._newest.with_scenario(scenario)
        self._twins[env_ids] = self._newest
        for copy in env_ids.tolist():
            self._twin_rngs[copy] = np.random.default_rng(seed[copy])
            self._drop_rngs[copy] = generator(seed[copy], Stream.TRAINING)
        self._newest.reset(env_ids, list(self._twin_rngs[env_ids]))
        for _ in range(_STEPS_AHEAD):
            self._newest.next_drops(env_ids, list(self._twin_rngs[env_ids]))
        self._rows[env_ids] = _rows_in(info)[env_ids]
        return observations, info

    def _gains(self, twin: Any, env_ids: np.ndarray, after: np.ndarray) -> np.ndarray:
        twin.next_drops(env_ids, list(self._twin_rngs[env_ids]))
        cells = twin.cells.take(env_ids)
        drops = twin.sampler.draw(
            list(self._drop_rngs[env_ids]), cells, _DROPS, twin.loads[env_ids]
        )
        utilities = []
        for rows in (self._rows, after):
            twin.rows[env_ids] = rows[env_ids]
            layouts, frames = twin.for_scoring(env_ids.repeat(_DROPS))
            utilities.append(twin.scorer.score(drops, layouts, frames).utilities)
        return (utilities[1] - utilities[0]).reshape(-1, _DROPS).mean(axis=1)

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        observations, paid, terminated, truncated, info = self.env.step(actions)
        check_reward_is_unchanged(paid, info)
        ended = terminated | truncated
        last = info.get("final_info", info)
        after = np.where(ended[:, None, None], _rows_in(last), _rows_in(info))
        rewards = -np.where(ended, last["move_cost"], info["move_cost"])
        for twin in dict.fromkeys(self._twins):
            env_ids = np.flatnonzero(self._twins == twin)
            rewards[env_ids] += _PAYBACK_STEPS * self._gains(twin, env_ids, after)
        self._rows = after
        if ended.any():  # the twin has run past the end, so both start from a new seed
            seeds = [int(rng.integers(2**52, 2**53)) for rng in self._drop_rngs]
            observations, _ = self.reset(seed=seeds, options={"reset_mask": ended})
        info |= {"paid": paid, "_paid": np.ones_like(ended)}
        return observations, rewards, terminated, truncated, info


def _rows_in(info: dict[str, Any]) -> np.ndarray:
    return joined_rows(info["positions"], info["rotations"])
