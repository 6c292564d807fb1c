"""Many copies of an environment's rules as a Gymnasium vector environment."""

import importlib.util
import inspect
import pkgutil
from collections.abc import Sequence
from functools import partial
from typing import Any, ClassVar

import numpy as np
from array_api_compat import is_torch_array
from gymnasium.error import ResetNeeded
from gymnasium.utils import seeding
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from sixdma_env.envs.common import METADATA, Viewer
from sixdma_env.envs.curriculum import WithCurriculum
from sixdma_env.envs.handover import Handover
from sixdma_env.envs.masking import MaskedRules
from sixdma_env.envs.rules import Arrays, Rules
from sixdma_env.scenario import ScenarioSource
from sixdma_env.support import InputError, unknown, whole_number


def _rules_on_device(rules_class: type[Rules]) -> type[Rules]:
    """A subclass has dynamics of its own, so it does not inherit its parent's."""
    if "on_device" not in vars(rules_class):
        raise InputError(
            "device: only Placement-v0 and Measurement-v0 run on tensors, so leave it out here"
        )
    if not importlib.util.find_spec("torch"):
        raise InputError('device: it needs PyTorch. In the checkout, run pip install ".[agents]"')
    return pkgutil.resolve_name(vars(rules_class)["on_device"])


class BatchedEnv(WithCurriculum, VectorEnv):
    """Copy i, seeded with s + i, runs the same episodes as a single environment with that seed.

    Each of ours names `VectorEnv` as a base again, since skrl looks only at a class's direct bases.
    """

    metadata = {**METADATA, "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012
    rules_class: ClassVar[type[Rules]]

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioSource = "paper-online",
        render_mode: str | None = None,
        autoreset_mode: str | AutoresetMode = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        device: Any = None,
        **options: Any,
    ) -> None:
        try:
            self.autoreset_mode = AutoresetMode(autoreset_mode)
        except ValueError:
            modes = [mode.value for mode in AutoresetMode]
            raise unknown("autoreset_mode", autoreset_mode, modes) from None
        self.metadata = {**METADATA, "autoreset_mode": self.autoreset_mode}
        self.render_mode = render_mode
        self._viewer = Viewer(render_mode)
        if device is None:
            self.rules = self.rules_class.create(num_envs, scenario, options)
        else:
            options["device"] = device
            self.rules = _rules_on_device(self.rules_class).create(num_envs, scenario, options)
        self._playing: Any = self.rules  # or a Handover to them
        self.num_envs = self.rules.copies
        self.single_observation_space = self.rules.observation_space
        self.single_action_space = self.rules.action_space
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        is_limited = max_episode_steps not in (None, -1)  # -1 is Gymnasium's word for no limit
        self._step_limit = (
            whole_number("max_episode_steps", max_episode_steps, 1, 2**62) if is_limited else None
        )
        self._rngs: list[Any] = [None] * self.num_envs
        self._seeds = [-1] * self.num_envs
        self._has_started = False
        self._everyone = np.ones(self.num_envs, bool)
        self._ended = np.zeros(self.num_envs, bool)
        self._is_made = True

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Arrays, dict[str, Any]]:
        chosen = (options or {}).get("reset_mask", self._everyone)
        chosen = np.asarray(chosen.cpu() if is_torch_array(chosen) else chosen)
        if chosen.shape != (self.num_envs,) or chosen.dtype != bool:
            raise InputError(f"reset_mask must be {self.num_envs} booleans")
        if not (self._has_started or chosen.all()):
            raise ResetNeeded("reset every copy before resetting only some")
        self.read_options(options, "reset_mask")
        if isinstance(seed, int | np.integer):
            super().reset(seed=int(seed))
            seed = [int(seed) + copy for copy in range(self.num_envs)]
        if seed is not None:
            if len(seed) != self.num_envs:
                raise InputError(f"seed must be one number or {self.num_envs} of them")
            for copy in np.flatnonzero(chosen).tolist():
                if (own := seed[copy]) is not None:
                    self._rngs[copy], self._seeds[copy] = seeding.np_random(int(own))
        self._seed_the_unseeded()
        self._has_started = True
        self._restart(chosen)
        self._ended = self._ended & ~chosen
        return self._observe(), self._info(chosen)

    def _seed_the_unseeded(self) -> None:
        for copy, rng in enumerate(self._rngs):
            if rng is None:
                self._rngs[copy], self._seeds[copy] = seeding.np_random()

    def _with_presence(self, info: dict[str, Any], present: np.ndarray) -> dict[str, Any]:
        """Gymnasium's vector format: `_key` says which copies have `key`."""
        present = self.rules.exported(present)
        return {**info, **{f"_{key}": self.rules.exported(present) for key in info}}

    def _info(self, present: np.ndarray) -> dict[str, Any]:
        info = {key: self.rules.exported(value) for key, value in self._playing.info().items()}
        return self._with_presence(info, present)

    def _restart(self, chosen: np.ndarray) -> None:
        if not len(env_ids := np.flatnonzero(chosen)):
            return
        if self.take_next_rules():
            self._playing = self.rules if chosen.all() else Handover(self._playing, self.rules)
        self._playing.reset(env_ids, [self._rngs[copy] for copy in env_ids])
        if isinstance(self._playing, Handover) and self._playing.has_moved.all():
            self._playing = self.rules

    def step(self, actions: Any) -> tuple[Arrays, np.ndarray, np.ndarray, np.ndarray, dict]:
        is_stuck = self.autoreset_mode == AutoresetMode.DISABLED and self._ended.any()
        if is_stuck or not self._has_started:
            raise ResetNeeded("a copy has no episode running: call reset() first")
        checked = self.rules.checked_actions(actions, (self.num_envs,))
        rewards, terminated, truncated = self._playing.advance(checked, ~self._ended, self._rngs)
        if self._step_limit:
            truncated = truncated | (~self._ended & (self._playing.steps >= self._step_limit))
        self._restart(self._ended)
        self._ended = terminated | truncated
        final = {}
        if self.autoreset_mode == AutoresetMode.SAME_STEP and self._ended.any():
            final = self._final_report()
            self._restart(self._ended)
            self._ended = ~self._everyone
        info = self._info(self._everyone) | final
        terminated, truncated = map(self.rules.exported, (terminated, truncated))
        return self._observe(), rewards, terminated, truncated, info

    def _final_report(self) -> dict[str, Any]:
        last = self._playing.observation()
        observations = np.full(self.num_envs, None)
        for copy in np.flatnonzero(self._ended).tolist():
            observations[copy] = {key: value[copy] for key, value in last.items()}
        info = self._info(self._ended)
        return self._with_presence({"final_obs": observations, "final_info": info}, self._ended)

    def _observe(self) -> Arrays:
        if self.render_mode == "human":
            self.render()
        return self._playing.observation()

    def render(self) -> Any:
        """A frame of each copy. A window shows the first copy alone."""
        if self.render_mode != "rgb_array":
            return self._viewer.show(self.render_mode, self._playing, 0)
        show = partial(self._viewer.show, self.render_mode, self._playing)
        return tuple(map(show, range(self.num_envs)))

    def call(self, name: str, *arguments: Any, **keywords: Any) -> tuple[Any, ...]:
        """What each copy's attribute holds, or what its method returns."""
        if name in ("reset", "step", "close"):
            raise InputError(f"call {name}() on the batch itself")
        if name == "get_wrapper_attr":
            return self._attribute_of_each(*arguments, **keywords)
        if name == "has_wrapper_attr":
            return (hasattr(self, *arguments, *keywords.values()),) * self.num_envs
        if name == "set_wrapper_attr":
            return (self.set_wrapper_attr(*arguments, **keywords),) * self.num_envs
        if name in ("np_random", "np_random_seed"):
            self._seed_the_unseeded()
            return tuple(self._rngs if name == "np_random" else self._seeds)
        value = getattr(self, f"single_{name}" if name.endswith("_space") else name)
        if not inspect.ismethod(value):
            return (value,) * self.num_envs
        results = value(*arguments, **keywords)
        return (None,) * self.num_envs if results is None else tuple(results)

    def _attribute_of_each(self, name: str) -> tuple[Any, ...]:
        """A method is not called, but is handed out as each copy's own."""
        if not inspect.ismethod(getattr(self, name)):
            return self.call(name)
        return tuple(partial(self._call_one, copy, name) for copy in range(self.num_envs))

    def _call_one(self, copy: int, name: str, *arguments: Any, **keywords: Any) -> Any:
        return self.call(name, *arguments, **keywords)[copy]

    def get_attr(self, name: str) -> tuple[Any, ...]:
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """The copies share their attributes, so a list must hold the same value for each.

        A "scenario" holds for each copy from its next reset on.
        """
        if isinstance(values, list | tuple):
            if len(values) != self.num_envs or not all(
                data_equivalence(v, values[0], True) for v in values
            ):
                raise InputError(
                    f"{name}: batched copies share their attributes, so give one value"
                )
            values = values[0]
        setattr(self, name, values)

    def close_extras(self, **_options: Any) -> None:
        if hasattr(self, "_viewer"):
            self._viewer.close()


class MaskedBatchedEnv(BatchedEnv):
    rules: MaskedRules

    def action_masks(self) -> np.ndarray:
        """(copies, actions) bool: the actions that are allowed now."""
        return self.rules.exported(self._playing.masks)
