"""SixDMA/FreeTracking-v0."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector import VectorEnv

from sixdma_env.envs.following import FollowingRules, following_spaces
from sixdma_env.envs.rules import Arrays, Outcome, Profile, box
from sixdma_env.envs.single import SingleEnv
from sixdma_env.envs.steering import SteeredRules
from sixdma_env.envs.vector import BatchedEnv
from sixdma_env.hardware import as_rows
from sixdma_env.scenario import ScenarioSource


class FreeTrackingRules(FollowingRules, SteeredRules):
    profile = Profile("free-tracking", "observations", "free-tracking", is_paid_each_step=True)

    def __init__(
        self, copies: int, scenario: ScenarioSource, mode: str = "both", start: Any = None
    ) -> None:
        super().__init__(copies, scenario, mode, start)
        self.set_up_following()
        settings = self.scenario.tracking
        self.reach = float(settings.motor_m_per_step), math.radians(settings.motor_deg_per_step)
        self.set_up_steering(np.repeat(self.reach, 3))
        self._prices = np.array([[settings.cost_per_m], [settings.cost_per_rad]])
        self.rows[:] = self._first_rows = as_rows(self.start or self.space.spread())
        own = {"poses": box(-1, 1, 12 * self.scenario.surfaces)}
        self.observation_space = spaces.Dict(following_spaces(self.scenario) | own)

    def reset(self, env_ids: np.ndarray, rngs: Sequence[np.random.Generator]) -> None:
        super().reset(env_ids, rngs)
        self.rows[env_ids] = self._first_rows

    def step(
        self, actions: np.ndarray, active: np.ndarray, rngs: Sequence[np.random.Generator]
    ) -> Outcome:
        if len(env_ids := active.nonzero()[0]):
            before = self.rows.copy()
            self.steer(actions, env_ids)
            efforts = _efforts(before, self.rows).take(env_ids, axis=1)
            self.moves[:2, env_ids] = efforts
            self.moves[2, env_ids] = (self._prices * efforts).sum(axis=0)
            self.measure(env_ids, rngs, *self.for_scoring(env_ids))
        return self.net_outcome(active, active)

    def observation(self) -> Arrays:
        return self.observed_maps() | {"poses": self.observed_poses()[0]}


def _efforts(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """(2, copies): the straight distances and the shortest turns, summed over the surfaces."""
    shifts, turns = np.split(after - before, [3], axis=2)
    metres = np.sqrt(np.einsum("cbi,cbi->cb", shifts, shifts))
    # Two rotations an angle a apart differ by sqrt(8) sin(a / 2) in the Frobenius norm.
    half_sines = np.sqrt(np.einsum("cbi,cbi->cb", turns, turns) / 8).clip(max=1)
    return np.array([metres, 2 * np.arcsin(half_sines)]).sum(axis=2)


class FreeTrackingEnv(SingleEnv):
    """Follow drifting or traced users with free poses, under a speed limit and a price on moves.

    Observation:
        - `users`, `snr` (128 each): a noisy running mean, over about 4 steps, of the users around
          each direction, as u / (1 + u), and of their SNR, in dB / 100.
        - `earlier_users`, `earlier_snr` (128 each): the same over about 24 steps.
        - `poses` (12 B): each surface's position, scaled to ±1 along the site's longest side, and
          then the three axes of its rotation. The first axis is the direction that it faces.

    Action:
        For each surface, a shift along x, y and z and a rotation vector, in `Box(-1, 1, (6 B,))`.
        1 is the motors' limit: the scenario's `tracking.motor_m_per_step` or `motor_deg_per_step`.
        A move that would break a constraint is repaired, and the limit holds after the repair too.
        Then the hotspots drift, or the trace goes on. A seed brings the users of `Tracking-v0`.

    Reward:
        The utility, by default the sum-rate in bit/s/Hz, on a fresh sample of users, less the price
        of the real moves. The scenario's `tracking.cost_per_m` and `cost_per_rad` set that price.

    Ending:
        It is truncated after the scenario's `tracking.horizon` steps. `info` holds `positions`,
        `rotations`, `sum_rate`, `utility`, `moved_m`, `turned_rad` and `move_cost`. `repair_m` and
        `repair_rad` say how far the result is from the proposal.

    Options:
        - `mode="both"`: with "rotations" or "positions", an action has three numbers a surface.
        - `start=None`: the first layout. By default the surfaces are spread evenly.

    Args:
        scenario: anything that `load_scenario` takes. Its codebook is not used.
        render_mode: "rgb_array" or "human".
        **options: see above.

    Examples:
        >>> env = gymnasium.make("sixdma_env:SixDMA/FreeTracking-v0", scenario="random-cells")
        >>> observation, info = env.reset(seed=0)
        >>> observation, reward, *_, info = env.step(env.action_space.sample())
    """

    rules_class = FreeTrackingRules


class FreeTrackingVectorEnv(BatchedEnv, VectorEnv):
    """Natively batched copies of `FreeTrackingEnv`."""

    rules_class = FreeTrackingRules
