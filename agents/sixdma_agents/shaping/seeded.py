"""What the wrappers share: they choose the seeds of the copies themselves."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper

from sixdma_env import InputError
from sixdma_env.support import Stream, generator


def check_reward_is_unchanged(paid: np.ndarray, info: dict[str, Any]) -> None:
    """A look-ahead works the reward out for itself, so it would drop any change to it."""

    def own_rewards(outcome: dict[str, Any]) -> np.ndarray:
        is_paid = np.logical_not(outcome.get("invalid_action", False))
        return is_paid * (outcome["utility"] - outcome["move_cost"])

    last = own_rewards(info.get("final_info", info))
    own = np.where(info.get("_final_info", False), last, own_rewards(info))
    if not np.allclose(paid, own, rtol=1e-5, atol=1e-5):
        raise InputError(
            "envs: a wrapper has changed the reward, and the look-ahead for tracking cannot follow "
            "that. Set the scenario's utility and tracking.cost_per_m instead, or train without "
            "it, as in make_ppo(shape_rewards(envs, look_ahead=False), gamma=0.97)"
        )


class Reseeding(VectorWrapper, ABC):
    def __init__(self, envs: VectorEnv) -> None:
        if envs.metadata.get("autoreset_mode") != AutoresetMode.SAME_STEP:
            raise InputError('envs: to shape its rewards, make it with autoreset_mode="SameStep"')
        super().__init__(envs)
        self._rng = np.random.default_rng()

    def fresh_seeds(self, count: int) -> np.ndarray:
        """Far above any seed that a person types, and above the test cells'."""
        return self._rng.integers(2**52, 2**53, count)

    @abstractmethod
    def restart(self, options: Any = None) -> tuple[Any, dict[str, Any]]:
        """Reset every copy, with fresh seeds."""

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        if "reset_mask" in (options or ()):
            raise InputError("options: copies with shaped rewards are reset together, with no mask")
        first = seed[0] if isinstance(seed, list | tuple) else seed
        if first is not None:
            self._rng = generator(first, Stream.TRAINING)
        return self.restart(options)

    def get_attr(self, name: str) -> Any:
        return self.env.unwrapped.get_attr(name)  # type: ignore[attr-defined]

    def set_attr(self, name: str, values: Any) -> None:
        """Gymnasium's vector wrappers do not pass this on, and a curriculum needs it."""
        self.env.unwrapped.set_attr(name, values)  # type: ignore[attr-defined]
