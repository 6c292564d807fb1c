"""How users move in Tracking-v0: hotspots drift, grow and fade, or a trace is replayed."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from sixdma_env._kernels import tracking
from sixdma_env.physics import CENTRE, IS_FLAT, SHARE
from sixdma_env.scenario import Moments, Tracking
from sixdma_env.support import InputError, unit
from sixdma_env.users.cell_batch import MOMENT, CellBatch

_TRAIL_STEPS = 48
_UP = np.array([0.0, 0.0, 1.0])


def _apart_from_height(hotspots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each centre as the part that turns, and the part that stays: on the ground, its height."""
    heights = hotspots[..., CENTRE] * hotspots[..., IS_FLAT, None] * _UP
    return hotspots[..., CENTRE] - heights, heights


class Drift:
    """The hotspots of a batch of cells, in motion.

    Each keeps its distance and travels at a steady angular speed, on a heading that wanders. On
    the ground that makes it circle the mast, and a wandering heading becomes a turn back, now and
    then. The logarithm of its load is a stationary first-order autoregression, and the load has
    mean one.

    Attributes:
        trails: (cells, steps, hotspots, 3): the latest centres, for pictures.
    """

    def __init__(self, settings: Tracking, cells: CellBatch) -> None:
        self._settings = settings
        self._cells = cells
        self._usual_shares = cells.regions[..., SHARE].copy()
        copies = len(cells.regions)
        self._hotspots = cells.regions.shape[1] - 1
        # Turning back this often makes a heading fade as fast as it does in the air.
        chance = (1 - np.exp(-(np.radians(settings.turn_deg_per_step) ** 2) / 2)) / 2
        self._headings = np.zeros((copies, self._hotspots, 3))
        self._log_loads = np.zeros((copies, self._hotspots))
        self.trails = np.zeros((copies, _TRAIL_STEPS, self._hotspots, 3))
        self._state = tracking.DriftState(
            speed_rad=math.radians(settings.speed_deg_per_step),
            turn_rad=math.radians(settings.turn_deg_per_step),
            turns_back_below=float(ndtri(chance)),
            load_kept=math.exp(-1 / settings.load_memory_steps),
            load_spread=float(settings.load_spread),
            regions=cells.regions,
            usual_shares=self._usual_shares,
            headings=self._headings,
            log_loads=self._log_loads,
            trails=self.trails,
        )

    def reset(self, env_ids: np.ndarray, rngs: Sequence[np.random.Generator]) -> None:
        noise = np.array([rng.standard_normal((self._hotspots, 4)) for rng in rngs])
        hotspots = self._cells.regions[env_ids, 1:]
        noise[..., :2] *= 1 - hotspots[..., IS_FLAT, None]  # on the ground, about the vertical
        self._headings[env_ids] = unit(np.cross(_apart_from_height(hotspots)[0], noise[..., :3]))
        self._usual_shares[env_ids] = self._cells.regions[env_ids, :, SHARE]
        self._log_loads[env_ids] = self._settings.load_spread * noise[..., 3]

    def ahead(self, steps: float) -> CellBatch:
        """The cells after `steps` more steps, if no heading or load changed."""
        cells = self._cells.take(np.arange(len(self._headings)))
        centres, heights = _apart_from_height(cells.regions[:, 1:])
        angle = steps * np.radians(self._settings.speed_deg_per_step)
        sideways = np.linalg.norm(centres, axis=-1, keepdims=True) * self._headings
        cells.regions[:, 1:, CENTRE] = np.cos(angle) * centres + np.sin(angle) * sideways + heights
        return cells

    def step(self, env_ids: np.ndarray, rngs: Sequence[np.random.Generator]) -> np.ndarray:
        """Move these cells on by a step. Returns their users, relative to the scenario's mean."""
        if not self._hotspots:
            return np.ones(len(env_ids))
        noise = np.empty((len(rngs), self._hotspots, 2))
        for index, rng in enumerate(rngs):
            rng.standard_normal(out=noise[index])
        return tracking.drift(env_ids, noise, self._state)


class Replay:
    """Moves each cell through the trace, one moment for each step.

    Attributes:
        stretches: how many episodes the trace holds, one after another.
        stretch: which of those every episode plays. By default each starts at a random moment.
    """

    stretch: int | None = None

    def __init__(self, moments: Moments, cells: CellBatch, warm_up: int, horizon: int) -> None:
        self._cells = cells
        self._starts = moments.length - (warm_up + horizon) + 1
        if self._starts < 1:
            step_s = moments.step_s
            needed = warm_up + horizon
            raise InputError(
                f"users: the trace has {moments.length:,} steps of {step_s:g} s, but an episode "
                f"needs {needed:,}, or {(needed - 1) * step_s:,.10g} s: {warm_up} to fill the maps "
                f"and {horizon:,} to play. Use a longer trace, or lower tracking.horizon or step_s"
            )
        self._length = warm_up + horizon
        self.stretches = moments.length // self._length
        self.trails = np.zeros((len(cells.parameters), 0, 0, 3))

    def reset(self, env_ids: np.ndarray, rngs: Sequence[np.random.Generator]) -> None:
        starts = [rng.integers(self._starts) for rng in rngs]
        first = np.array(starts) if self.stretch is None else self.stretch * self._length
        self._cells.parameters[env_ids, MOMENT] = first - 1

    def ahead(self, steps: float) -> CellBatch:
        cells = self._cells.take(np.arange(len(self._cells.parameters)))
        cells.parameters[:, MOMENT] += round(steps)
        return cells

    def step(self, env_ids: np.ndarray, rngs: Sequence[np.random.Generator]) -> np.ndarray:
        self._cells.parameters[env_ids, MOMENT] += 1
        return np.ones(len(env_ids))
