"""A new environment, from an empty file to a trained agent.

python scripts/examples/new_environment.py

In Relocation-v0 the surfaces start at random poses. Each moves once, in turn, and is paid the rise
in utility.
"""

import sys
from collections.abc import Sequence

import numpy as np

from sixdma_env import LayoutRules, register, round_scores

Generators = Sequence[np.random.Generator]


class RelocationRules(LayoutRules):
    """Every array has a row for each copy, so one class serves single and batched environments."""

    def reset(self, env_ids: np.ndarray, rngs: Generators) -> None:
        super().reset(env_ids, rngs)
        for copy, rng in zip(env_ids, rngs, strict=True):
            self.layouts[copy] = round_scores(self.book, rng.random(len(self.book)), self.horizon)
        self.rescore(env_ids)
        self._mask_for_next_mover(env_ids)

    def step(self, actions: np.ndarray, active: np.ndarray, rngs: Generators) -> tuple:
        poses = self.accepted(actions, active)
        moved = np.flatnonzero(poses >= 0)
        self.layouts[moved, self.steps[moved] - 1] = poses[moved]
        self._mask_for_next_mover(np.flatnonzero(active))
        terminated = active & (self.steps == self.horizon)
        return self.rescore(moved), terminated, np.zeros_like(terminated)

    def _mask_for_next_mover(self, env_ids: np.ndarray) -> None:
        for copy in env_ids:
            others = np.delete(self.layouts[copy], self.steps[copy] % self.horizon)
            self.masks[copy] = self.book.mask(others)


ID = "SixDMA/Relocation-v0"


def main() -> None:
    from sb3_contrib import MaskablePPO

    from sixdma_agents import from_sb3, make_vec_env
    from sixdma_baselines import benchmark

    envs = make_vec_env(ID, 16, scenario="tiny")
    model = MaskablePPO("MultiInputPolicy", envs, 2e-3, n_steps=12, n_epochs=4, seed=0)
    model.learn(200 if "--quick" in sys.argv else 10_000)
    print(benchmark({"mine": from_sb3(model), "random": "random"}, "tiny", cells=10))


register(ID, RelocationRules)
if __name__ == "__main__":
    main()
