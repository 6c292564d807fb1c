"""SixDMA/Tracking-v0."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from gymnasium import spaces
from gymnasium.vector import VectorEnv

from sixdma_env._kernels import tracking
from sixdma_env.envs.codebook_rules import NO_POSE, PoseChoiceRules, layout_spaces
from sixdma_env.envs.rules import Arrays, Outcome, Profile, box, map_spaces, role_spaces
from sixdma_env.envs.single import MaskedEnv
from sixdma_env.envs.vector import MaskedBatchedEnv
from sixdma_env.hardware import Hardware, best_allowed, build_layout
from sixdma_env.rendering import Move, Scene
from sixdma_env.scenario import Scenario, ScenarioSource, hardware_of
from sixdma_env.support import InputError
from sixdma_env.users import Drift, Drops, Replay, direction_map

_MEMORY_STEPS = np.array([4.0, 24.0])
_STEPS_BEFORE_START = 48  # fills the maps, so that the first observation is like any other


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


def observation_space(scenario: Scenario) -> spaces.Dict:
    hardware = hardware_of(scenario)
    maps = map_spaces() | map_spaces("earlier_") | role_spaces(scenario)
    return spaces.Dict(layout_spaces(hardware) | maps | {"turn": box(0, 1, hardware.surfaces)})


class TrackingRules(PoseChoiceRules):
    profile = Profile("tracking", "observations", "tracking", is_paid_each_step=True)

    def __init__(self, copies: int, scenario: ScenarioSource, on_invalid: str = "ignore") -> None:
        super().__init__(copies, scenario, on_invalid)
        settings = self.scenario.tracking
        self._cells_change = True
        self.horizon = settings.horizon
        self.observation_space = observation_space(self.scenario)
        if self.sampler.is_known:
            raise InputError(
                "csi: tracking follows users from drop to drop, and instantaneous CSI holds one "
                "drop for good. Set csi to statistical"
            )
        if self.scenario.survey:
            raise InputError(
                "survey: tracking sees its users anew at every step. Set the errors of that view "
                "by tracking.direction_noise_deg and tracking.snr_noise_db"
            )
        if self.scenario.pool:
            raise InputError("pool: tracking follows the users of one cell, so leave it out")
        self.drift: Drift | Replay = Drift(settings, self.cells)
        if (moments := self.sampler.moments) is not None:
            self.drift = Replay(moments, self.cells, _STEPS_BEFORE_START, self.horizon)
        self._parked = parked_layout(self.hardware)
        self._first_mask = self.book.mask(self._parked[1:])
        self.layouts[:] = self._parked
        self.masks[:] = self._first_mask
        self.loads = np.ones(copies)
        self._maps = np.zeros((len(_MEMORY_STEPS), copies, 2, direction_map.BINS))
        self._others = direction_map.ObservedOthers(self.sampler, copies)
        self._errors = (
            math.radians(settings.direction_noise_deg),
            settings.snr_noise_db * math.log(10) / 20,
        )
        self._moves = np.zeros((3, copies))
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
            moves=self._moves,
            moved_from=self._moved_from,
        )

    def reset(self, copies: np.ndarray, rngs: Sequence[np.random.Generator]) -> None:
        super().reset(copies, rngs)
        self.layouts[copies] = self._parked
        self.masks[copies] = self._first_mask
        self._moves[:, copies] = 0
        self._moved_from[copies] = NO_POSE
        self._maps[:, copies] = 0
        self._others.update(copies, self.cells)
        self.drift.reset(copies, rngs)
        for seen in range(1, _STEPS_BEFORE_START + 1):
            self.next_drops(copies, rngs, np.minimum(_MEMORY_STEPS, seen))

    def next_drops(
        self,
        copies: np.ndarray,
        rngs: Sequence[np.random.Generator],
        memory: np.ndarray = _MEMORY_STEPS,
    ) -> Drops:
        """Drift on, draw a drop, and fold a noisy view of it into the maps."""
        self.loads[copies] = loads = self.drift.step(copies, rngs)
        drops = self.draw(copies, rngs, loads=loads.tolist())
        paths = self.sampler.paths_in(drops)
        direction_map.fold_in_noisy_view(
            self._maps, memory, copies, drops, paths, rngs, self._errors
        )
        return drops

    def step(
        self, actions: np.ndarray, active: np.ndarray, rngs: Sequence[np.random.Generator]
    ) -> Outcome:
        poses = self.accepted(actions, active)
        copies = active.nonzero()[0]
        if len(copies):
            tracking.advance_tracking(poses, copies, self._state)
            own = rngs if len(copies) == self.copies else [rngs[copy] for copy in copies.tolist()]
            drops = self.next_drops(copies, own)
            scores = self.scorer.score(drops, self.layouts.take(copies, axis=0))
            self.sum_rates[copies], self.utilities[copies] = scores
        rewards = (poses != NO_POSE) * (self.utilities - self._moves[2])
        return rewards, np.zeros(self.copies, bool), active & (self.steps >= self.horizon)

    def observation(self) -> Arrays:
        seen = super().observation()
        users, snr = direction_map.encode(self._maps, self.scorer.budget)
        seen["earlier_snr"] = snr[1]
        seen["earlier_users"] = users[1]
        seen["snr"] = snr[0]
        seen["turn"] = self._turns.take(self.steps % len(self._turns), axis=0)
        seen["users"] = users[0]
        seen.update(self._others.observation())
        return seen

    def info(self) -> Arrays:
        info = super().info()
        moves = self._moves
        info["moved_m"] = moves[0]
        info["turned_rad"] = moves[1]
        info["move_cost"] = moves[2]
        return info

    def scene(self, copy: int) -> Scene:
        scene = super().scene(copy)
        move = None
        if self._moves[:2, copy].any():
            mover = (self.steps[copy] - 1) % self.hardware.surfaces
            left = self._moved_from[copy]
            move = Move(int(mover), self.book.positions[left], self.book.normals[left])
        title = f"{scene.title}, move cost {self._moves[2, copy]:.1f}"
        return replace(scene, title=title, trails=self.drift.trails[copy], move=move)


class TrackingEnv(MaskedEnv):
    """Follow drifting or traced users with B surfaces that take turns, when every move has a price.

    docs/environments.md gives its observations, actions and rewards.

    Args:
        scenario: anything that `load_scenario` takes. What it leaves open is drawn at each reset.
        render_mode: "rgb_array" or "human".
        **options: `on_invalid` ("ignore" or "raise").

    Examples:
        >>> env = gymnasium.make("sixdma_env:SixDMA/Tracking-v0", scenario="random-cells")
        >>> observation, info = env.reset(seed=0)
        >>> *_, info = env.step(env.action_space.sample(mask=info["action_mask"]))
    """

    rules_class = TrackingRules


class TrackingVectorEnv(MaskedBatchedEnv, VectorEnv):
    """Natively batched copies of `TrackingEnv`."""

    rules_class = TrackingRules
