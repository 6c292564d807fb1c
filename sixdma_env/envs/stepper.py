"""SixDMA/Stepper-v0."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector import VectorEnv

from sixdma_env._kernels import lattice
from sixdma_env.envs.free_rules import FreeRules
from sixdma_env.envs.masking import MaskedRules
from sixdma_env.envs.rules import Arrays, Outcome, Profile, box
from sixdma_env.envs.single import MaskedEnv
from sixdma_env.envs.vector import MaskedBatchedEnv
from sixdma_env.hardware import DEFAULT_STEP_DEG, SINGLE_STEPS, MotorSteps
from sixdma_env.scenario import ScenarioSource
from sixdma_env.support import Stream, generator, warn

DEFAULT_TURNS = 32  # of each surface in an episode


class StepperRules(MaskedRules, FreeRules):
    profile = Profile("stepper", "statistics")
    action_name = "a motor step"

    def __init__(
        self,
        copies: int,
        scenario: ScenarioSource,
        step_m: float | None = None,
        step_deg: float = DEFAULT_STEP_DEG,
        horizon: int | None = None,
        drops: int = 1,
        on_invalid: str = "ignore",
        start: Any = None,
    ) -> None:
        super().__init__(copies, scenario, "both", drops, start)
        surfaces = self.scenario.surfaces
        self.motors = MotorSteps(self.space, step_m, step_deg)
        self.freedom = self.motors.in_words()
        if self.start is None:
            self._first_counts = self.motors.spread()
        else:
            self._first_counts = self.motors.feasible_near(self.start, generator(0, Stream.METHOD))
            if not self.motors.holds(self.start):
                warn(f"start is not on {self.motors.in_words()}, so it is moved onto them")
        horizon = DEFAULT_TURNS * surfaces if horizon is None else horizon
        self.set_up_episodes(self.motors.rows(self._first_counts), horizon)
        self._first_mask = self.motors.allowed(self._first_counts, 0, SINGLE_STEPS)
        self.set_up_masks(self._first_mask, on_invalid)
        self.observation_space = spaces.Dict(
            dict(self.observation_space)
            | {
                "action_mask": spaces.MultiBinary(len(SINGLE_STEPS)),
                "mover": box(-1, 1, 12),
                "turn": box(0, 1, surfaces),
            }
        )
        counts = np.tile(self._first_counts, (copies, 1, 1))
        self._state = lattice.StepperState(
            counts, self.rows, self.steps, self.masks, SINGLE_STEPS, self.motors.sizes
        )
        self._turns = np.eye(surfaces, dtype=np.float32)
        self._first_surfaces = surfaces * np.arange(copies)

    def options(self) -> dict[str, Any]:
        steps = {"step_m": self.motors.step_m, "step_deg": self.motors.step_deg}
        options = super().options() | steps | {"horizon": self.horizon}
        if self.horizon == DEFAULT_TURNS * self.scenario.surfaces:  # so that it follows B
            del options["horizon"]
        return options

    def reset(self, env_ids: np.ndarray, rngs: Sequence[np.random.Generator]) -> None:
        super().reset(env_ids, rngs)
        self._state.counts[env_ids] = self._first_counts
        self.masks[env_ids] = self._first_mask

    def step(
        self, actions: np.ndarray, active: np.ndarray, rngs: Sequence[np.random.Generator]
    ) -> Outcome:
        moves = self.accepted(actions, active)
        lattice.advance_stepper(moves, active.nonzero()[0], self._state, self.space.room)
        rewards, terminated, truncated = self.outcome(self.rises((moves > 0).nonzero()[0]), active)
        if np.count_nonzero(terminated):
            self.masks[terminated] = self._first_mask
        return rewards, terminated, truncated

    def observation(self) -> Arrays:
        seen = super().observation()
        movers = self.steps % len(self._turns)
        seen["action_mask"] = self.masks.astype(np.int8)
        seen["turn"] = self._turns.take(movers, axis=0)
        seen["mover"] = seen["poses"].reshape(-1, 12).take(self._first_surfaces + movers, axis=0)
        return seen


class StepperEnv(MaskedEnv):
    """Move the surfaces one motor step at a time, taking turns, knowing the statistics.

    Observation:
        - `users` (128): u / (1 + u), for the u users who are expected around each direction.
        - `snr` (128): their mean SNR at an isotropic antenna, in dB / 100.
        - `poses` (12 B): each surface's position, scaled to ±1 along the site's longest side, and
          then the three axes of its rotation. The first axis is the direction that it faces.
        - `steps_left` (1): as a share of the horizon.
        - `turn` (B): 1 for the surface that may move now.
        - `mover` (12): that surface's part of `poses`.
        - `action_mask` (13): 1 for each step that keeps to the constraints.

    Action:
        `Discrete(13)`: 0 stays, and 1 to 12 step forward or back in x, y, z, yaw, pitch and roll.
        Past a pitch of 90 degrees, which is not observed, a pitch step turns the other way.

    Reward:
        The rise in utility, by default the sum-rate in bit/s/Hz, on the episode's hidden users. The
        rewards of an episode add up to the last layout's gain over the first.

    Ending:
        It terminates after `horizon` steps. `info` holds `positions`, `rotations`, `sum_rate`,
        `utility`, `action_mask` and `invalid_action`.

    Options:
        - `step_m=None`: by default 0.05, or less if the site needs that.
        - `step_deg=7.5`: the step in each angle.
        - `horizon=None`: by default 32 B steps.
        - `drops=1`: the hidden samples of users that rewards are averaged over in an episode.
        - `start=None`: the first layout. By default the surfaces are spread evenly.
        - `on_invalid="ignore"`: a masked action earns 0 and moves nothing. With "raise", it raises.

    Args:
        scenario: anything that `load_scenario` takes. Its codebook is not used.
        render_mode: "rgb_array" or "human".
        **options: see above.

    Examples:
        >>> env = gymnasium.make("sixdma_env:SixDMA/Stepper-v0", scenario="random-cells")
        >>> observation, info = env.reset(seed=0)
        >>> *_, info = env.step(env.action_space.sample(mask=info["action_mask"]))
    """

    rules_class = StepperRules


class StepperVectorEnv(MaskedBatchedEnv, VectorEnv):
    """Natively batched copies of `StepperEnv`."""

    rules_class = StepperRules
