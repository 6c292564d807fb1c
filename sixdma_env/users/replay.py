"""Users who follow a trace. For Tracking-v0 it takes the place of `Drift`."""

from collections.abc import Sequence

import numpy as np

from sixdma_env.scenario import Moments
from sixdma_env.support import InputError
from sixdma_env.users.cell_batch import MOMENT, CellBatch


class Replay:
    """Moves each site through the trace, one moment for each step."""

    def __init__(self, moments: Moments, sites: CellBatch, warm_up: int, horizon: int) -> None:
        self._sites = sites
        self._starts = moments.length - (warm_up + horizon) + 1
        if self._starts < 1:
            step_s = moments.step_s
            needed = warm_up + horizon
            raise InputError(
                f"users: the trace has {moments.length:,} steps of {step_s:g} s, but an episode "
                f"needs {needed:,}, or {(needed - 1) * step_s:,.10g} s: {warm_up} to fill the maps "
                f"and {horizon:,} to play. Use a longer trace, or lower tracking.horizon or step_s"
            )
        self.trails = np.zeros((len(sites.levels), 0, 0, 3))

    def reset(self, copies: np.ndarray, rngs: Sequence[np.random.Generator]) -> None:
        self._sites.levels[copies, MOMENT] = [rng.integers(self._starts) - 1 for rng in rngs]

    def ahead(self, steps: float) -> CellBatch:
        sites = self._sites.take(np.arange(len(self._sites.levels)))
        sites.levels[:, MOMENT] += round(steps)
        return sites

    def step(self, copies: np.ndarray, rngs: Sequence[np.random.Generator]) -> np.ndarray:
        self._sites.levels[copies, MOMENT] += 1
        return np.ones(len(copies))
