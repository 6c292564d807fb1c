"""Choosing each probe from the readings so far, in many cells at once."""

import numpy as np
import torch

from sixdma_agents.planners.measurement.posterior import Evidence, Posterior, gather_evidence
from sixdma_agents.planners.measurement.probes import SATURATIONS, probes_of
from sixdma_env.hardware import Hardware

OPENING = 6  # probes that are drawn at random, before there is anything to go by
_PRIOR_VARIANCE = 0.003  # of a direction's weight, over its expected share of the users
_JITTER = 0.1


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
