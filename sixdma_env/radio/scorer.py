"""From drops and layouts to scores: by a kernel where there is one, and else by the definition."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple, Self

import numpy as np

from sixdma_env import physics
from sixdma_env._kernels import interference, joint, linear, receivers
from sixdma_env.hardware import Hardware
from sixdma_env.physics import Array, Paths, Sources, channel, rate, spherical_channel, whiten
from sixdma_env.radio.own_functions import WholeDrop, fast_channels, own_rates, own_utility
from sixdma_env.scenario import Link, Scenario, Utility, hardware_of, power_budget
from sixdma_env.support import limits, takes_drop, threads
from sixdma_env.users import Drops

_ENTRIES_PER_BATCH = 40_000  # of the channels that a link's definition gets at once
_MATRICES_OF_PAIRS = 4

# Each linear link's definition, and the number of its fast path, if it has one.
_LINKS: dict[str, tuple[Callable[..., Array], int | None]] = {
    "mmse": (physics.mmse, receivers.MMSE),
    "zf": (physics.zf, receivers.ZF),
    "mrc": (physics.mrc, receivers.MRC),
    "downlink-rzf": (physics.downlink_rzf, receivers.DOWNLINK_RZF),
    "downlink-wmmse": (physics.downlink_wmmse, receivers.DOWNLINK_WMMSE),
}
UTILITY_FUNCTIONS = {
    "sum": physics.total_rate,
    "fair": physics.fair_rate,
    "min": physics.least_rate,
}


def batches(count: int, antennas: int, users: int) -> list[slice]:
    """Splits `count` channels into parts that fit the processor's cache."""
    size = max(1, _ENTRIES_PER_BATCH // (max(antennas, users) * users))
    return [slice(first, first + size) for first in range(0, count, size)]


class Scores(NamedTuple):
    """One value of each for every drop, in bit/s/Hz."""

    sum_rates: np.ndarray
    utilities: np.ndarray


@dataclass(frozen=True)
class Scorer:
    """A station's hardware with its link and utility. It knows nothing about users.

    Methods take `layouts` with a row of pose indices for each drop, or one row for all. Indices
    point into the codebook, or into `frames` where those are given. A negative index is a surface
    that is not placed yet, except for the joint rate without interferers.
    """

    hardware: Hardware
    link: Link = "joint"
    utility: Utility = "sum"
    budget: float | None = None  # the station's power over one user's, for a link that shares it

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        return cls(hardware_of(scenario), scenario.link, scenario.utility, power_budget(scenario))

    @property
    def link_kernel(self) -> tuple[int, float] | None:
        """The number of a linear link's fast path and its budget, if it has a fast path."""
        number = None if callable(self.link) or self.is_joint else _LINKS[self.link][1]
        return None if number is None else (number, float(self.budget or 0))

    @property
    def is_joint(self) -> bool:
        return self.link == "joint"

    def is_log_det(self, has_interferers: bool) -> bool:
        """Whether the score is log det(I + H H^H), with one block of rows for each pose.

        Only that is submodular, is concave in the poses' weights, and has kernels for its updates.
        """
        return self.is_joint and not has_interferers

    @cached_property
    def _link_takes_drop(self) -> bool:
        return takes_drop(self.link)

    @cached_property
    def _utility_takes_drop(self) -> bool:
        return takes_drop(self.utility)

    @property
    def takes_drop(self) -> bool:
        """Whether a user's link or utility asks for the whole drop."""
        return self._link_takes_drop or self._utility_takes_drop

    def check_room_for_pairs(self, drops: Drops) -> None:
        """Call it before work that keeps matrices of users by users in each thread."""
        at_once = _MATRICES_OF_PAIRS * min(threads.thread_count(), len(drops.counts))
        limits.check_memory(2.0 * at_once * drops.paths.shape[3] ** 2, "this link for these users")

    def _senders(
        self, drops: Drops, layouts: np.ndarray, frames: np.ndarray | None
    ) -> interference.Senders:
        compiled = self.hardware.for_kernels(drops.paths, layouts, frames)
        return interference.Senders(drops.paths, drops.counts, compiled)

    def _joint_rates(
        self, drops: Drops, layouts: np.ndarray, frames: np.ndarray | None, grain: int
    ) -> np.ndarray:
        sums = np.empty(len(drops.counts))
        users = self._senders(drops, layouts, frames)
        if drops.interferers is None:
            threads.split(joint.sum_rates, len(sums), *users, layouts, sums, grain=grain)
        else:
            inputs = users, self._senders(drops.interferers, layouts, frames), layouts
            threads.split(interference.sum_rates, len(sums), *inputs, sums, grain=grain)
        return sums

    def score(
        self, drops: Drops, layouts: np.ndarray, frames: np.ndarray | None = None, grain: int = 16
    ) -> Scores:
        if self.is_joint:
            sums = self._joint_rates(drops, layouts, frames, grain)
            return Scores(sums, sums)
        rates = self.user_rates(drops, layouts, frames, grain)
        sums = rates.sum(axis=1)
        if self.utility == "sum":
            return Scores(sums, sums)
        served = drops.counts * (layouts >= 0).any(axis=1)  # no surface scores 0, as no user does
        if not (callable(self.utility) and self._utility_takes_drop):
            return Scores(sums, self.utilities(rates, served))
        utilities = np.zeros(len(sums))
        for drop in np.flatnonzero(served).tolist():
            whole = WholeDrop(self.hardware, drops, layouts, frames, drop, self._link_takes_drop)
            utilities[drop] = own_utility(self.utility, rates[drop, : served[drop]], whole)
        return Scores(sums, utilities)

    def user_rates(
        self, drops: Drops, layouts: np.ndarray, frames: np.ndarray | None = None, grain: int = 16
    ) -> np.ndarray:
        """(drops, width), with zeros for the padding."""
        values = np.zeros((len(drops.counts), drops.paths.shape[3]))
        if self.link == "downlink-wmmse":
            self.check_room_for_pairs(drops)
        if (link := self.link_kernel) is not None:
            senders = self._senders(drops, layouts, frames)
            if drops.interferers is None:
                kernel, inputs = linear.layout_sinrs, [*senders, layouts, *link]
            else:
                interferers = self._senders(drops.interferers, layouts, frames)
                kernel, inputs = interference.layout_sinrs, [senders, interferers, layouts, link[0]]
            threads.split(kernel, len(values), *inputs, values, grain=grain)
            return rate(values)
        # Drops of one shape go to the link together, so that none is padded.
        layouts = layouts[np.arange(len(values)) % len(layouts)]
        antennas = (layouts >= 0).sum(axis=1) * self.hardware.surface_rows
        shapes = np.column_stack([antennas, drops.counts])
        for rows, users in np.unique(shapes[shapes.all(axis=1)], axis=0).tolist():
            alike = np.flatnonzero((shapes == (rows, users)).all(axis=1))
            for span in batches(len(alike), rows, users):
                some = alike[span]
                values[some, :users] = self._alike(drops.part(some), layouts[some], frames, rows)
        return values

    def _alike(
        self, drops: Drops, layouts: np.ndarray, frames: np.ndarray | None, rows: int
    ) -> np.ndarray:
        """The rates in drops of equally many users, under layouts of equally many `rows`."""
        channels = self.channels(drops, layouts, frames)[:, :rows]
        if drops.interferers is not None:
            channels = whiten(channels, self.channels(drops.interferers, layouts, frames)[:, :rows])
        if not (callable(self.link) and self._link_takes_drop):
            return self.rates_of(channels)
        whole = partial(WholeDrop, self.hardware, drops, layouts, frames)
        return np.array([own_rates(self.link, h, whole(drop)) for drop, h in enumerate(channels)])

    def rates_of(self, channels: np.ndarray) -> np.ndarray:
        """(n, users), from (n, antennas, users) channels with no padding."""
        if callable(self.link):
            return np.array([own_rates(self.link, h) for h in channels])
        return self.defined_rates(channels)

    def defined_rates(self, h: Array, users: Array | None = None) -> Array:
        """Apply a built-in link's definition. `users` counts the columns that are not padding."""
        definition = _LINKS[str(self.link)][0]
        offered = {"users": users, "budget": self.budget}
        wanted = inspect.signature(definition).parameters
        return definition(h, **{name: offered[name] for name in offered if name in wanted})

    def channels(
        self, drops: Drops, layouts: np.ndarray, frames: np.ndarray | None = None
    ) -> np.ndarray:
        return fast_channels(self.hardware, drops, layouts, frames)

    def utilities(self, rates: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """Turn (..., width) rates, of which the first `counts` are users', into (...) scores."""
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
        """It takes either wavefront, on NumPy or torch. `gain` replaces the element's pattern."""
        hardware = self.hardware
        surfaces = positions, rotations, hardware.offsets
        slants = hardware.polarisation.slants_deg
        antenna = hardware.wavelength_m, gain or hardware.defined_gain, slants
        if sources is None:
            return channel(*surfaces, paths, *antenna)
        return spherical_channel(*surfaces, paths, sources, *antenna)
