"""The drops that pay for a batch of episodes, kept from reset to the end."""

import numpy as np

from sixdma_env._kernels import joint, new_matrix
from sixdma_env.radio.scorer import Scorer, Scores
from sixdma_env.support import limits, threads, whole_number
from sixdma_env.users import Drops, DropSampler, batch_width

_DROPS_WORTH_A_THREAD = 64


class EpisodeDrops:
    """`each` drops for every copy. The store grows as needed, keeping the episodes under way."""

    def __init__(self, scorer: Scorer, sampler: DropSampler, copies: int, each: int) -> None:
        self._scorer = scorer
        self._copies = copies
        self.each = whole_number("drops", each, 1, limits.DROPS)
        self.each = 1 if sampler.is_known else self.each
        limits.check_memory(float(slots := copies * self.each), "these copies and drops")
        # Where others or positions count, each copy's drops are kept whole, and not in the store.
        needs_whole = sampler.scenario.has_interferers or scorer.takes_drop
        self._whole: dict[int, Drops] | None = {} if needs_whole else None
        self._paths = np.zeros((slots, 0, sampler.path_rows, 0))
        self._counts = np.zeros(slots, np.int64)
        if self._whole is None:
            self._make_room(sampler.paths_per_user, batch_width(int(sampler.scenario.mean_users)))

    def _make_room(self, paths: int, width: int) -> None:
        slots, old_paths, rows, old_width = self._paths.shape
        # New drops, with their positions, are held beside the store until they are put in it.
        for_each_user = 2 * paths * rows + 3
        limits.check_memory(float(slots) * width * for_each_user, "these copies, drops and users")
        self._paths = np.pad(
            self._paths, [(0, 0), (0, paths - old_paths), (0, 0), (0, width - old_width)]
        )

    def put(self, env_ids: np.ndarray, new: Drops) -> None:
        if self._whole is not None:
            for index, copy in enumerate(env_ids.tolist()):
                self._whole[copy] = new.part(index * self.each + np.arange(self.each))
            return
        _, paths, _, width = new.paths.shape
        _, held_paths, _, held_width = self._paths.shape
        if paths > held_paths or width > held_width:
            self._make_room(max(paths, held_paths), max(width, held_width))
        slots = (env_ids[:, None] * self.each + np.arange(self.each)).ravel()
        if paths < held_paths:
            self._paths[slots] = 0
        self._paths[slots, :paths, :, :width] = new.paths
        self._counts[slots] = new.counts

    def mean_scores(
        self, env_ids: np.ndarray, layouts: np.ndarray, frames: np.ndarray | None = None
    ) -> Scores:
        """These copies' mean sum-rate and utility, each under its row of `layouts`."""
        drops = Drops(self._paths, self._counts, self._counts)  # positions are not needed
        if self._whole is not None:
            drops = Drops.joined([self._whole[copy] for copy in env_ids.tolist()])
        elif len(env_ids) < self._copies:
            drops = drops.part((env_ids[:, None] * self.each + np.arange(self.each)).ravel())
        if self.each == 1:  # the usual case, where the means would cost a tenth of a step
            return self._scorer.score(drops, layouts, frames)
        scores = self._scorer.score(drops, layouts.repeat(self.each, axis=0), frames)
        return Scores(*(score.reshape(-1, self.each).mean(axis=1) for score in scores))


class FactorisedDrops(EpisodeDrops):
    """Under the joint rate without interferers, a new surface only updates a factorisation."""

    _factors = np.zeros((0, 0, 2, 0))

    def _make_room(self, paths: int, width: int) -> None:
        hardware = self._scorer.hardware
        slots = len(self._counts)
        rows = min(hardware.surfaces * hardware.surface_rows, 2 * width)
        limits.check_memory(2.0 * slots * rows * width, "these copies, drops and users")
        super()._make_room(paths, width)
        old = self._factors
        self._factors = new_matrix(slots * rows, width).reshape(slots, rows, 2, width)
        self._factors[: len(old), : old.shape[1], :, : old.shape[3]] = old

    def rises(self, poses: np.ndarray, placed: np.ndarray) -> np.ndarray:
        """Add a pose to each copy, or none where it is negative. Returns the mean rises."""
        hardware = self._scorer.hardware
        rises = np.empty(self._copies)
        compiled = hardware.for_kernels(self._paths, poses)
        state = (placed, hardware.surfaces, self._factors)
        inputs = (self._paths, self._counts, compiled, poses)
        grain = -(-_DROPS_WORTH_A_THREAD // self.each)
        threads.split(joint.add_surfaces, self._copies, *inputs, *state, rises, grain=grain)
        return rises
