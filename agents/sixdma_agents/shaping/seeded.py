"""What the wrappers share: they choose the seeds of the copies themselves."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper

from sixdma_env import InputError
from sixdma_env.support import Stream, generator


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
