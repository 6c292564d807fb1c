"""What both tracking environments have: users who move, their noisy maps, and a price on moves."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from gymnasium import spaces

from sixdma_env.envs.rules import Arrays, Outcome, Rules, map_spaces, role_spaces
from sixdma_env.rendering import Scene
from sixdma_env.scenario import Scenario
from sixdma_env.support import InputError
from sixdma_env.users import Drift, Drops, Replay, direction_map

_MEMORY_STEPS = np.array([4.0, 24.0])
_STEPS_BEFORE_START = 48  # fills the maps, so that the first observation is like any other


def following_spaces(scenario: Scenario) -> dict[str, spaces.Space]:
    return map_spaces() | map_spaces("earlier_") | role_spaces(scenario)


def _check_can_be_followed(scenario: Scenario) -> None:
    if scenario.csi == "instantaneous":
        raise InputError(
            "csi: tracking follows users from drop to drop, and instantaneous CSI holds one "
            "drop for good. Set csi to statistical"
        )
    if scenario.survey:
        raise InputError(
            "survey: tracking sees its users anew at every step. Set the errors of that view "
            "by tracking.direction_noise_deg and tracking.snr_noise_db"
        )
    if scenario.pool:
        raise InputError("pool: tracking follows the users of one cell, so leave it out")


class FollowingRules(Rules):
    """Rules whose users move. No action draws a random number, so none changes which users come.

    Attributes:
        drift: moves the users.
        loads: (copies,): the users that are expected now, relative to the scenario's mean.
        moves: (3, copies): the last step's metres, radians and cost.
        measured: the last step's drops, layouts and frames, as a scorer takes them.
    """

    def set_up_following(self) -> None:
        _check_can_be_followed(self.scenario)
        settings = self.scenario.tracking
        self._cells_change = True
        self.horizon = settings.horizon
        self.drift: Drift | Replay = Drift(settings, self.cells)
        if (moments := self.sampler.moments) is not None:
            self.drift = Replay(moments, self.cells, _STEPS_BEFORE_START, self.horizon)
        self.loads = np.ones(self.copies)
        self.moves = np.zeros((3, self.copies))
        self._maps = np.zeros((len(_MEMORY_STEPS), self.copies, 2, direction_map.BINS))
        self._others = direction_map.ObservedOthers(self.sampler, self.copies)
        self._errors = (
            math.radians(settings.direction_noise_deg),
            settings.snr_noise_db * math.log(10) / 20,
        )

    def reset(self, env_ids: np.ndarray, rngs: Sequence[np.random.Generator]) -> None:
        super().reset(env_ids, rngs)
        self.moves[:, env_ids] = 0
        self._maps[:, env_ids] = 0
        self._others.update(env_ids, self.cells)
        self.drift.reset(env_ids, rngs)
        for seen in range(1, _STEPS_BEFORE_START + 1):
            self.next_drops(env_ids, rngs, np.minimum(_MEMORY_STEPS, seen))

    def next_drops(
        self,
        env_ids: np.ndarray,
        rngs: Sequence[np.random.Generator],
        memory: np.ndarray = _MEMORY_STEPS,
    ) -> Drops:
        """Drift on, draw a drop, and fold a noisy view of it into the maps."""
        self.loads[env_ids] = loads = self.drift.step(env_ids, rngs)
        drops = self.draw(env_ids, rngs, loads=loads.tolist())
        paths = self.sampler.paths_in(drops)
        direction_map.fold_in_noisy_view(
            self._maps, memory, env_ids, drops, paths, rngs, self._errors
        )
        return drops

    def measure(
        self,
        env_ids: np.ndarray,
        rngs: Sequence[np.random.Generator],
        layouts: np.ndarray,
        frames: np.ndarray | None = None,
    ) -> None:
        """Score these copies' layouts on their next drops. There is a generator for every copy."""
        own = rngs if len(env_ids) == self.copies else [rngs[copy] for copy in env_ids.tolist()]
        self.measured = self.next_drops(env_ids, own), layouts, frames
        self.sum_rates[env_ids], self.utilities[env_ids] = self.scorer.score(*self.measured)

    def net_outcome(self, is_paid: np.ndarray, active: np.ndarray) -> Outcome:
        """The utility less the price of the move. The horizon is a truncation."""
        rewards = is_paid * (self.utilities - self.moves[2])
        return rewards, np.zeros(self.copies, bool), active & (self.steps >= self.horizon)

    def observed_maps(self) -> Arrays:
        users, snr = direction_map.encode(self._maps, self.scorer.budget)
        earlier = {"earlier_snr": snr[1], "earlier_users": users[1]}
        return {**earlier, "snr": snr[0], "users": users[0], **self._others.observation()}

    def info(self) -> Arrays:
        info = super().info()
        info["moved_m"], info["turned_rad"], info["move_cost"] = self.moves
        return info

    def scene(self, copy: int) -> Scene:
        scene = super().scene(copy)
        title = f"{scene.title}, move cost {self.moves[2, copy]:.1f}"
        return replace(scene, title=title, trails=self.drift.trails[copy])
