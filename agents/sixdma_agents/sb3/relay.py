"""An environment that is played from outside, so that wrappers can work on it in both directions.

Wrappers expect to call `step` and get the next observation. But a benchmark calls the policy, and
needs the action first. So the wrappers run on a thread of their own, and the two take turns.
"""

import threading
import weakref
from collections.abc import Callable
from queue import SimpleQueue
from typing import Any

import gymnasium
import numpy as np

from sixdma_agents.environments import with_maps
from sixdma_env import InputError
from sixdma_env.envs import Arrays


class _Abandoned(BaseException):
    """Nobody is left to send an observation."""


class Relay(gymnasium.Env):
    """Its observations come in by one queue, and its actions go out by another.

    Args:
        observation_space: that of the real environment.
        action_space: likewise.
        source: the real environment, if there is one at hand.
        absent: parts that are added to every observation.
    """

    def __init__(
        self,
        observation_space: Any,
        action_space: gymnasium.Space,
        source: Any = None,
        absent: Arrays | None = None,
    ) -> None:
        self.source = source
        self.scenario = getattr(source and source.unwrapped, "scenario", None)  # for a mask's sake
        self._absent = absent or {}
        self.observation_space = with_maps(observation_space, self._absent)
        self.action_space = action_space
        self.observations: SimpleQueue[Any] = SimpleQueue()
        self.actions: SimpleQueue[Any] = SimpleQueue()
        self._observation: Any = None

    def _next_observation(self) -> Any:
        if (seen := self.observations.get()) is None:
            raise _Abandoned
        self._observation = seen | self._absent if self._absent else seen
        return self._observation

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        super().reset(seed=seed)
        if self._observation is not None:
            raise InputError("wrapper: it ends the episode early, so write a method that plays it")
        return self._next_observation(), {}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        self.actions.put(action)
        return self._next_observation(), np.nan, False, False, {}  # a policy is told no reward

    def action_masks(self) -> np.ndarray:
        if "action_mask" in self._observation:
            return self._observation["action_mask"].astype(bool)
        return self.source.get_wrapper_attr("action_masks")()


def _run(play: Callable[[], None], relay: Relay) -> None:
    try:
        play()
    except BaseException as error:
        relay.actions.put(error)


class RelayedPolicy:
    """A policy that is run by a function which plays the relay and never returns."""

    def __init__(self, relay: Relay, play: Callable[[], None]) -> None:
        self._relay = relay
        self._thread = threading.Thread(target=_run, args=(play, relay), daemon=True)
        weakref.finalize(self, relay.observations.put, None)

    def __call__(self, observation: Any) -> Any:
        if self._thread.ident is None:
            self._thread.start()
        self._relay.observations.put(observation)
        if isinstance(action := self._relay.actions.get(), BaseException):
            self._relay.actions.put(action)  # so that another call fails too, and does not wait
            raise action
        return action
