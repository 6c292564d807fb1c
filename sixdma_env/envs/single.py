"""One copy of an environment's rules as a Gymnasium environment."""

from typing import Any, ClassVar

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded

from sixdma_env.envs.common import METADATA, Viewer
from sixdma_env.envs.curriculum import WithCurriculum
from sixdma_env.envs.masking import MaskedRules
from sixdma_env.envs.rules import Arrays, Rules
from sixdma_env.scenario import ScenarioSource

_ONLY_COPY = np.zeros(1, np.int64)
_ACTIVE = np.ones(1, bool)


class SingleEnv(WithCurriculum, gymnasium.Env[Any, Any]):
    metadata = METADATA
    rules_class: ClassVar[type[Rules]]

    def __init__(
        self,
        scenario: ScenarioSource = "paper-online",
        render_mode: str | None = None,
        **options: Any,
    ) -> None:
        self.metadata = dict(self.metadata)  # Gymnasium's vector environments write into it
        self.render_mode = render_mode
        self._viewer = Viewer(render_mode)
        self.rules = self.rules_class.create(1, scenario, options)
        self.observation_space = self.rules.observation_space
        self.action_space = self.rules.action_space
        self._running = False
        self._is_made = True

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Arrays, dict[str, Any]]:
        self.read_options(options)
        self.take_next_rules()
        super().reset(seed=int(seed) if isinstance(seed, np.integer) else seed)
        self.rules.reset(_ONLY_COPY, [self.np_random])
        self._running = True
        return self._report()

    def step(self, action: Any) -> tuple[Arrays, float, bool, bool, dict[str, Any]]:
        if not self._running:
            raise ResetNeeded("no episode is running: call reset() first")
        actions = self.rules.checked_actions(action, ())
        rewards, terminations, truncations = self.rules.advance(actions, _ACTIVE, [self.np_random])
        terminated = terminations.item()
        truncated = truncations.item()
        self._running = not (terminated or truncated)
        observation, info = self._report()
        return observation, rewards.item(), terminated, truncated, info

    def _report(self) -> tuple[Arrays, dict[str, Any]]:
        if self.render_mode == "human":
            self.render()
        observation = {key: value[0] for key, value in self.rules.observation().items()}
        info = self.rules.info()
        return observation, {k: v.item() if v.ndim == 1 else v[0].copy() for k, v in info.items()}

    def render(self) -> Any:
        return self._viewer.show(self.render_mode, self.rules, 0)

    def close(self) -> None:
        self._viewer.close()


class MaskedEnv(SingleEnv):
    rules: MaskedRules

    def action_masks(self) -> np.ndarray:
        """(actions,) bool: the actions that are allowed now."""
        return self.rules.masks[0].copy()
