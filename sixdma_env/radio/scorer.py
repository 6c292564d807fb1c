"""From drops and layouts to scores: by a kernel where there is one, and else by the definition."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from sixdma_env._kernels import joint, linear, receivers
from sixdma_env.hardware import Hardware
from sixdma_env.physics import (
    Array,
    Paths,
    Sources,
    channel,
    downlink_rzf,
    fair_rate,
    least_rate,
    mmse,
    mrc,
    rate,
    spherical_channel,
    total_rate,
    zf,
)
from sixdma_env.radio.own_functions import own_rates, own_utility
from sixdma_env.scenario import Link, Scenario, Utility, hardware_of
from sixdma_env.support import threads
from sixdma_env.users import Drops

# Each linear link's definition, and the number of its fast path.
LINEAR_LINKS: dict[str, tuple[Callable[..., Array], int]] = {
    "mmse": (mmse, receivers.MMSE),
    "zf": (zf, receivers.ZF),
    "mrc": (mrc, receivers.MRC),
    "downlink-rzf": (downlink_rzf, receivers.DOWNLINK_RZF),
}
UTILITY_FUNCTIONS = {"sum": total_rate, "fair": fair_rate, "min": least_rate}


class Scores(NamedTuple):
    """One value of each for every drop, in bit/s/Hz."""

    sum_rates: np.ndarray
    utilities: np.ndarray


@dataclass(frozen=True)
class Scorer:
    """A station's hardware with its link and utility. It knows nothing about users.

    Methods take `layouts` with a row of pose indices for each drop, or one row for all. Indices
    point into the codebook, or into `frames` where those are given. Under any link but `joint`, a
    negative index is a surface that is not placed yet.
    """

    hardware: Hardware
    link: Link = "joint"
    utility: Utility = "sum"

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        return cls(hardware_of(scenario), scenario.link, scenario.utility)

    @property
    def is_joint(self) -> bool:
        """Only then is the score submodular in the layout, and concave in pose weights."""
        return self.link == "joint"

    def score(
        self, drops: Drops, layouts: np.ndarray, frames: np.ndarray | None = None, grain: int = 16
    ) -> Scores:
        if self.is_joint:
            sums = np.empty(len(drops.counts))
            inputs = drops.paths, drops.counts, self.hardware.rig(drops.paths, layouts, frames)
            threads.split(joint.sum_rates, len(sums), *inputs, layouts, sums, grain=grain)
            return Scores(sums, sums)
        rates = self.user_rates(drops, layouts, frames, grain)
        sums = rates.sum(axis=1)
        if self.utility == "sum":
            return Scores(sums, sums)
        served = drops.counts * (layouts >= 0).any(axis=1)  # no surface scores 0, as no user does
        return Scores(sums, self.utilities(rates, served))

    def user_rates(
        self, drops: Drops, layouts: np.ndarray, frames: np.ndarray | None = None, grain: int = 16
    ) -> np.ndarray:
        """(drops, width), with zeros for the padding."""
        values = np.zeros((len(drops.counts), drops.paths.shape[3]))
        if isinstance(self.link, str):
            inputs = drops.paths, drops.counts, self.hardware.rig(drops.paths, layouts, frames)
            link = LINEAR_LINKS[self.link][1]
            threads.split(
                linear.layout_sinrs, len(values), *inputs, layouts, link, values, grain=grain
            )
            return rate(values)
        for drop, users in enumerate(drops.counts):
            layout = layouts[drop % len(layouts)]
            if users and len(placed := layout[layout >= 0]):
                values[drop, :users] = own_rates(
                    self.link, self.channel(drops, drop, placed, frames)
                )
        return values

    def utilities(self, rates: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """From (..., width) rates, of which the first `counts` are users', to (...) scores."""
        if isinstance(self.utility, str):
            return UTILITY_FUNCTIONS[self.utility](
                rates, np.arange(rates.shape[-1]) < counts[..., None]
            )
        scores = np.zeros(rates.shape[:-1])
        for index, users in np.ndenumerate(np.broadcast_to(counts, scores.shape)):
            if users:
                scores[index] = own_utility(self.utility, rates[index][:users])
        return scores

    def channel(
        self, drops: Drops, drop: int, layout: np.ndarray, frames: np.ndarray | None = None
    ) -> np.ndarray:
        """One drop's (antennas, users) matrix, by the definition."""
        arriving = drops.part(slice(drop, drop + 1)).unpacked(self.hardware.wavelength_m)
        return self.defined_channel(*self.hardware.poses_at(layout, frames), *arriving)[0]

    def defined_channel(
        self,
        positions: Array,
        rotations: Array,
        paths: Paths,
        sources: Sources | None,
        gain: Callable[[Array], Array] | None = None,
    ) -> Array:
        """For either wavefront, on NumPy or torch. `gain` stands in for the element's pattern."""
        hardware = self.hardware
        surfaces = positions, rotations, hardware.offsets
        antenna = hardware.wavelength_m, gain or hardware.defined_gain
        if sources is None:
            return channel(*surfaces, paths, *antenna)
        return spherical_channel(*surfaces, paths, sources, *antenna)
