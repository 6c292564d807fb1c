"""How hotspots drift, grow and fade."""

from collections.abc import Sequence

import numpy as np

from sixdma_env.scenario import Tracking
from sixdma_env.support import unit
from sixdma_env.users.sites import CENTRE, SHARE, Sites


def _cross(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """`np.cross`, without the overhead that it has on small arrays."""
    return (
        left[..., [1, 2, 0]] * right[..., [2, 0, 1]] - left[..., [2, 0, 1]] * right[..., [1, 2, 0]]
    )


class Drift:
    """The hotspots of a batch of sites, in motion.

    Each keeps its distance and travels at a steady angular speed, on a heading that wanders. The
    logarithm of its load is a stationary first-order autoregression, and the load has mean one.
    """

    def __init__(self, settings: Tracking, fixed: Sites, sites: Sites) -> None:
        self._settings, self._sites = settings, sites
        self._usual_shares = fixed.regions[0, :, SHARE].copy()
        copies, self._hotspots = len(sites.regions), len(self._usual_shares) - 1
        self._headings = np.zeros((copies, self._hotspots, 3))
        self._log_loads = np.zeros((copies, self._hotspots))

    def reset(self, copies: np.ndarray, rngs: Sequence[np.random.Generator]) -> None:
        noise = np.array([rng.standard_normal((self._hotspots, 4)) for rng in rngs])
        centres = self._sites.regions[copies, 1:, CENTRE]
        self._headings[copies] = unit(_cross(centres, noise[..., :3]))
        self._log_loads[copies] = self._settings.load_spread * noise[..., 3]

    def ahead(self, steps: float) -> Sites:
        """The sites after `steps` more steps, if no heading or load changed."""
        sites = self._sites.take(np.arange(len(self._headings)))
        centres, angle = (
            sites.regions[:, 1:, CENTRE],
            steps * np.radians(self._settings.speed_deg_per_step),
        )
        sideways = np.linalg.norm(centres, axis=-1, keepdims=True) * self._headings
        centres[:] = np.cos(angle) * centres + np.sin(angle) * sideways
        return sites

    def step(self, copies: np.ndarray, rngs: Sequence[np.random.Generator]) -> np.ndarray:
        """Move these sites on by a step. Returns their users, relative to the scenario's mean."""
        if not self._hotspots:
            return np.ones(len(copies))
        settings, regions = self._settings, self._sites.regions
        noise = np.array([rng.standard_normal((self._hotspots, 2)) for rng in rngs])
        centres, heading = regions[copies, 1:, CENTRE], self._headings[copies]
        distance = np.sqrt((centres * centres).sum(axis=-1, keepdims=True))
        toward, turn = centres / distance, np.radians(settings.turn_deg_per_step) * noise[..., :1]
        heading = np.cos(turn) * heading + np.sin(turn) * _cross(toward, heading)
        speed = np.radians(settings.speed_deg_per_step)
        moved = unit(np.cos(speed) * toward + np.sin(speed) * heading)
        regions[copies, 1:, CENTRE] = distance * moved
        # Projecting keeps the heading tangent to the sphere however long the episode is.
        heading = np.cos(speed) * heading - np.sin(speed) * toward
        self._headings[copies] = unit(heading - moved * (heading * moved).sum(-1, keepdims=True))

        kept, spread = np.exp(-1 / settings.load_memory_steps), settings.load_spread
        log_loads = kept * self._log_loads[copies] + spread * np.sqrt(1 - kept**2) * noise[..., 1]
        self._log_loads[copies] = log_loads
        shares = np.tile(self._usual_shares, (len(copies), 1))
        shares[:, 1:] *= np.exp(log_loads - spread**2 / 2)
        loads = shares.sum(axis=1)
        regions[copies, :, SHARE] = shares / loads[:, None]
        return loads
