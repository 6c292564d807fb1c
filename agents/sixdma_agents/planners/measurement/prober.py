"""Choosing each probe from the readings so far, in many cells at once."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import torch

from sixdma_agents.planners.measurement.posterior import Evidence, Posterior, gather_evidence
from sixdma_baselines.estimates import Design, probe_aims, probe_scores
from sixdma_env import round_scores
from sixdma_env.hardware import Hardware
from sixdma_env.support import Stream, generator
from sixdma_env.users import DIRECTIONS

SATURATIONS = np.array([0.05, 1.0])  # coverages, over the mean, above which a direction gains less
_COUNTS = {1: 96, 2: 128, 3: 128, 4: 96}  # of the probes with so many lobes
_SCATTER = 0.02
_PATTERNS = 64
OPENING = 6  # probes that are drawn at random, before there is anything to go by
_PRIOR_VARIANCE = 0.003  # of a direction's weight, over its expected share of the users
_JITTER = 0.1


class Probes(NamedTuple):
    """A reading is roughly linear in the logarithm of how well its layout covers each direction.

    Attributes:
        layouts: (probes, B). Each gathers the surfaces around one to four directions.
        patterns: (patterns, BINS x saturations): the main ways in which those logarithms vary.
        loads: (probes, patterns): how much each probe has of each.
    """

    layouts: np.ndarray
    patterns: torch.Tensor
    loads: torch.Tensor


@lru_cache(maxsize=4)
def probes_of(hardware: Hardware) -> Probes:
    book = hardware.codebook
    rng = generator(0, Stream.METHOD)
    rounded = []
    for lobes, count in _COUNTS.items():
        design = Design(lobes, _SCATTER)
        for aim in probe_aims(design, count, rng):
            scores = probe_scores(book, design, aim, rng)
            rounded.append(round_scores(book, scores, hardware.surfaces))
    layouts = np.array(rounded)
    coverage = hardware.pose_gains(DIRECTIONS)[layouts].sum(axis=1)
    coverage /= max(coverage.mean(), 1e-300)
    basis = np.log1p(coverage[..., None] / SATURATIONS).reshape(len(layouts), -1)
    left, sizes, right = np.linalg.svd(basis - basis.mean(axis=0), full_matrices=False)
    patterns = right[:_PATTERNS]
    loads = (left * sizes)[:, :_PATTERNS]
    return Probes(
        layouts, *(torch.tensor(values, dtype=torch.float32) for values in (patterns, loads))
    )


class Prober:
    """It takes the probe that would most reduce the variance of the linear model's weights.

    That is largest where the network expects users. With `growth` above 1 the network is asked
    again only when the readings have grown by that factor, which makes training quicker.
    """

    def __init__(
        self,
        posterior: Posterior,
        hardware: Hardware,
        cells: int,
        budget: int,
        rng: np.random.Generator,
        growth: float = 1.0,
        opening: int = OPENING,
    ) -> None:
        self._posterior = posterior
        self._rng = rng
        self._growth = growth
        self._opening = opening
        self._probes = probes_of(hardware)
        self._antennas = hardware.surfaces * hardware.elements
        self.chosen = torch.zeros((cells, budget), dtype=torch.int64)
        self.readings = torch.zeros((cells, budget))
        self._count = 0
        self._due = float(opening)

    @torch.no_grad()
    def _infer(self) -> tuple[Evidence, torch.Tensor, torch.Tensor]:
        taken = self.chosen[:, : self._count], self.readings[:, : self._count]
        evidence = gather_evidence(self._probes, *taken, self._antennas)
        shares, totals = self._posterior(evidence, self._probes.patterns)
        return evidence, shares, totals

    def maps(self) -> np.ndarray:
        """(cells, 2, BINS): the expected users, and their summed SNR."""
        _, shares, totals = self._infer()
        return (shares + totals[..., None]).exp().double().numpy()

    def _reconsider(self) -> None:
        evidence, shares, _ = self._infer()
        patterns = self._probes.patterns
        self._noise = evidence.noise[:, None]
        expected = shares.exp().mean(dim=1) + 1e-4
        variances = _PRIOR_VARIANCE * expected.repeat_interleave(len(SATURATIONS), dim=1)
        prior = (patterns * variances[:, None]) @ patterns.T
        system = torch.eye(len(patterns)) + prior @ evidence.gram / self._noise[..., None]
        posterior_covariance = torch.linalg.solve(system, prior)
        taken = self._probes.loads[self.chosen[:, : self._count]]
        self._loads = self._probes.loads - taken.mean(dim=1, keepdim=True)
        self._covariances = self._loads @ posterior_covariance
        self._due = self._growth * self._count

    def next_layouts(self) -> np.ndarray:
        """(cells, B)."""
        cells = len(self.chosen)
        offered = len(self._probes.layouts)
        if self._count < self._opening:
            choice = torch.from_numpy(self._rng.integers(offered, size=cells))
        else:
            if self._count >= self._due:
                self._reconsider()
            variances = torch.linalg.vecdot(self._covariances, self._loads) + self._noise
            reductions = torch.linalg.vecdot(self._covariances, self._covariances) / variances
            jitter = 1 + _JITTER * self._rng.random(reductions.shape, np.float32)
            choice = (reductions * torch.from_numpy(jitter)).argmax(dim=1)
            # What this probe will teach is no longer to be learned from the others.
            taken = torch.arange(cells), choice
            covariance = self._covariances[taken][:, None]
            self._covariances.baddbmm_(
                self._loads @ covariance.mT / variances[taken][:, None, None], covariance, alpha=-1
            )
        self.chosen[:, self._count] = choice
        return self._probes.layouts[choice.numpy()]

    def record(self, readings: np.ndarray) -> None:
        self.readings[:, self._count] = torch.from_numpy(readings)
        self._count += 1
