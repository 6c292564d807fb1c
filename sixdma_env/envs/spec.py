"""Keeping an environment's spec as plain data, so that `spec.to_json()` can store it."""

from dataclasses import replace
from enum import Enum
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec

from sixdma_env.hardware import pose_arguments
from sixdma_env.scenario import HiddenCell, Scenario, own_functions, scenario_record
from sixdma_env.support import can_be_stored


def _plain(value: Any) -> Any:
    if isinstance(value, Enum):
        return value.value
    return value.item() if isinstance(value, np.generic) else value


class WithPlainSpec:
    """Gymnasium copies `make`'s arguments into the spec as they are, objects and all."""

    scenario: Scenario
    rules: Any
    _given_spec: EnvSpec | None = None

    @cached_property
    def _plain_spec(self) -> EnvSpec | None:
        if self._given_spec is None:
            return None
        arguments = {key: _plain(value) for key, value in self._given_spec.kwargs.items()}
        is_storable = all(map(can_be_stored, own_functions(self.scenario)))
        is_storable &= not isinstance(self.scenario, HiddenCell)
        if arguments.get("start") is not None:
            arguments["start"] = pose_arguments(self.rules.start)
        # Otherwise the object stays, so that the spec can at least make the environment again.
        if is_storable and not isinstance(arguments.get("scenario", ""), str):
            arguments["scenario"] = scenario_record(self.scenario)
        return replace(self._given_spec, kwargs=arguments)

    @property
    def spec(self) -> Any:
        return self._plain_spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        self._given_spec = spec
        vars(self).pop("_plain_spec", None)
