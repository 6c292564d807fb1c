"""What the rules of every task have in common.

Rules hold the state of any number of copies and know nothing of autoreset. A single environment
is one copy of them, so it cannot differ from a batched one.
"""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from gymnasium import spaces

from sixdma_env._kernels import accept
from sixdma_env.hardware import Hardware
from sixdma_env.radio import Scorer
from sixdma_env.rendering import Scene
from sixdma_env.scenario import ScenarioSource, load_scenario
from sixdma_env.support import (
    InputError,
    UnknownArgumentError,
    limits,
    suggestion,
    unknown,
    whole_number,
)
from sixdma_env.users import Drops, DropSampler, direction_map

Arrays = dict[str, np.ndarray]
Outcome = tuple[np.ndarray, np.ndarray, np.ndarray]  # rewards, terminated, truncated
NO_POSE = -1


def box(low: float, high: float, size: int) -> spaces.Box:
    return spaces.Box(low, high, (size,), np.float32)


def map_spaces(prefix: str = "") -> dict[str, spaces.Space]:
    bins = direction_map.BINS
    return {f"{prefix}users": box(0, 1, bins), f"{prefix}snr": box(-1, 1, bins)}


def layout_spaces(hardware: Hardware) -> dict[str, spaces.Space]:
    return {
        "action_mask": spaces.MultiBinary(len(hardware.codebook)),
        "layout": box(0, 1, hardware.surfaces),
        "placed": box(-1, 1, 6 * hardware.surfaces),
    }


def decode_layout(observed: np.ndarray, poses: int) -> np.ndarray:
    """From `obs["layout"]` back to pose indices, with -1 for a surface that is not placed."""
    return np.rint(observed.astype(float) * poses).astype(np.int64) - 1


class Rules(ABC):
    """The state and dynamics of `copies` episodes."""

    observation_space: spaces.Dict
    action_space: spaces.Space

    def __init__(self, copies: int, scenario: ScenarioSource) -> None:
        self.copies = whole_number("num_envs", copies, 1, limits.COPIES)
        self.scenario = load_scenario(scenario)
        self.scorer = Scorer.of(self.scenario)
        self.hardware = self.scorer.hardware
        self.book = self.hardware.codebook
        limits.check_memory(3.0 * copies * len(self.book), "these copies and poses")
        self.sampler = DropSampler(self.scenario)
        self.sites = self.sampler.sites.fixed.take(np.zeros(copies, int))
        self._sites_change = not self.scenario.is_cell
        self.layouts = np.full((copies, self.scenario.surfaces), NO_POSE)
        self.sum_rates = np.zeros(copies)
        self.utilities = self.sum_rates if self.scorer.is_joint else np.zeros(copies)
        self.steps = np.zeros(copies, np.int64)
        self._last_drops: list[tuple[np.ndarray, np.ndarray, int] | None] = [None] * copies

    @classmethod
    def create(cls, copies: int, scenario: ScenarioSource, options: dict[str, Any]) -> Self:
        allowed = [*list(inspect.signature(cls).parameters)[1:], "render_mode"]
        for name in options:
            if name not in allowed:
                raise UnknownArgumentError(
                    f"__init__() got an unexpected keyword argument '{name}'."
                    f"{suggestion(name, allowed, options[name])} Allowed: {', '.join(allowed)}."
                )
        return cls(copies, scenario, **options)

    def reset(self, copies: np.ndarray, rngs: Sequence[np.random.Generator]) -> None:
        """Start new episodes in these copies, with one generator for each of them."""
        if self._sites_change:
            self.sites.put(copies, self.sampler.sites.draw(rngs))
        self.layouts[copies] = NO_POSE
        self.sum_rates[copies] = self.utilities[copies] = 0
        self.steps[copies] = 0
        for copy in copies.tolist():
            self._last_drops[copy] = None

    @abstractmethod
    def step(
        self, actions: np.ndarray, active: np.ndarray, rngs: Sequence[np.random.Generator]
    ) -> Outcome:
        """Act in the copies where `active` is set. There is a generator for every copy."""

    @abstractmethod
    def checked_actions(self, actions: Any, shape: tuple[int, ...]) -> np.ndarray:
        """The actions with a leading axis of copies. They came with the leading `shape`."""

    @abstractmethod
    def observation(self) -> Arrays: ...

    def info(self) -> Arrays:
        """The state's own arrays, unlike those of `observation`, so a front must copy them."""
        return {"layout": self.layouts, "sum_rate": self.sum_rates, "utility": self.utilities}

    def draw(
        self,
        copies: np.ndarray,
        rngs: Sequence[np.random.Generator],
        each: int = 1,
        loads: Sequence[float] | None = None,
    ) -> Drops:
        """New drops for these copies. The first of each copy's is kept for its picture."""
        sites = self.sites if len(copies) == self.copies else self.sites.take(copies)
        drops = self.sampler.draw(rngs, sites, each, loads)
        for index, copy in enumerate(copies.tolist()):
            self._last_drops[copy] = drops.positions, drops.counts, index * each
        return drops

    def scene(self, copy: int) -> Scene:
        layout = self.layouts[copy]
        title = f"step {self.steps[copy]}: sum-rate {self.sum_rates[copy]:.1f} bit/s/Hz"
        if self.scenario.utility != "sum":
            title += f", utility {self.utilities[copy]:.3g}"
        site = self.sites.take([copy])
        users = np.zeros((0, 3))
        if (last := self._last_drops[copy]) is not None:
            positions, counts, drop = last
            users = positions[drop, : counts[drop]]
        return Scene(self.hardware, layout[layout != NO_POSE], site, users, title)


class MaskedRules(Rules):
    """Rules whose action is one pose, under a mask."""

    def __init__(self, copies: int, scenario: ScenarioSource, on_invalid: str) -> None:
        super().__init__(copies, scenario)
        if on_invalid not in ("ignore", "raise"):
            raise unknown("on_invalid", on_invalid, ["ignore", "raise"])
        self._raises = on_invalid == "raise"
        book = self.book
        self.action_space = spaces.Discrete(len(book))
        self.masks = np.tile(book.unblocked, (copies, 1))
        self.invalid = np.zeros(copies, bool)
        self.dead_end = np.zeros(copies, bool)
        # One more row than there are poses, so that NO_POSE picks zeros.
        scaled = book.positions / (abs(book.positions).max() or 1.0)
        features = np.vstack([np.hstack([scaled, book.normals]), np.zeros(6)])
        self._pose_features = features.clip(-1, 1).astype(np.float32)
        self._pose_codes = np.append(np.arange(1, len(book) + 1) / len(book), 0).astype(np.float32)

    def reset(self, copies: np.ndarray, rngs: Sequence[np.random.Generator]) -> None:
        super().reset(copies, rngs)
        self.invalid[copies] = self.dead_end[copies] = False

    def checked_actions(self, actions: Any, shape: tuple[int, ...]) -> np.ndarray:
        count = self.masks.shape[1]
        if not shape and type(actions) in (int, np.int64) and 0 <= actions < count:
            return np.array([actions])  # the usual case, and much the quickest
        poses = np.asarray(actions)
        if poses.dtype.kind in "iu" and poses.shape in (shape, (*shape, 1)):
            low, high = poses.min(), poses.max()
            if 0 <= low <= high < count:
                return poses.astype(np.int64).reshape(-1)
            actions = low if low < 0 else high
        each = f" for each of the {shape[0]} copies" if shape else ""
        raise InputError(
            f"action must be a pose index from 0 to {count - 1}{each}, not {actions!r}"
        )

    def accepted(self, actions: np.ndarray, active: np.ndarray) -> np.ndarray:
        """The poses that the mask allows, and NO_POSE in the other copies."""
        poses = accept(actions, active, self.masks, self.invalid)
        if self._raises and self.invalid.any():
            raise InputError(
                f"action {actions[self.invalid][0]} is masked: that pose would break a constraint"
            )
        return poses

    def observation(self) -> Arrays:
        return {
            "action_mask": self.masks.astype(np.int8),
            "layout": self._pose_codes.take(self.layouts),
            "placed": self._pose_features.take(self.layouts, axis=0).reshape(self.copies, -1),
        }

    def info(self) -> Arrays:
        info = super().info()
        info["action_mask"] = self.masks.view(np.int8)
        info["invalid_action"] = self.invalid
        info["dead_end"] = self.dead_end
        return info
