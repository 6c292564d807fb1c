"""SixDMA/Tracking-v0."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector import VectorEnv

from sixdma_env._kernels import tracking
from sixdma_env.envs.codebook_rules import NO_POSE, PoseChoiceRules, layout_spaces
from sixdma_env.envs.following import FollowingRules, following_spaces
from sixdma_env.envs.free_rules import checked_start
from sixdma_env.envs.rules import Arrays, Outcome, Profile, box
from sixdma_env.envs.single import MaskedEnv
from sixdma_env.envs.vector import MaskedBatchedEnv
from sixdma_env.hardware import Hardware, Poses, best_allowed, build_layout
from sixdma_env.radio import resolved
from sixdma_env.rendering import Move, Scene
from sixdma_env.scenario import ScenarioSource
from sixdma_env.support import InputError


def parked_layout(hardware: Hardware) -> np.ndarray:
    """Roomy poses that face as far from each other as they can, rolled to match the users."""
    book = hardware.codebook
    room = -np.round(book.crowding, 1)
    mismatch = 1 - np.ravel(hardware.polarisation.match(book.normals[:, None], book.rotations))

    def choose(layout: list[int], mask: np.ndarray) -> int:
        likeness = np.exp(4 * (book.normals @ book.normals[layout].T - 1)).sum(axis=1)
        # Rounding makes ties fall the same way on every machine.
        return best_allowed(np.round(10 * room - likeness - mismatch, 6), mask)

    return build_layout(book, hardware.surfaces, choose)


class TrackingRules(FollowingRules, PoseChoiceRules):
    profile = Profile("tracking", "observations", "tracking", is_paid_each_step=True)

    def __init__(
        self, copies: int, scenario: ScenarioSource, on_invalid: str = "ignore", start: Any = None
    ) -> None:
        super().__init__(copies, scenario, on_invalid)
        self.set_up_following()
        settings = self.scenario.tracking
        for name in ("motor_m_per_step", "motor_deg_per_step"):
            if getattr(settings, name) != type(settings).model_fields[name].default:
                raise InputError(
                    f"tracking.{name}: it is for FreeTracking-v0. In Tracking-v0 any move takes "
                    "one step, so leave it out"
                )
        own = layout_spaces(self.hardware) | {"turn": box(0, 1, self.hardware.surfaces)}
        self.observation_space = spaces.Dict(own | following_spaces(self.scenario))
        self._parked = parked_layout(self.hardware) if start is None else self._indices_of(start)
        self._first_mask = self.book.mask(self._parked[1:])
        self.layouts[:] = self._parked
        self.masks[:] = self._first_mask
        self._moved_from = np.full(copies, NO_POSE)
        self._turns = np.eye(self.hardware.surfaces, dtype=np.float32)
        book = self.book
        self._state = tracking.TrackingState(
            positions=book.positions,
            rotations=book.rotations,
            geometry=book.geometry,
            spacing=book.min_distance_m,
            unblocked=book.unblocked,
            cost_per_m=float(settings.cost_per_m),
            cost_per_rad=float(settings.cost_per_rad),
            layouts=self.layouts,
            steps=self.steps,
            masks=self.masks,
            moves=self.moves,
            moved_from=self._moved_from,
        )

    def _indices_of(self, start: Any) -> np.ndarray:
        checked_start(self.scenario, start)
        own, layout = resolved(self.scenario, start)
        if isinstance(layout, Poses | Mapping) or own.poses != self.scenario.poses:
            raise InputError(
                "start: Tracking-v0 needs poses of its codebook, such as those of fixed. Free "
                "poses are for FreeTracking-v0"
            )
        return self.book.checked(layout)

    def options(self) -> dict[str, Any]:
        options = super().options()
        if options.pop("start", None) is None:
            return options
        return options | {"start": self._parked.tolist()}

    def reset(self, env_ids: np.ndarray, rngs: Sequence[np.random.Generator]) -> None:
        super().reset(env_ids, rngs)
        self.layouts[env_ids] = self._parked
        self.masks[env_ids] = self._first_mask
        self._moved_from[env_ids] = NO_POSE

    def step(
        self, actions: np.ndarray, active: np.ndarray, rngs: Sequence[np.random.Generator]
    ) -> Outcome:
        poses = self.accepted(actions, active)
        if len(env_ids := active.nonzero()[0]):
            tracking.advance_tracking(poses, env_ids, self._state)
            self.measure(env_ids, rngs, self.layouts.take(env_ids, axis=0))
        return self.net_outcome(poses != NO_POSE, active)

    def observation(self) -> Arrays:
        seen = super().observation() | self.observed_maps()
        seen["turn"] = self._turns.take(self.steps % len(self._turns), axis=0)
        return seen

    def scene(self, copy: int) -> Scene:
        move = None
        if self.moves[:2, copy].any():
            mover = (self.steps[copy] - 1) % self.hardware.surfaces
            left = self._moved_from[copy]
            move = Move(int(mover), self.book.positions[left], self.book.normals[left])
        return replace(super().scene(copy), move=move)


class TrackingEnv(MaskedEnv):
    """Follow drifting or traced users with B surfaces that take turns, when every move has a price.

    Observation:
        - `users`, `snr` (128 each): a noisy running mean, over about 4 steps, of the users around
          each direction, as u / (1 + u), and of their SNR, in dB / 100.
        - `earlier_users`, `earlier_snr` (128 each): the same over about 24 steps.
        - `layout` (B): (pose + 1) / P for each surface, or 0 if it is not placed.
        - `placed` (6 B): each surface's position, scaled to ±1, and the direction that it faces.
        - `turn` (B): 1 for the surface that may move now.
        - `action_mask` (P): 1 for each pose that it may take.

    Action:
        That surface's new pose, in `Discrete(P)`. Its present pose means that it stays. Then the
        hotspots drift, or the trace goes on by one step.

    Reward:
        The utility, by default the sum-rate in bit/s/Hz, on a fresh sample of users, less the price
        of the move. The scenario's `tracking.cost_per_m` and `cost_per_rad` set that price.

    Ending:
        It is truncated after the scenario's `tracking.horizon` steps. `info` holds `layout`,
        `sum_rate`, `utility`, `moved_m`, `turned_rad`, `move_cost`, `action_mask` and
        `invalid_action`.

    Options:
        - `start=None`: the first layout. By default the surfaces are spread evenly.
          It must be made of the codebook's poses.
        - `on_invalid="ignore"`: a masked action earns 0 and moves nothing. With "raise", it raises.

    Args:
        scenario: anything that `load_scenario` takes. What it leaves open is drawn at each reset.
        render_mode: "rgb_array" or "human".
        **options: see above.

    Examples:
        >>> env = gymnasium.make("sixdma_env:SixDMA/Tracking-v0", scenario="random-cells")
        >>> observation, info = env.reset(seed=0)
        >>> *_, info = env.step(env.action_space.sample(mask=info["action_mask"]))
    """

    rules_class = TrackingRules


class TrackingVectorEnv(MaskedBatchedEnv, VectorEnv):
    """Natively batched copies of `TrackingEnv`."""

    rules_class = TrackingRules
