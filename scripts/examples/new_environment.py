"""A new environment, from an empty file to a trained agent.

python scripts/examples/new_environment.py

In Relocation-v0 the surfaces start at random poses. Each moves once, in turn, and is paid the rise
in utility.
"""

import sys
from collections.abc import Sequence

import numpy as np
from gymnasium import spaces

from sixdma_env import Scenario, round_scores
from sixdma_env.envs import (
    Arrays,
    MaskedBatchedEnv,
    MaskedEnv,
    Outcome,
    PoseChoiceRules,
    layout_spaces,
    map_spaces,
    register,
    role_spaces,
)
from sixdma_env.radio import EpisodeDrops
from sixdma_env.users import ObservedStatistics

Generators = Sequence[np.random.Generator]


class RelocationRules(PoseChoiceRules):
    """Every array has a row for each copy, so one class serves single and batched environments."""

    def __init__(self, copies: int, scenario: Scenario, on_invalid: str = "ignore") -> None:
        super().__init__(copies, scenario, on_invalid)
        self.horizon = self.scenario.surfaces
        maps = map_spaces() | role_spaces(self.scenario)
        self.observation_space = spaces.Dict(layout_spaces(self.hardware) | maps)
        self._drops = EpisodeDrops(self.scorer, self.sampler, copies, each=4)
        self._statistics = ObservedStatistics(self.sampler, copies)

    def reset(self, copies: np.ndarray, rngs: Generators) -> None:
        super().reset(copies, rngs)  # draws what the scenario leaves open
        self._drops.put(copies, self.draw(copies, rngs, self._drops.each))
        self._statistics.update(copies, self.cells)
        for copy, rng in zip(copies, rngs, strict=True):
            self.layouts[copy] = round_scores(self.book, rng.random(len(self.book)), self.horizon)
        self._score_and_mask(copies)

    def step(self, actions: np.ndarray, active: np.ndarray, rngs: Generators) -> Outcome:
        poses = self.accepted(actions, active)  # -1 where a copy sits out or its action is masked
        moved = np.flatnonzero(poses >= 0)
        self.layouts[moved, self.steps[moved] - 1] = poses[moved]
        before = self.utilities.copy()
        if active.any():
            self._score_and_mask(np.flatnonzero(active))
        terminated = active & (self.steps == self.horizon)
        return self.utilities - before, terminated, np.zeros_like(terminated)

    def _score_and_mask(self, copies: np.ndarray) -> None:
        scores = self._drops.mean_scores(copies, self.layouts[copies])
        self.sum_rates[copies], self.utilities[copies] = scores
        for copy in copies:
            others = np.delete(self.layouts[copy], self.steps[copy] % self.horizon)
            self.masks[copy] = self.book.mask(others)

    def observation(self) -> Arrays:
        seen = self._statistics
        maps = {"users": seen.users.copy(), "snr": seen.snr.copy()} | seen.others.observation()
        return super().observation() | maps


class RelocationEnv(MaskedEnv):
    """Move each surface once, from a random layout."""

    rules_class = RelocationRules


class RelocationVectorEnv(MaskedBatchedEnv):
    """Natively batched copies of `RelocationEnv`."""

    rules_class = RelocationRules


ID = "SixDMA/Relocation-v0"


def main() -> None:
    from sb3_contrib import MaskablePPO

    from sixdma_agents import from_sb3, make_vec_env
    from sixdma_baselines import benchmark

    envs = make_vec_env(ID, 16, scenario="tiny")
    model = MaskablePPO("MultiInputPolicy", envs, 2e-3, n_steps=12, n_epochs=4, seed=0)
    model.learn(200 if "--quick" in sys.argv else 10_000)
    print(benchmark({"mine": from_sb3(model), "random": "random"}, "tiny", cells=10))


register(ID, RelocationEnv, RelocationVectorEnv)
if __name__ == "__main__":
    main()
