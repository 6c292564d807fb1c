"""How hotspots drift, grow and fade."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from sixdma_env.scenario import Tracking
from sixdma_env.support import unit
from sixdma_env.users.sites import CENTRE, IS_FLAT, SHARE, Sites

_UP = np.array([0.0, 0.0, 1.0])


def _cross(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """`np.cross`, without the overhead that it has on small arrays."""
    return (
        left[..., [1, 2, 0]] * right[..., [2, 0, 1]] - left[..., [2, 0, 1]] * right[..., [1, 2, 0]]
    )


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
    """

    def __init__(self, settings: Tracking, sites: Sites) -> None:
        self._settings, self._sites = settings, sites
        self._usual_shares = sites.regions[..., SHARE].copy()
        copies, self._hotspots = len(sites.regions), sites.regions.shape[1] - 1
        # Turning back this often makes a heading fade as fast as it does in the air.
        chance = (1 - np.exp(-(np.radians(settings.turn_deg_per_step) ** 2) / 2)) / 2
        self._turns_back_below = ndtri(chance)
        self._headings = np.zeros((copies, self._hotspots, 3))
        self._log_loads = np.zeros((copies, self._hotspots))

    def reset(self, copies: np.ndarray, rngs: Sequence[np.random.Generator]) -> None:
        noise = np.array([rng.standard_normal((self._hotspots, 4)) for rng in rngs])
        hotspots = self._sites.regions[copies, 1:]
        noise[..., :2] *= 1 - hotspots[..., IS_FLAT, None]  # on the ground, about the vertical
        self._headings[copies] = unit(_cross(_apart_from_height(hotspots)[0], noise[..., :3]))
        self._usual_shares[copies] = self._sites.regions[copies, :, SHARE]
        self._log_loads[copies] = self._settings.load_spread * noise[..., 3]

    def ahead(self, steps: float) -> Sites:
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
        settings, regions = self._settings, self._sites.regions
        noise = np.array([rng.standard_normal((self._hotspots, 2)) for rng in rngs])
        hotspots, heading = regions[copies, 1:], self._headings[copies]
        centres, heights = _apart_from_height(hotspots)
        distance = np.sqrt((centres * centres).sum(axis=-1, keepdims=True))
        toward, turn = centres / distance, np.radians(settings.turn_deg_per_step) * noise[..., :1]
        turned = np.cos(turn) * heading + np.sin(turn) * _cross(toward, heading)
        kept_or_back = np.where(noise[..., :1] < self._turns_back_below, -heading, heading)
        heading = np.where(hotspots[..., IS_FLAT, None], kept_or_back, turned)
        speed = np.radians(settings.speed_deg_per_step)
        moved = unit(np.cos(speed) * toward + np.sin(speed) * heading)
        regions[copies, 1:, CENTRE] = distance * moved + heights
        # Projecting keeps the heading tangent to the sphere however long the episode is.
        heading = np.cos(speed) * heading - np.sin(speed) * toward
        self._headings[copies] = unit(heading - moved * (heading * moved).sum(-1, keepdims=True))

        kept, spread = np.exp(-1 / settings.load_memory_steps), settings.load_spread
        log_loads = kept * self._log_loads[copies] + spread * np.sqrt(1 - kept**2) * noise[..., 1]
        self._log_loads[copies] = log_loads
        shares = self._usual_shares[copies]
        shares[:, 1:] *= np.exp(log_loads - spread**2 / 2)
        loads = shares.sum(axis=1)
        regions[copies, :, SHARE] = shares / loads[:, None]
        return loads
