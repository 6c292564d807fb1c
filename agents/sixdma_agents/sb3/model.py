"""A user's own Stable-Baselines3 model as a method."""

import inspect
import io
import os
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.vec_env import unwrap_vec_normalize

from sixdma_agents.environments import empty_maps, make_env, registered_id, rules_class_of, rules_of
from sixdma_agents.sb3.episodes import play
from sixdma_agents.sb3.files import algorithm_of, drawn_anew, loaded
from sixdma_agents.sb3.player import (
    MisfitError,
    Wrapper,
    behind_wrappers,
    names_of_wrappers,
    play_for_ever,
)
from sixdma_agents.sb3.relay import Relay, RelayedPolicy
from sixdma_agents.sb3.wrappers import (
    FrozenNormalisation,
    VecWrapper,
    saw_other_observations,
    vec_wrappers_of,
    wrappers_of,
)
from sixdma_agents.storage import seeded_globals
from sixdma_baselines import Solution
from sixdma_baselines.jobs import digest
from sixdma_baselines.solution import REWARDS
from sixdma_baselines.tracking import Policy, Station
from sixdma_env import InputError, Scenario, SixdmaError
from sixdma_env.envs import ENVIRONMENTS, Arrays, MaskedEnv
from sixdma_env.files import read_bytes
from sixdma_env.support import Stream, generator, true_or_false

_LIBRARIES = ("torch", "stable_baselines3", "sb3_contrib")
_MODES = ("rotations", "positions")


_NEEDS_STATISTICS = (
    "was trained under VecNormalize, so it needs those statistics. Save them with "
    'env.save("stats.pkl"), and give vec_normalize="stats.pkl", or on the command line '
    "MODEL.zip,vec_normalize=stats.pkl"
)


class Sb3Method:
    """The arguments are those of `from_sb3`."""

    learned_from = REWARDS
    searches = False

    def __init__(
        self,
        model: BaseAlgorithm | str | os.PathLike[str],
        env: str | Callable[..., gymnasium.Env] | None = None,
        wrapper: Wrapper | None = None,
        vec_wrapper: VecWrapper | None = None,
        vec_normalize: Any = None,
        options: dict[str, Any] | None = None,
        ignore_wrappers: bool = False,
    ) -> None:
        self._model: Any = None
        self._env: Any = env
        self._wrapper = wrapper
        self._options: dict[str, Any] = {}
        self._vec_wrappers: list[VecWrapper] = []
        self._ignores_wrappers = ignore_wrappers
        self._trained_on: tuple[str, ...] = ()  # the parts of the observation, before any wrapper
        self._expected_wrappers: list[str] = []  # of its training, which the user is to put back
        trained_on = model.get_env() if isinstance(model, BaseAlgorithm) else None
        if isinstance(model, BaseAlgorithm):
            buffer = io.BytesIO()
            model.save(buffer)
            self._saved = buffer.getvalue()
            self._name = "the model"
            self._algorithm = type(model)
            self._vec_wrappers = vec_wrappers_of(trained_on)
            self._follow_environment(trained_on, hasattr(model.policy, "origin"))
        else:
            self._saved = read_bytes(Path(model))
            self._name = str(model)
            self._algorithm = algorithm_of(self._saved, self._name)
        self._take_vec_wrappers(vec_wrapper, vec_normalize)
        opened = self.warm_up()
        origin = getattr(opened.policy, "origin", {})  # of a model from make_ppo
        if not ignore_wrappers:
            self._expected_wrappers = origin.get("wrappers") or wrappers_of(trained_on)
        self._is_wrapped = bool(wrapper or vec_wrapper or callable(env))
        if not self._is_wrapped:
            self._check_wrappers(set(), any(map(_normalises, self._vec_wrappers)))
        if origin and self._env is None:
            self._env, self._options = origin["env_id"], origin["options"]
        if not origin:  # which has a probe
            self._check_is_rebuilt(model)
        # A stock model's file does not hold its environment's options, but its log shows this.
        lengths = {episode["l"] for episode in opened.ep_info_buffer or ()}
        self._episode_length = lengths.pop() if len(lengths) == 1 and not self._options else None
        self._options = self._options | (options or {})
        self.fixed_options = tuple(options or ())
        self.training_steps = origin.get("steps", opened.num_timesteps)
        self.changes_observations = bool(wrapper or vec_wrapper) or any(
            getattr(vec_wrapper, "changes_observations", True) for vec_wrapper in self._vec_wrappers
        )
        known = ENVIRONMENTS.get(str(self._env))
        is_built_in = self._env is None or (known and known.__module__.startswith("sixdma_env."))
        is_plain = not (wrapper or vec_wrapper) and is_built_in
        self.fingerprint = self._digest() if is_plain else ""

    def _follow_environment(self, trained_on: Any, knows_its_environment: bool) -> None:
        if trained_on is None or knows_its_environment:
            return
        with suppress(InputError):
            rules = rules_of(trained_on)
            self._trained_on = tuple(rules.observation_space)
            self._env = self._env or registered_id(type(rules))
            if rules_class_of(self._env or "") is type(rules):
                self._options = rules.options()
        if self._env is None:
            raise InputError(
                "the model was trained on an environment that sixdma does not know. Give "
                "from_sb3 its id or its class as `env`"
            )

    def _take_vec_wrappers(self, vec_wrapper: VecWrapper | None, vec_normalize: Any) -> None:
        """Wrappers that are given take the places of a live model's own."""
        own = self._vec_wrappers
        normalisers = [layer for layer in own if _normalises(layer)]
        others = [layer for layer in own if not _normalises(layer)]
        is_normalised_first = bool(others) and _normalises(own[0])
        self._is_order_known = bool(normalisers and others)
        if vec_normalize is not None:
            normalisers = [FrozenNormalisation(vec_normalize)]
        if vec_wrapper or vec_normalize is not None:
            others = [vec_wrapper] if vec_wrapper else others
            self._vec_wrappers = (
                normalisers + others if is_normalised_first else others + normalisers
            )

    def _check_wrappers(self, present: set[str], is_normalised: bool) -> None:
        """Refuse to play without what it was trained behind, wherever that can be told."""
        missing = [name for name in self._expected_wrappers if name not in present]
        model = self.warm_up()
        if not is_normalised and saw_other_observations(model):
            if model._last_original_obs is not None:
                raise InputError(f"{self._name} {_NEEDS_STATISTICS}")
            if not (self._is_wrapped or self._ignores_wrappers):
                missing = missing or ["a wrapper that changes its observations"]
        if missing:
            raise InputError(
                f"{self._name} was trained behind {' and '.join(missing)}. Give from_sb3 a "
                "`wrapper` or a `vec_wrapper` that puts the same back. If that changes no "
                "observation, mask or action, give ignore_wrappers=True"
            )

    def _check_is_rebuilt(self, model: Any) -> None:
        """A layer of the user's own may hold a tensor that is drawn anew at every load."""
        if self._has_code_of_its_own():
            is_live = isinstance(model, BaseAlgorithm)
            other = model if is_live else loaded(self._algorithm, self._saved, self._name, seed=1)
            if cause := drawn_anew(self.warm_up().policy, other.policy):
                raise InputError(f"{self._name} cannot be built again as it was trained: {cause}")

    def _has_code_of_its_own(self) -> bool:
        parts = self.warm_up(), *self.warm_up().policy.modules()
        return not all(type(part).__module__.startswith(_LIBRARIES) for part in parts)

    def _digest(self) -> str:
        """Empty if the model holds code of the user's own, which could change unseen."""
        if self._has_code_of_its_own():
            return ""
        policy = self.warm_up().policy
        weights = b"".join(value.numpy().tobytes() for value in policy.state_dict().values())
        vec_wrappers = [
            getattr(vec_wrapper, "keywords", vec_wrapper) for vec_wrapper in self._vec_wrappers
        ]
        setting = repr([policy, self._env, self._options, self._episode_length, vec_wrappers])
        return f"{self._algorithm.__name__} {digest(weights + setting.encode())}"

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_model": None}

    def warm_up(self) -> Any:
        if self._model is None:
            self._model = loaded(self._algorithm, self._saved, self._name)
        return self._model

    def _player(
        self, observed: Any, actions: Any, source: Any, deterministic: bool, seed: int
    ) -> RelayedPolicy:
        """A policy for one episode in these spaces, or a `MisfitError`."""
        model = self.warm_up()
        trained_on = self._trained_on or getattr(model.observation_space, "spaces", ())
        absent = empty_maps(trained_on, getattr(observed, "spaces", ()))
        relay = Relay(observed, actions, source, absent)
        orders = [
            self._vec_wrappers,
            *([self._vec_wrappers[::-1]] if not self._is_order_known else []),
        ]
        env = behind_wrappers(model, relay, self._wrapper, orders)
        self._check_wrappers(names_of_wrappers(env, relay), bool(unwrap_vec_normalize(env)))
        rng = generator(seed, Stream.METHOD)
        return RelayedPolicy(relay, partial(play_for_ever, model, env, deterministic, rng))

    @property
    def env_id(self) -> Any:
        """A saved model has none, and plays whichever environment its spaces fit."""
        return self._env

    @property
    def environment_options(self) -> dict[str, Any]:
        """A tracking task makes its environment with these options."""
        is_for_layouts = self._env is not None and not _follows_users(self._env)
        return {} if is_for_layouts else self._options

    def batch_policy(
        self, env: Any, seed: int, deterministic: bool
    ) -> Callable[[Arrays], np.ndarray]:
        """A function that gives a batch's actions, for one episode in each copy of `env`."""
        spaces = env.rules.observation_space, env.rules.action_space
        seeds = generator(seed, Stream.METHOD).integers(2**53, size=env.num_envs).tolist()
        try:
            players = [self._player(*spaces, env, deterministic, seed) for seed in seeds]
        except MisfitError as error:
            raise self._misfit([str(error)]) from None
        return lambda seen: np.array(
            [act({key: seen[key][copy] for key in seen}) for copy, act in enumerate(players)]
        )

    def _candidates(
        self, cell: Scenario, budget: int | None, options: dict[str, Any]
    ) -> Iterator[tuple[str, Callable[[], gymnasium.Env]]]:
        """How to ask for each environment that the model might play, and how to make it."""
        is_discrete = isinstance(self.warm_up().action_space, spaces.Discrete)
        guesses = [
            env_id
            for env_id, single in ENVIRONMENTS.items()
            if issubclass(single, MaskedEnv) == is_discrete and not _follows_users(env_id)
        ]
        is_known = self._env is not None and not _follows_users(self._env)
        for env in [self._env] if is_known else guesses:
            own = self._options | options
            for option in ("budget", "horizon"):
                if self._episode_length and _takes(env, option):
                    own.setdefault(option, self._episode_length)
            if budget is not None and _takes(env, "budget"):
                own["budget"] = budget
            yield f"env={env}", partial(make_env, env, cell, **own)
            if _takes(env, "mode") and "mode" not in own:
                for mode in _MODES:
                    yield f"mode={mode}", partial(make_env, env, cell, mode=mode, **own)

    def __call__(
        self,
        cell: Scenario | Station,
        seed: int = 0,
        budget: int | None = None,
        deterministic: bool = True,
        **options: Any,
    ) -> Solution | Policy:
        """`options` are those that its environment had in training, such as `mode` or `horizon`."""
        true_or_false("deterministic", deterministic)
        if isinstance(cell, Station):
            if refused := [*options, *(["budget"] if budget is not None else [])]:
                raise InputError(f"in tracking a model takes deterministic, and not {refused[0]}")
            own_spaces = cell.observation_space, cell.action_space
            try:
                return self._player(*own_spaces, None, deterministic, seed)
            except MisfitError as error:
                raise self._misfit([f"in {cell.rules_class.profile.task}, {error}"]) from None
        fitting = {}
        reasons = []
        for choice, make in self._candidates(cell, budget, options):
            try:
                env = make()
                player = self._player(
                    env.observation_space, env.action_space, env, deterministic, seed
                )
                fitting[choice] = env, player
            except SixdmaError as error:
                if not choice.startswith("mode="):
                    reasons.append(f"with {choice}, {error}")
        if not fitting:
            raise self._misfit(reasons)
        if len(fitting) > 1:
            raise InputError(
                f"{self._name} fits more than one environment, so say which: add "
                f"{' or '.join(fitting)}, as in MODEL.zip,{next(iter(fitting))}"
            )
        ((env, act),) = fitting.values()
        with seeded_globals(seed):
            return play(env, act, seed)

    def _misfit(self, reasons: list[str]) -> InputError:
        return InputError(
            f"{self._name} does not fit this scenario and task: {'; '.join(reasons)}. The poses, "
            "the surfaces, the environment and its wrappers must be as in its training"
        )


def _normalises(wrapper: VecWrapper) -> bool:
    return isinstance(wrapper, FrozenNormalisation)


def _takes(env: Any, option: str) -> bool:
    rules_class = rules_class_of(env)
    return rules_class is not None and option in inspect.signature(rules_class).parameters


def _follows_users(env: Any) -> bool:
    rules_class = rules_class_of(env)
    return rules_class is not None and rules_class.profile.follows_users
