"""Means with confidence intervals."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit


@dataclass(frozen=True)
class Estimate:
    """The mean of `samples` independent values, and its 95% Student interval.

    One value gives no interval, so its half-width is infinite.

    Attributes:
        mean: in the unit of the values.
        half_width: of the interval, in the same unit.
        samples: how many values there were.

    Examples:
        >>> Estimate(mean=5.0, half_width=0.5, samples=30).low
        4.5
    """

    mean: float
    half_width: float
    samples: int

    @property
    def low(self) -> float:
        """The lower end of the interval."""
        return self.mean - self.half_width

    @property
    def high(self) -> float:
        """The upper end of the interval."""
        return self.mean + self.half_width

    def __str__(self) -> str:
        digits = decimals_for(self.mean)
        return f"{self.mean:.{digits}f} ± {self.half_width:.{digits}f}"


def decimals_for(size: float) -> int:
    """Two, or as many as show three digits of a value below one, such as a weakest user's rate."""
    return min(8, 2 - math.floor(math.log10(abs(size)))) if 0 < abs(size) < 1 else 2


def estimate(values: ArrayLike) -> Estimate:
    samples = np.asarray(values, dtype=float)
    count = len(samples)
    if count < 2:
        return Estimate(float(samples.mean()), math.inf, count)
    half_width = stdtrit(count - 1, 0.975) * samples.std(ddof=1) / math.sqrt(count)
    return Estimate(float(samples.mean()), float(half_width), count)
