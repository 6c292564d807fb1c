"""Drops imagined from an observed map, so that an offline solver can work on it."""

import numpy as np

from sixdma_env import InputError, Objective, Paths
from sixdma_env.envs import Arrays
from sixdma_env.radio import Scorer
from sixdma_env.support import unit
from sixdma_env.users import BINS, DIRECTIONS, Drops, decode

_PULL = np.exp((DIRECTIONS @ DIRECTIONS.T - 1) / np.radians(14) ** 2)
_JITTER = np.radians(5)
_CLIMBS = 3
_LOWEST_GROUND, _THIN_BAND = -0.55, 0.07  # a mean and a variance of the sine of the elevation
_TRAIL_SHARPNESS = 1 / np.radians(25) ** 2


def carried_ahead(seen: Arrays, leads: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """(n, sources, 3) directions, moved on by `leads` times their shift since the earlier map."""
    nearby = np.exp(_TRAIL_SHARPNESS * (directions @ DIRECTIONS.T - 1))
    centres = []
    for prefix in ("", "earlier_"):
        users, snr = decode(seen[f"{prefix}users"], seen[f"{prefix}snr"])
        centres.append(unit((nearby * (users * snr + 1e-30)[:, None]) @ DIRECTIONS))
    return unit(directions + leads[:, None, None] * (centres[0] - centres[1]))


def _seems_on_the_ground(seen: Arrays) -> bool:
    """Whether the slower map is a thin band below the horizon."""
    users = decode(seen["earlier_users"], seen["earlier_snr"])[0] + 1e-30
    height = np.average(DIRECTIONS[:, 2], weights=users)
    variance = np.average((DIRECTIONS[:, 2] - height) ** 2, weights=users)
    return bool(_LOWEST_GROUND < height < 0 and variance < _THIN_BAND)


def imagined_objective(
    scorer: Scorer,
    seen: Arrays,
    drops: int,
    shrink: float,
    rng: np.random.Generator,
    lead: float = 0,
    flatten: float = 0,
) -> Objective:
    """The map is blurred, so each bin moves the share `shrink` of the way to its nearest peak.

    Then it moves on with that peak, by `lead` times the peak's shift since the earlier map. If the
    users seem to be on the ground, their elevations move the share `flatten` toward their peak's.
    """
    if scorer.takes_drop:
        raise InputError(
            "drop: this method imagines users from a map, so it has no whole drop to give to your "
            "link or utility. greedy, local-search, csm and particle-swarm have one"
        )
    users, snr = decode(seen["users"], seen["snr"])
    pulls = _PULL * (users + 1e-9)
    pulls /= pulls.sum(axis=1, keepdims=True)
    peaks = DIRECTIONS
    for _ in range(_CLIMBS):
        peaks = unit(pulls @ peaks)
    sharpened = DIRECTIONS + shrink * (peaks - DIRECTIONS)
    if lead:
        batch = {key: value[None] for key, value in seen.items()}
        sharpened += carried_ahead(batch, np.array([lead]), peaks[None])[0] - peaks

    # Evenly spaced draws give every drop its fair share of each region, which steadies the gains.
    count = round(users.sum())
    order = np.argsort((peaks @ DIRECTIONS.T).argmax(axis=1), kind="stable")
    spots = (np.arange(count) + rng.random((drops, count))) / max(count, 1) * users.sum()
    bins = order[np.searchsorted(np.cumsum(users[order]), spots).clip(max=BINS - 1)]
    toward = sharpened[bins] + _JITTER * (1 - shrink / 2) * rng.standard_normal((drops, count, 3))
    if flatten and _seems_on_the_ground(seen):
        toward[..., 2] += flatten * (peaks[bins, 2] - toward[..., 2])
    paths = map(Paths, unit(toward)[:, :, None], np.sqrt(snr[bins])[:, :, None])
    return objective_on(scorer, list(paths), rng)


def objective_on(scorer: Scorer, drops: list[Paths], rng: np.random.Generator) -> Objective:
    """The imagined paths' gains square to an SNR. Users get their slants as real ones do."""
    imagined = Drops.of_paths(drops)
    polarisation = scorer.hardware.polarisation
    if polarisation.user != "vertical":
        imagined = imagined.with_slants(polarisation.user_slants(imagined.counts.sum(), rng))
    return Objective.on(scorer, imagined)
