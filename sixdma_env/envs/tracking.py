"""SixDMA/Tracking-v0: follow drifting users, when every move has a price.

Observation
    users, snr                  a noisy map of the users of about the last 4 steps
    earlier_users, earlier_snr  the same over about the last 24, so that drift can be seen
    turn                        1 for the surface that may move now
    layout, placed              as in Placement-v0
    action_mask                 where that surface may go while the others stay
Action
    Its new pose. Its own pose means stay.
Reward
    The utility on a fresh drop, less the cost of the distance and angle moved. A masked action
    moves nothing and earns nothing; the turn passes and the users drift on.
End
    Truncates at the scenario's `tracking.horizon`. Every episode starts from the same evenly
    spread layout, and no action changes which users come.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from gymnasium import spaces

from sixdma_env._kernels import mask_for_moving
from sixdma_env.envs.codebook_rules import NO_POSE, PoseChoiceRules, layout_spaces
from sixdma_env.envs.rules import Arrays, Outcome, box, map_spaces
from sixdma_env.envs.single import MaskedEnv
from sixdma_env.envs.vector import MaskedBatchedEnv
from sixdma_env.hardware import Hardware, Motors, best_allowed, build_layout
from sixdma_env.rendering import Move, Scene
from sixdma_env.scenario import ScenarioSource
from sixdma_env.support import unit
from sixdma_env.users import CENTRE, Drift, Drops, direction_map

_MEMORY_STEPS = np.array([4.0, 24.0])
_STEPS_BEFORE_START = 48  # fills the maps, so that the first observation is like any other
_TRAIL_STEPS = 48


def parked_layout(hardware: Hardware) -> np.ndarray:
    """Roomy poses that face as far from each other as they can."""
    book = hardware.codebook
    room = -np.round(book.crowding, 1)

    def choose(layout: list[int], mask: np.ndarray) -> int:
        likeness = np.exp(4 * (book.normals @ book.normals[layout].T - 1)).sum(axis=1)
        # Rounding makes ties fall the same way on every machine.
        return best_allowed(np.round(10 * room - likeness, 6), mask)

    return build_layout(book, hardware.surfaces, choose)


def observation_space(hardware: Hardware) -> spaces.Dict:
    maps = map_spaces() | map_spaces("earlier_")
    return spaces.Dict(layout_spaces(hardware) | maps | {"turn": box(0, 1, hardware.surfaces)})


class TrackingRules(PoseChoiceRules):
    def __init__(self, copies: int, scenario: ScenarioSource, on_invalid: str = "ignore") -> None:
        super().__init__(copies, scenario, on_invalid)
        self._settings, self._sites_change = self.scenario.tracking, True
        self.observation_space = observation_space(self.hardware)
        self.motors = Motors(self.book, self._settings.cost_per_m, self._settings.cost_per_rad)
        self.drift = Drift(self._settings, self.sites)
        self._parked = parked_layout(self.hardware)
        self.layouts[:] = self._parked
        self._update_masks()
        self._first_mask = self.masks[0].copy()
        self.loads = np.ones(copies)
        self._maps = np.zeros((copies, len(_MEMORY_STEPS), 2, direction_map.BINS))
        self._moves = np.zeros((3, copies))  # metres, radians, cost
        self._moved_from = np.full(copies, NO_POSE)
        self._trails = np.zeros((copies, _TRAIL_STEPS, self.sites.regions.shape[1] - 1, 3))

    @property
    def movers(self) -> np.ndarray:
        return self.steps % self.hardware.surfaces

    def reset(self, copies: np.ndarray, rngs: Sequence[np.random.Generator]) -> None:
        super().reset(copies, rngs)
        self.layouts[copies], self.masks[copies] = self._parked, self._first_mask
        self._moves[:, copies], self._moved_from[copies] = 0, NO_POSE
        self._maps[copies] = 0
        self.drift.reset(copies, rngs)
        for seen in range(1, _STEPS_BEFORE_START + 1):
            self._next_users(copies, rngs, np.minimum(_MEMORY_STEPS, seen))

    def _next_users(
        self, copies: np.ndarray, rngs: Sequence[np.random.Generator], memory: np.ndarray
    ) -> Drops:
        """Drift on, draw a drop, and fold a noisy view of it into the maps."""
        self.loads[copies] = loads = self.drift.step(copies, rngs)
        drops = self.draw(copies, rngs, loads=loads.tolist())
        noise = np.zeros((len(copies), drops.paths.shape[1], 4, drops.paths.shape[3]))
        for index, (rng, users) in enumerate(zip(rngs, drops.counts, strict=True)):
            paths = self.sampler.paths_in(drops, index)
            noise[index, :paths, :, :users] = rng.standard_normal((paths, 4, users))
        seen = drops.paths.copy()
        seen[:, :, :3] += np.radians(self._settings.direction_noise_deg) * noise[:, :, :3]
        seen[:, :, :3] = unit(seen[:, :, :3].swapaxes(2, 3) + 1e-100).swapaxes(2, 3)
        seen[:, :, 3:5] *= 10 ** (self._settings.snr_noise_db / 20 * noise[:, :, 3:])
        latest = direction_map.map_of_paths(seen, np.ones(drops.positions.shape[:2]))
        self._maps[copies] += (latest[:, None] - self._maps[copies]) / memory[:, None, None]
        newest = self.sites.regions[copies, None, 1:, CENTRE]
        self._trails[copies] = np.concatenate([self._trails[copies, 1:], newest], axis=1)
        return drops

    def step(
        self, actions: np.ndarray, active: np.ndarray, rngs: Sequence[np.random.Generator]
    ) -> Outcome:
        poses = self.accepted(actions, active)
        copies, rewards = active.nonzero()[0], np.zeros(self.copies)
        if len(copies):
            movers, allowed = self.movers[copies], poses[copies] != NO_POSE
            start = self.layouts[copies, movers]
            end = np.where(allowed, poses[copies], start)
            effort = self.motors.effort(start, end)
            self._moves[:, copies] = *effort, self.motors.price(*effort)
            self._moved_from[copies], self.layouts[copies, movers] = start, end
            drops = self._next_users(
                copies, [rngs[copy] for copy in copies.tolist()], _MEMORY_STEPS
            )
            self.sum_rates[copies], self.utilities[copies] = self.scorer.score(
                drops, self.layouts[copies]
            )
            rewards[copies] = allowed * (self.utilities[copies] - self._moves[2, copies])
            self.steps[copies] += 1
            self._update_masks()
        return rewards, np.zeros(self.copies, bool), active & (self.steps >= self._settings.horizon)

    def _update_masks(self) -> None:
        book = self.book
        mask_for_moving(
            self.masks,
            self.layouts,
            self.movers,
            book.geometry,
            book.min_distance_m,
            book.unblocked,
        )

    def observation(self) -> Arrays:
        users, snr = direction_map.encode(self._maps)
        turn = self.movers[:, None] == np.arange(self.hardware.surfaces)
        return super().observation() | {
            "earlier_snr": snr[:, 1].copy(),
            "earlier_users": users[:, 1].copy(),
            "snr": snr[:, 0].copy(),
            "turn": turn.astype(np.float32),
            "users": users[:, 0].copy(),
        }

    def info(self) -> Arrays:
        metres, radians, cost = self._moves
        return super().info() | {"moved_m": metres, "turned_rad": radians, "move_cost": cost}

    def scene(self, copy: int) -> Scene:
        scene, move = super().scene(copy), None
        if self._moves[:2, copy].any():
            mover = (self.steps[copy] - 1) % self.hardware.surfaces
            left = self._moved_from[copy]
            move = Move(int(mover), self.book.positions[left], self.book.normals[left])
        title = f"{scene.title}, move cost {self._moves[2, copy]:.1f}"
        return replace(scene, title=title, trails=self._trails[copy], move=move)


class TrackingEnv(MaskedEnv):
    rules_class = TrackingRules


class TrackingVectorEnv(MaskedBatchedEnv):
    rules_class = TrackingRules
