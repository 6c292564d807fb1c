"""How hotspots drift, grow and fade."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from sixdma_env._kernels import tracking
from sixdma_env.scenario import Tracking
from sixdma_env.support import unit
from sixdma_env.users.cell_batch import CENTRE, IS_FLAT, SHARE, CellBatch

_TRAIL_STEPS = 48
_UP = np.array([0.0, 0.0, 1.0])


def _apart_from_height(hotspots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each centre as the part that turns, and the part that stays: on the ground, its height."""
    heights = hotspots[..., CENTRE] * hotspots[..., IS_FLAT, None] * _UP
    return hotspots[..., CENTRE] - heights, heights


class Drift:
    """The hotspots of a batch of sites, in motion.

    Each keeps its distance and travels at a steady angular speed, on a heading that wanders. On
    the ground that makes it circle the mast, and a wandering heading becomes a turn back, now and
    then. The logarithm of its load is a stationary first-order autoregression, and the load has
    mean one.

    Attributes:
        trails: (sites, steps, hotspots, 3): the latest centres, for pictures.
    """

    def __init__(self, settings: Tracking, sites: CellBatch) -> None:
        self._settings = settings
        self._sites = sites
        self._usual_shares = sites.regions[..., SHARE].copy()
        copies = len(sites.regions)
        self._hotspots = sites.regions.shape[1] - 1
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
            regions=sites.regions,
            usual_shares=self._usual_shares,
            headings=self._headings,
            log_loads=self._log_loads,
            trails=self.trails,
        )

    def reset(self, copies: np.ndarray, rngs: Sequence[np.random.Generator]) -> None:
        noise = np.array([rng.standard_normal((self._hotspots, 4)) for rng in rngs])
        hotspots = self._sites.regions[copies, 1:]
        noise[..., :2] *= 1 - hotspots[..., IS_FLAT, None]  # on the ground, about the vertical
        self._headings[copies] = unit(np.cross(_apart_from_height(hotspots)[0], noise[..., :3]))
        self._usual_shares[copies] = self._sites.regions[copies, :, SHARE]
        self._log_loads[copies] = self._settings.load_spread * noise[..., 3]

    def ahead(self, steps: float) -> CellBatch:
        """The sites after `steps` more steps, if no heading or load changed."""
        sites = self._sites.take(np.arange(len(self._headings)))
        centres, heights = _apart_from_height(sites.regions[:, 1:])
        angle = steps * np.radians(self._settings.speed_deg_per_step)
        sideways = np.linalg.norm(centres, axis=-1, keepdims=True) * self._headings
        sites.regions[:, 1:, CENTRE] = np.cos(angle) * centres + np.sin(angle) * sideways + heights
        return sites

    def step(self, copies: np.ndarray, rngs: Sequence[np.random.Generator]) -> np.ndarray:
        """Move these sites on by a step. Returns their users, relative to the scenario's mean."""
        if not self._hotspots:
            return np.ones(len(copies))
        noise = np.empty((len(rngs), self._hotspots, 2))
        for index, rng in enumerate(rngs):
            rng.standard_normal(out=noise[index])
        return tracking.drift(copies, noise, self._state)
