"""What the single and the batched environment share: render modes, and a spec of plain data."""

import gc
import sys
from dataclasses import replace
from enum import Enum
from functools import cached_property
from typing import Any, Self

import numpy as np
from gymnasium import Wrapper
from gymnasium.envs.registration import EnvSpec

from sixdma_env.envs.rules import Rules
from sixdma_env.rendering import show, to_pixels
from sixdma_env.scenario import HiddenCell, Scenario, meter_of, own_functions, scenario_record
from sixdma_env.support import can_be_stored, unknown

METADATA: dict[str, Any] = {"render_modes": ["rgb_array", "human"], "render_fps": 8}


class Viewer:
    def __init__(self, mode: str | None) -> None:
        if mode is not None and mode not in METADATA["render_modes"]:
            raise unknown("render_mode", mode, METADATA["render_modes"])
        self._window: Any = None

    def __reduce__(self) -> tuple[type[Self], tuple[None]]:
        return type(self), (None,)  # a copy opens its own window

    def show(self, mode: str | None, rules: Rules, copy: int) -> np.ndarray | None:
        if mode == "rgb_array":
            return to_pixels(rules.scene(copy))
        if mode == "human":
            self._window = show(rules.scene(copy), self._window, 1 / METADATA["render_fps"])
        return None

    def close(self) -> None:
        if self._window is not None:
            from matplotlib import pyplot

            pyplot.close(self._window)
            self._window = None


def _plain(value: Any) -> Any:
    if isinstance(value, Enum):
        return value.value
    return value.item() if isinstance(value, np.generic) else value


class WithPlainSpec:
    """Gymnasium copies `make`'s arguments into the spec as they are, objects and all."""

    scenario: Scenario
    rules: Any
    _given_spec: EnvSpec | None = None
    _is_in_a_wrapper = False  # whether one has read the spec

    @cached_property
    def _plain_spec(self) -> EnvSpec | None:
        if self._given_spec is None:
            return None
        arguments = {key: _plain(value) for key, value in self._given_spec.kwargs.items()}
        is_handed_over = meter_of(self.scenario) or isinstance(self.scenario, HiddenCell)
        is_storable = not is_handed_over and all(map(can_be_stored, own_functions(self.scenario)))
        if arguments.get("start") is not None:
            arguments["start"] = self.rules.options()["start"]
        # Otherwise the object stays, so that the spec can at least make the environment again.
        if is_storable and not isinstance(arguments.get("scenario", ""), str):
            arguments["scenario"] = scenario_record(self.scenario)
        return replace(self._given_spec, kwargs=arguments)

    @property
    def spec(self) -> Any:
        self._is_in_a_wrapper |= sys._getframe(1).f_code.co_name == "spec"
        return self._plain_spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        self._given_spec = spec
        vars(self).pop("_plain_spec", None)
        # Gymnasium's wrappers keep a copy, and no link leads out to them.
        if self._is_in_a_wrapper:
            self._is_in_a_wrapper = False
            for found in gc.get_objects():
                if (
                    issubclass(type(found), Wrapper)
                    and "env" in vars(found)
                    and found.unwrapped is self
                ):
                    found._cached_spec = None
