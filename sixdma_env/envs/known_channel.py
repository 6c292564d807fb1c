"""Observing the paths of the one drop that a cell has under instantaneous CSI."""

import numpy as np
from gymnasium import spaces

from sixdma_env._kernels import (
    DIRECTION,
    GAIN,
    GAIN_IM,
    GAIN_RE,
    JONES_ROWS,
    SOURCE_DISTANCE,
    has_jones,
    is_spherical,
)
from sixdma_env.envs.rules import box
from sixdma_env.physics import SNR_RANGE_DB
from sixdma_env.scenario import CustomUsers, most_users, power_budget
from sixdma_env.support import InputError, Stream, generator, limits
from sixdma_env.users import Drops, DropSampler, own_drop

_TRIAL_DROPS = 100


def encode_paths(paths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Turn the kernels' rows into (drops, users, paths, features), and flags on the real ones."""
    rows = np.moveaxis(paths, 3, 1)
    sizes = np.hypot(rows[..., GAIN_RE, None], rows[..., GAIN_IM, None])
    is_real = sizes > 0
    sizes = np.where(sizes > 0, sizes, 1)
    parts = [rows[..., DIRECTION], 20 / SNR_RANGE_DB * np.log10(sizes), rows[..., GAIN] / sizes]
    if is_spherical(paths):
        parts.append(1 / np.maximum(rows[..., SOURCE_DISTANCE, None], 1))
    if has_jones(paths):
        parts.append(rows[..., -JONES_ROWS:])
    return np.concatenate(parts, axis=-1).clip(-1, 1) * is_real, is_real[..., 0]


def _room(sampler: DropSampler) -> tuple[int, int]:
    """How many users are observed, and how many paths of each. All of a scenario's cells agree."""
    scenario = sampler.scenario
    if not isinstance(scenario.users, CustomUsers):
        return most_users(scenario), sampler.paths_per_user
    rng = generator(0, Stream.STATISTICS)
    trials = sampler.at([own_drop(scenario, rng) for _ in range(_TRIAL_DROPS)], sampler.cells.fixed)
    is_steady = trials.counts.min() == trials.counts.max()
    users = scenario.max_users or max(1, int(trials.counts.max())) * (1 if is_steady else 2)
    return users, max(sampler.paths_per_user, trials.paths.shape[1])


class ObservedPaths:
    """`paths`, `path_mask` and `user_mask` for each copy. Statistical CSI has nothing to show."""

    def __init__(self, sampler: DropSampler, copies: int) -> None:
        self._shown: dict[str, np.ndarray] = {}
        self._budget = power_budget(sampler.scenario)
        if sampler.is_known:
            users, paths = _room(sampler)
            features = encode_paths(np.zeros((1, 1, sampler.path_rows, 1)))[0].shape[-1]
            limits.check_memory(float(copies) * users * paths * features, "these copies and paths")
            self._shown = {
                "paths": np.zeros((copies, users, paths, features), np.float32),
                "path_mask": np.zeros((copies, users, paths), np.float32),
                "user_mask": np.zeros((copies, users), np.float32),
            }
        self.spaces: dict[str, spaces.Space] = {
            key: box(-1 if key == "paths" else 0, 1, shown[0].size)
            for key, shown in self._shown.items()
        }

    def update(self, env_ids: np.ndarray, drops: Drops) -> None:
        """It takes one drop for each of these copies."""
        if not self._shown:
            return
        users = int(drops.counts.max())
        each = drops.paths.shape[1]
        most, most_each = self._shown["path_mask"].shape[1:]
        if users > most or each > most_each:
            raise InputError(
                f"max_users: a drop has {users} users with {each} paths, but the observation has "
                f"room for {most} with {most_each}. Raise max_users, and give all as many paths"
            )
        for shown in self._shown.values():
            shown[env_ids] = 0
        paths = drops.paths[..., :users]
        if self._budget:  # as if the users shared it equally
            paths = paths.copy()
            paths[:, :, GAIN] *= np.sqrt(self._budget / drops.counts.clip(1))[:, None, None, None]
        features, is_real = encode_paths(paths)
        self._shown["paths"][env_ids, :users, :each] = features
        self._shown["path_mask"][env_ids, :users, :each] = is_real
        self._shown["user_mask"][env_ids, :users] = drops.present[:, :users]

    def observation(self) -> dict[str, np.ndarray]:
        return {key: shown.reshape(len(shown), -1).copy() for key, shown in self._shown.items()}
