"""What the rules of every environment have in common.

Rules hold the state of any number of copies and know nothing of autoreset. A single environment
is one copy of them, so it cannot differ from a batched one.
"""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from gymnasium import spaces

from sixdma_env.hardware import Poses
from sixdma_env.radio import Scorer
from sixdma_env.rendering import Scene
from sixdma_env.scenario import Scenario, ScenarioSource, load_scenario
from sixdma_env.support import (
    InputError,
    UnknownArgumentError,
    limits,
    side_seed,
    suggestion,
    whole_number,
)
from sixdma_env.users import SURVEY_SEED, Drops, DropSampler, direction_map

Arrays = dict[str, np.ndarray]
Outcome = tuple[Any, np.ndarray, np.ndarray]  # rewards, terminated, truncated
_FOR_TRAINING_ALONE = ("drops", "max_steps", "on_invalid", "device")


class Profile(NamedTuple):
    """What an agent needs to know of an environment, besides its spaces.

    Attributes:
        name: picks PPO's tuned settings and the form of `GeometricNetwork`. Its agents are called
            "ppo-" and this. Rules that are much like one of ours can take that one's profile.
        knows: what a method that plays it knows, for the benchmark's table.
        task: the benchmark's task that it belongs to.
        is_blind: whether each step is one measurement, and its action ranks the poses.
        is_paid_each_step: whether all its rewards count, and not just the layout that it ends with.

    Examples:
        >>> Profile("placement", knows="statistics").follows_users
        False
    """

    name: str = "own"
    knows: str = "not stated"
    task: str = "layout"
    is_blind: bool = False
    is_paid_each_step: bool = False

    @property
    def follows_users(self) -> bool:
        """Whether its methods are policies over time, and not choosers of one layout."""
        return self.task != "layout"


def box(low: float, high: float, size: int) -> spaces.Box:
    return spaces.Box(low, high, (size,), np.float32)


def map_spaces(prefix: str = "") -> dict[str, spaces.Space]:
    bins = direction_map.BINS
    return {f"{prefix}users": box(0, 1, bins), f"{prefix}snr": box(-1, 1, bins)}


def role_spaces(scenario: Scenario) -> dict[str, spaces.Space]:
    """A map for each role that the scenario has."""
    return {key: value for role in scenario.roles for key, value in map_spaces(f"{role}_").items()}


class Rules(ABC):
    """The state and dynamics of `copies` episodes: the base of every environment.

    A subclass sets `observation_space`, `action_space` and `horizon`, and writes the abstract
    methods. Every array has a row for each copy. `register` makes the environments from it.

    Attributes:
        steps: (copies,) the steps of each episode so far.
        sum_rates: (copies,) for the subclass to set. They go into `info`, as `utilities` do.

    Examples:
        >>> gymnasium.make("SixDMA/Steering-v0").unwrapped.rules.horizon
        32
    """

    profile: ClassVar[Profile] = Profile()
    freedom: str | None = None  # what free poses keep to, in words
    observation_space: spaces.Dict
    action_space: spaces.Space
    horizon: int  # the steps of an episode, if no action is masked

    def __init__(self, copies: int, scenario: ScenarioSource) -> None:
        self.copies = whole_number("num_envs", copies, 1, limits.COPIES)
        self.scenario = load_scenario(scenario)
        self.scorer = Scorer.of(self.scenario)
        self.hardware = self.scorer.hardware
        self.sampler = DropSampler(self.scenario)
        self.cells = self.sampler.cells.fixed.take(np.zeros(copies, int))
        self._cells_change = not self.scenario.is_cell
        self.sum_rates = np.zeros(copies)
        self.utilities = self.sum_rates if self.scorer.is_joint else np.zeros(copies)
        self.steps = np.zeros(copies, np.int64)
        self._options: dict[str, Any] = {}
        self._last_drops: list[tuple[Drops, int] | None] = [None] * copies

    @classmethod
    def create(cls, copies: int, scenario: ScenarioSource, options: dict[str, Any]) -> Self:
        """Make the rules, and refuse by name any option that they do not take."""
        allowed = [*list(inspect.signature(cls).parameters)[1:], "render_mode"]
        for name in options:
            if name not in allowed:
                raise UnknownArgumentError(
                    f"__init__() got an unexpected keyword argument '{name}'."
                    f"{suggestion(name, allowed, options[name])} Allowed: {', '.join(allowed)}."
                )
        rules = cls(copies, scenario, **options)
        rules._options = options
        return rules

    def with_scenario(self, scenario: ScenarioSource) -> Self:
        """New rules with the same copies and options."""
        return self.create(self.copies, scenario, self._options)

    def options(self) -> dict[str, Any]:
        """The options that a policy depends on, as plain data."""
        return {key: self._options[key] for key in self._options if key not in _FOR_TRAINING_ALONE}

    def reset(self, env_ids: np.ndarray, rngs: Sequence[np.random.Generator]) -> None:
        """Start new episodes in these copies, with one generator for each of them."""
        if self._cells_change:
            self.cells.put(env_ids, self.sampler.cells.draw(rngs))
        if self.scenario.survey and self.scenario.survey.is_open:
            self.cells.parameters[env_ids, SURVEY_SEED] = list(map(side_seed, rngs))
        self.sum_rates[env_ids] = self.utilities[env_ids] = 0
        self.steps[env_ids] = 0
        for copy in env_ids.tolist():
            self._last_drops[copy] = None

    def advance(
        self, actions: np.ndarray, active: np.ndarray, rngs: Sequence[np.random.Generator]
    ) -> Outcome:
        """Count a step and take it. One that is refused does not count."""
        if self.copies == 1:  # several times quicker than adding arrays of two types
            self.steps[0] += active.item()
        else:
            self.steps += active
        try:
            return self.step(actions, active, rngs)
        except InputError:
            self.steps -= active
            raise

    @abstractmethod
    def step(
        self, actions: np.ndarray, active: np.ndarray, rngs: Sequence[np.random.Generator]
    ) -> Outcome:
        """Act in the copies where `active` is set. `steps` counts this step already.

        There is a generator for every copy.
        """

    @abstractmethod
    def checked_actions(self, actions: Any, shape: tuple[int, ...]) -> np.ndarray:
        """The actions with a leading axis of copies. They came with the leading `shape`."""

    @abstractmethod
    def observation(self) -> Arrays:
        """What each copy's agent sees, as new arrays with a leading axis of copies."""

    @abstractmethod
    def poses(self, copy: int) -> Poses:
        """The poses of one copy's placed surfaces."""

    def exported(self, values: np.ndarray) -> np.ndarray:
        """A copy for the caller. Rules on a device give a tensor."""
        return values.copy()

    def info(self) -> Arrays:
        """The state's own arrays, unlike those of `observation`, so callers must copy them."""
        return {"sum_rate": self.sum_rates, "utility": self.utilities}

    def draw(
        self,
        env_ids: np.ndarray,
        rngs: Sequence[np.random.Generator],
        each: int = 1,
        loads: Sequence[float] | None = None,
    ) -> Drops:
        """New drops for these copies. The first of each copy's is kept for its picture."""
        cells = self.cells if len(env_ids) == self.copies else self.cells.take(env_ids)
        drops = self.sampler.draw(rngs, cells, each, loads)
        places = Drops(drops.counts, drops.counts, drops.positions, others=drops.others)  # no paths
        for index, copy in enumerate(env_ids.tolist()):
            self._last_drops[copy] = places, index * each
        return drops

    def scene(self, copy: int) -> Scene:
        """What `render` draws for one copy."""
        title = f"step {self.steps[copy]}: sum-rate {self.sum_rates[copy]:.1f} bit/s/Hz"
        if self.scenario.utility != "sum":
            title += f", utility {self.utilities[copy]:.3g}"
        landmarks = self.sampler.cells.landmarks_of(self.cells.take([copy]))
        scene = Scene(self.hardware, self.poses(copy), landmarks, np.zeros((0, 3)), title)
        last = self._last_drops[copy]
        return scene if last is None else scene.showing(*last)
