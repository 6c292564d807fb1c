"""SixDMA/Steering-v0."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv

from sixdma_env.envs.free_rules import FreePoseRules, FreeRules
from sixdma_env.envs.rules import Arrays, Outcome, Profile, box
from sixdma_env.envs.single import SingleEnv
from sixdma_env.envs.vector import BatchedEnv
from sixdma_env.hardware import ANY_REACH, as_rows
from sixdma_env.scenario import ScenarioSource
from sixdma_env.support import InputError


def largest_moves(site_size_m: float) -> np.ndarray:
    """(6,): the shifts in metres, and the turns in radians, that an action of 1 stands for."""
    return np.repeat([0.1 * site_size_m, math.radians(20)], 3)


class SteeredRules(FreePoseRules):
    """Rules whose action shifts and turns every surface, and is repaired where it must be."""

    reach = ANY_REACH

    def set_up_steering(self, largest: np.ndarray) -> None:
        """`largest` are the six shifts and turns that an action of 1 stands for."""
        self._to_moves = np.diag(largest)[self.space.free_axes]
        self.action_space = box(-1, 1, len(self._to_moves) * self.scenario.surfaces)
        self._repairs = np.zeros((2, self.copies))

    def options(self) -> dict[str, Any]:
        return super().options() | {"mode": self.space.mode}

    def reset(self, env_ids: np.ndarray, rngs: Sequence[np.random.Generator]) -> None:
        super().reset(env_ids, rngs)
        self._repairs[:, env_ids] = 0

    def checked_actions(self, actions: Any, shape: tuple[int, ...]) -> np.ndarray:
        values = np.asarray(actions)
        each = (self.scenario.surfaces, len(self._to_moves))
        flat = (*shape, math.prod(each))
        if values.shape not in (flat, (*shape, *each)) or values.dtype.kind not in "iuf":
            raise InputError(
                f"action must be {each[1]} numbers for each surface, of shape {flat}, "
                f"not {values.dtype} of shape {values.shape}"
            )
        if not np.isfinite(values).all():
            raise InputError("action must be finite, with no NaN")
        return np.maximum(np.minimum(values, 1.0), -1.0).reshape(self.copies, *each)

    def steer(self, actions: np.ndarray, env_ids: np.ndarray) -> None:
        self.space.steer(self.rows, actions @ self._to_moves, env_ids, self._repairs, self.reach)

    def info(self) -> Arrays:
        info = super().info()
        info["repair_m"] = self._repairs[0]
        info["repair_rad"] = self._repairs[1]
        return info


class SteeringRules(SteeredRules, FreeRules):
    profile = Profile("steering", "statistics")

    def __init__(
        self,
        copies: int,
        scenario: ScenarioSource,
        mode: str = "both",
        horizon: int = 32,
        drops: int = 1,
        start: Any = None,
    ) -> None:
        super().__init__(copies, scenario, mode, drops, start)
        self.set_up_episodes(as_rows(self.start or self.space.spread()), horizon)
        self.set_up_steering(largest_moves(self.space.size_m))

    def options(self) -> dict[str, Any]:
        return super().options() | {"horizon": self.horizon}

    def step(
        self, actions: np.ndarray, active: np.ndarray, rngs: Sequence[np.random.Generator]
    ) -> Outcome:
        self.steer(actions, env_ids := active.nonzero()[0])
        return self.outcome(self.rises(env_ids), active)


class SteeringEnv(SingleEnv):
    """Shift and turn every surface at each step, anywhere in the site, knowing the statistics.

    Observation:
        - `users` (128): u / (1 + u), for the u users who are expected around each direction.
        - `snr` (128): their mean SNR at an isotropic antenna, in dB / 100.
        - `poses` (12 B): each surface's position, scaled to ±1 along the site's longest side, and
          then the three axes of its rotation. The first axis is the direction that it faces.
        - `steps_left` (1): as a share of the horizon.

    Action:
        For each surface, a shift along x, y and z and a rotation vector, in `Box(-1, 1, (6 B,))`.
        1 is a tenth of the site's longest side, or 20 degrees, and larger values are clipped. A
        feasible proposal is taken exactly. Any other is repaired: the surfaces slide along the
        constraints and push each other aside, and at worst the layout stays as it was.

    Reward:
        The rise in utility, by default the sum-rate in bit/s/Hz, on the episode's hidden users. The
        rewards of an episode add up to the last layout's gain over the first.

    Ending:
        It terminates after `horizon` steps. `info` holds `positions`, `rotations`, `sum_rate` and
        `utility`. `repair_m` and `repair_rad` say how far the result is from the proposal.

    Options:
        - `mode="both"`: with "rotations" or "positions", an action has three numbers a surface.
        - `horizon=32`: the steps of an episode.
        - `drops=1`: the hidden samples of users that rewards are averaged over in an episode.
        - `start=None`: the first layout. By default the surfaces are spread evenly.

    Args:
        scenario: anything that `load_scenario` takes. Its codebook is not used.
        render_mode: "rgb_array" or "human".
        **options: see above.

    Examples:
        >>> env = gymnasium.make("sixdma_env:SixDMA/Steering-v0", scenario="random-cells")
        >>> observation, info = env.reset(seed=0)
        >>> observation, reward, *_, info = env.step(env.action_space.sample())
        >>> layout = Poses(info["positions"], info["rotations"])
    """

    rules_class = SteeringRules


class SteeringVectorEnv(BatchedEnv, VectorEnv):
    """Natively batched copies of `SteeringEnv`."""

    rules_class = SteeringRules
