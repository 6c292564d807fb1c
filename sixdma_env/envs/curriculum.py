"""Changing an environment's scenario between episodes, as a curriculum does."""

import inspect
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from sixdma_env.envs.common import WithPlainSpec
from sixdma_env.envs.rules import Rules
from sixdma_env.scenario import Scenario, ScenarioSource, load_scenario
from sixdma_env.support import InputError, warn

_READ_ONCE = ("horizon", "max_episode_steps")


def _changed_parts(old: Rules, new: Rules) -> list[str]:
    before, after = (
        {**rules.observation_space.spaces, "the action": rules.action_space} for rules in (old, new)
    )
    return [key for key in before | after if before.get(key) != after.get(key)]


class WithCurriculum(WithPlainSpec):
    """A scenario that is set holds from the next reset on."""

    _next_rules: Rules | None = None
    _is_made = False

    def __setattr__(self, name: str, value: Any) -> None:
        if name[0] != "_" and self._is_made:
            self.refuse_if_unread(name)
        super().__setattr__(name, value)

    @property  # type: ignore[override]
    def scenario(self) -> Scenario:
        """The next episode's scenario. Set it to any that keeps the spaces as they are.

        A dict changes the fields that it names, and leaves the others.
        """
        return (self._next_rules or self.rules).scenario

    @scenario.setter
    def scenario(self, scenario: ScenarioSource) -> None:
        if "rules" not in vars(self) or scenario is self.scenario:  # a subclass may set it first
            return
        if isinstance(scenario, Mapping) and "format_version" not in scenario:
            scenario = load_scenario(self.scenario, **scenario)
        rules = self.rules.with_scenario(scenario)
        if changed := _changed_parts(self.rules, rules):
            raise InputError(
                f"scenario: it would change the spaces of {', '.join(changed)}, so it needs a new "
                "environment. Keep the surfaces, the number of poses and the roles of any others"
            )
        self._next_rules = rules
        if spec := self._given_spec:
            self.spec = replace(spec, kwargs=spec.kwargs | {"scenario": rules.scenario})

    def take_next_rules(self) -> bool:
        """Start to play by the scenario that was set. Returns whether there was one."""
        if self._next_rules is None:
            return False
        self.rules = self._next_rules
        self._next_rules = None
        return True

    def read_options(self, options: Mapping[str, Any] | None, *others: str) -> None:
        """Act on the options of `reset`. The caller acts on the `others`."""
        for name, value in (options or {}).items():
            if name == "scenario":
                self.scenario = value
            elif name not in others:
                self.refuse_if_unread(name)
                warn(f"reset's option '{name}' is not one of sixdma's, whose only one is scenario")

    def refuse_if_unread(self, name: str) -> None:
        if self.is_unread(name):
            raise InputError(
                f"{name}: it is read only when an environment is made. Only the scenario can be "
                'changed, as in set_attr("scenario", {"mean_users": 20})'
            )

    def is_unread(self, name: str) -> bool:
        """Whether it names a setting that is read only when one of our environments is made."""
        if name == "scenario" or not type(self).__module__.startswith("sixdma_"):
            return False  # a user's subclass may read it
        options = inspect.signature(type(self.rules)).parameters
        return name in options or name in Scenario.model_fields or name in _READ_ONCE

    def set_wrapper_attr(self, name: str, value: Any, *, force: bool = True) -> bool:
        """Unlike Gymnasium's, it leaves no setting to a wrapper, which would take it in silence."""
        if is_taken := force or hasattr(self, name) or self.is_unread(name):
            setattr(self, name, value)
        return is_taken
