"""Calling a user's own link or utility: what it is given as `drop`, and what it may return."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sixdma_env._kernels import channel as channel_kernels
from sixdma_env.hardware import Hardware, Poses
from sixdma_env.scenario import ROLES
from sixdma_env.support import InputError, function_name
from sixdma_env.users import Drops


def fast_channels(
    hardware: Hardware, drops: Drops, layouts: np.ndarray, frames: np.ndarray | None
) -> np.ndarray:
    """(drops, antennas, users), on the fast path, up to the largest drop."""
    compiled = hardware.for_kernels(drops.paths, layouts, frames)
    return channel_kernels.matrices(drops.paths, compiled, layouts, int(drops.counts.max()))


@dataclass(frozen=True)
class _Receiver:
    hardware: Hardware
    layout: np.ndarray
    frames: np.ndarray | None


class Party:
    """The n sources of one kind in a drop. There may be none."""

    def __init__(self, receiver: _Receiver, drops: Drops, index: int) -> None:
        self._receiver = receiver
        self._drop = drops._replace(others={}).part(slice(index, index + 1))

    @cached_property
    def h(self) -> np.ndarray:
        """(antennas, n), scaled as a link's `h` is, and never whitened."""
        receiver = self._receiver
        return fast_channels(receiver.hardware, self._drop, receiver.layout[None], receiver.frames)[
            0
        ]

    @property
    def positions(self) -> np.ndarray:
        """(n, 3) metres."""
        if not self._drop.has_positions:
            raise InputError(
                "drop.users.positions: these users are known by their paths alone, as those of "
                "Paths and of a survey are. Give them by position, or use drop.users.h"
            )
        return self._drop.users(0)


class WholeDrop:
    """Each part is worked out when it is first asked for."""

    users: Party
    interferers: Party
    eavesdroppers: Party
    targets: Party

    def __init__(
        self,
        hardware: Hardware,
        drops: Drops,
        layouts: np.ndarray,
        frames: np.ndarray | None,
        index: int,
        follows_the_link: bool = False,
    ) -> None:
        layout = layouts[index % len(layouts)]
        self._receiver = _Receiver(hardware, layout[layout >= 0], frames)
        self._drops = drops
        self._index = index
        self._follows_the_link = follows_the_link

    def __getattr__(self, name: str) -> Party:
        role = name.removesuffix("s")
        if role == name or role not in ("user", *ROLES):
            parts = ", ".join(f"{role}s" for role in ("user", *ROLES))
            raise AttributeError(f"drop has no '{name}'. It has {parts}, poses, antennas and rng")
        drops = self._drops
        sources = drops if role == "user" else drops.others.get(role) or drops.emptied()
        return vars(self).setdefault(name, Party(self._receiver, sources, self._index))

    @cached_property
    def poses(self) -> Poses:
        """The poses of the placed surfaces."""
        receiver = self._receiver
        return Poses(*receiver.hardware.poses_at(receiver.layout, receiver.frames))

    @cached_property
    def antennas(self) -> np.ndarray:
        """(antennas, 3) metres: the position for each row of `h`."""
        hardware = self._receiver.hardware
        elements = self.poses.positions[:, None] + hardware.offsets @ self.poses.rotations.mT
        return elements.reshape(-1, 3).repeat(hardware.surface_rows // hardware.elements, axis=0)

    @cached_property
    def rng(self) -> np.random.Generator:
        """It gives the same numbers whenever this drop is scored, and a utility not its link's."""
        assert self._drops.seeds is not None
        rng = np.random.default_rng(self._drops.seeds[self._index])
        return rng.spawn(1)[0] if self._follows_the_link else rng


def _numbers(
    field: str, function: Callable[..., Any], given: np.ndarray, shape: tuple[int, ...], drop: Any
) -> np.ndarray:
    answer = function(given.copy()) if drop is None else function(given.copy(), drop=drop)
    wanted = f"a rate for each of the {shape[0]} users, of shape {shape}" if shape else "one number"
    name = f"{field}: {function_name(function)}"
    try:
        values = np.asarray(answer)
    except (ValueError, TypeError, RuntimeError):
        values = np.asarray(None)
    if values.dtype.kind not in "biuf":
        found = "complex numbers" if values.dtype.kind == "c" else f"{answer!r:.60}"
        raise InputError(f"{name} must return {wanted}, not {found}")
    if values.shape != shape:
        raise InputError(f"{name} must return {wanted}, not an array of shape {values.shape}")
    if not np.isfinite(values).all():
        raise InputError(f"{name} returned {'NaN' if np.isnan(values).any() else 'infinity'}")
    return values


def own_rates(link: Callable[..., Any], h: np.ndarray, drop: Any = None) -> np.ndarray:
    rates = _numbers("link", link, h, h.shape[1:], drop)
    if (rates < 0).any():
        raise InputError(
            f"link: {function_name(link)} returned a negative rate, {rates.min():.3g}, "
            f"for user {rates.argmin()}"
        )
    return rates


def own_utility(utility: Callable[..., Any], rates: np.ndarray, drop: Any = None) -> float:
    """It may be negative, as a sum of logarithms is."""
    return float(_numbers("utility", utility, rates, (), drop))
