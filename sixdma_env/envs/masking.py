"""What the environments with a masked, discrete action have in common."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces

from sixdma_env._kernels import accept
from sixdma_env.envs.rules import Arrays, Rules
from sixdma_env.support import InputError, unknown


class MaskedRules(Rules):
    """Rules whose action is one of a list, under a mask.

    Attributes:
        masks: (copies, actions) bool.
    """

    action_name = "a pose index"

    def set_up_masks(self, first_mask: np.ndarray, on_invalid: str) -> None:
        if on_invalid not in ("ignore", "raise"):
            raise unknown("on_invalid", on_invalid, ["ignore", "raise"])
        self.refuses_masked = on_invalid == "raise"
        self.action_space = spaces.Discrete(len(first_mask))
        self.masks = np.tile(first_mask, (self.copies, 1))
        self.invalid = np.zeros(self.copies, bool)

    def reset(self, env_ids: np.ndarray, rngs: Sequence[np.random.Generator]) -> None:
        super().reset(env_ids, rngs)
        self.invalid[env_ids] = False

    def checked_actions(self, actions: Any, shape: tuple[int, ...]) -> np.ndarray:
        count = self.masks.shape[1]
        if not shape and type(actions) in (int, np.int64) and 0 <= actions < count:
            return np.array([actions])  # the usual case, and much the quickest
        chosen = np.asarray(actions)
        if chosen.dtype.kind in "iu" and chosen.shape in (shape, (*shape, 1)):
            low = chosen.min()
            high = chosen.max()
            if 0 <= low <= high < count:
                return chosen.astype(np.int64).reshape(-1)
            actions = low if low < 0 else high
        each = f" for each of the {shape[0]} copies" if shape else ""
        raise InputError(
            f"action must be {self.action_name} from 0 to {count - 1}{each}, not {actions!r}"
        )

    def accepted(self, actions: np.ndarray, active: np.ndarray) -> np.ndarray:
        """The actions that the mask allows, and -1 in the other copies."""
        allowed = accept(actions, active, self.masks, self.invalid)
        if self.refuses_masked and self.invalid.any():
            raise InputError(
                f"action {actions[self.invalid][0]} is masked: it would break a constraint"
            )
        return allowed

    def info(self) -> Arrays:
        info = super().info()
        info["action_mask"] = self.masks.view(np.int8)
        info["invalid_action"] = self.invalid
        return info
