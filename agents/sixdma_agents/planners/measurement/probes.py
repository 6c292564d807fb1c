"""The layouts that the agent may probe with, and a linear model of what they read."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import torch

from sixdma_baselines.estimates import Design, probe_aims, probe_scores
from sixdma_env import round_scores
from sixdma_env.hardware import Hardware
from sixdma_env.support import Stream, generator
from sixdma_env.users import DIRECTIONS

SATURATIONS = np.array([0.05, 1.0])  # coverages, over the mean, above which a direction gains less
_COUNTS = {1: 96, 2: 128, 3: 128, 4: 96}  # of the probes with so many lobes
_SCATTER = 0.02
_PATTERNS = 64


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
    return Probes(layouts, *(torch.tensor(one, dtype=torch.float32) for one in (patterns, loads)))
