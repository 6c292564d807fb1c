"""What a user's link or utility is given as `drop`."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from sixdma_env.hardware import Poses
from sixdma_env.scenario import ROLES
from sixdma_env.support import InputError
from sixdma_env.users import Drops

if TYPE_CHECKING:
    from sixdma_env.radio.scorer import Scorer


@dataclass(frozen=True)
class _Receiver:
    scorer: "Scorer"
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
        return receiver.scorer.channels(self._drop, receiver.layout[None], receiver.frames)[0]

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
        scorer: "Scorer",
        drops: Drops,
        layouts: np.ndarray,
        frames: np.ndarray | None,
        index: int,
    ) -> None:
        layout = layouts[index % len(layouts)]
        self._receiver = _Receiver(scorer, layout[layout >= 0], frames)
        self._drops = drops
        self._index = index

    def __getattr__(self, name: str) -> Party:
        role = name.removesuffix("s")
        if role == name or role not in ("user", *ROLES):
            parts = ", ".join(f"{one}s" for one in ("user", *ROLES))
            raise AttributeError(f"drop has no '{name}'. It has {parts}, poses, antennas and rng")
        drops = self._drops
        sources = drops if role == "user" else drops.others.get(role) or drops.emptied()
        return vars(self).setdefault(name, Party(self._receiver, sources, self._index))

    @cached_property
    def poses(self) -> Poses:
        """Those of the placed surfaces."""
        receiver = self._receiver
        return Poses(*receiver.scorer.hardware.poses_at(receiver.layout, receiver.frames))

    @cached_property
    def antennas(self) -> np.ndarray:
        """(antennas, 3) metres: the position for each row of `h`."""
        hardware = self._receiver.scorer.hardware
        elements = self.poses.positions[:, None] + hardware.offsets @ self.poses.rotations.mT
        return elements.reshape(-1, 3).repeat(hardware.surface_rows // hardware.elements, axis=0)

    @cached_property
    def rng(self) -> np.random.Generator:
        """It gives the same numbers whenever this drop is scored."""
        assert self._drops.seeds is not None
        return np.random.default_rng(self._drops.seeds[self._index])
