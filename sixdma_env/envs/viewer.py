"""Render modes. Matplotlib is imported when the first frame is asked for, and not before."""

from typing import Any, Self

import numpy as np

from sixdma_env.envs.rules import Rules
from sixdma_env.rendering import show, to_pixels
from sixdma_env.support import unknown

METADATA: dict[str, Any] = {"render_modes": ["rgb_array", "human"], "render_fps": 8}


class Viewer:
    def __init__(self, mode: str | None) -> None:
        if mode is not None and mode not in METADATA["render_modes"]:
            raise unknown("render_mode", mode, METADATA["render_modes"])
        self._mode = mode
        self._window: Any = None

    def __reduce__(self) -> tuple[type[Self], tuple[str | None]]:
        return type(self), (self._mode,)  # a copy opens its own window

    def show(self, rules: Rules, copy: int) -> np.ndarray | None:
        if self._mode is None:
            return None
        if self._mode == "rgb_array":
            return to_pixels(rules.scene(copy))
        self._window = show(rules.scene(copy), self._window, 1 / METADATA["render_fps"])
        return None

    def close(self) -> None:
        if self._window is not None:
            from matplotlib import pyplot

            pyplot.close(self._window)
            self._window = None
