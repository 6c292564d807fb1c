"""A user's own Stable-Baselines3 model as a method."""

import io
import json
import os
import zipfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from sb3_contrib import ARS, QRDQN, TQC, MaskablePPO, RecurrentPPO
from stable_baselines3 import DQN, PPO, SAC, TD3
from stable_baselines3.common.base_class import BaseAlgorithm

from sixdma_agents.adapters.episodes import play
from sixdma_agents.adapters.sb3_player import MisfitError, Player, Wrapper
from sixdma_agents.adapters.sb3_training import (
    FrozenNormalisation,
    Relay,
    VecWrapper,
    live_classes_kept,
    narrows_masks,
    saw_normalised_observations,
    unknown_wrapper,
    vec_wrappers_of,
)
from sixdma_agents.core import seeded_globals, torch_defaults
from sixdma_agents.environments import make_env, registered_id, rules_of
from sixdma_baselines import Solution
from sixdma_baselines.jobs import digest
from sixdma_baselines.solution import REWARDS
from sixdma_baselines.tracking import Policy, Station
from sixdma_env import InputError, Scenario, SixdmaError
from sixdma_env.envs import DEFAULT_BUDGET, ENVIRONMENTS, Arrays, MaskedEnv
from sixdma_env.files import read_bytes
from sixdma_env.support import Stream, generator, true_or_false, warn

_LIBRARIES = ("torch", "stable_baselines3", "sb3_contrib")
_TRACKING = "SixDMA/Tracking-v0"  # whose methods are no layouts
_MODES = ("rotations", "positions")
# By the module of the saved policy. A2C shares PPO's, and DDPG shares TD3's.
_ALGORITHMS: dict[str, Any] = {
    "sb3_contrib.common.maskable": MaskablePPO,
    "sb3_contrib.common.recurrent": RecurrentPPO,
    "sb3_contrib.qrdqn": QRDQN,
    "sb3_contrib.tqc": TQC,
    "sb3_contrib.ars": ARS,
    "stable_baselines3.common": PPO,
    "stable_baselines3.dqn": DQN,
    "stable_baselines3.sac": SAC,
    "stable_baselines3.td3": TD3,
}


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
    ) -> None:
        self._model: Any = None
        self._env: Any = env
        self._wrapper = wrapper
        self._options: dict[str, Any] = {}
        self._vec_wrappers: list[VecWrapper] = []
        if isinstance(model, BaseAlgorithm):
            buffer = io.BytesIO()
            model.save(buffer)
            self._saved = buffer.getvalue()
            self._name = "the model"
            self._algorithm = type(model)
            self._follow_training(model.get_env(), hasattr(model.policy, "origin"))
        else:
            self._saved = read_bytes(Path(model))
            self._name = str(model)
            self._algorithm = self._detect_algorithm()
        if vec_wrapper:
            self._vec_wrappers = [vec_wrapper, *filter(_normalises, self._vec_wrappers)]
        if vec_normalize is not None:
            others = [one for one in self._vec_wrappers if not _normalises(one)]
            self._vec_wrappers = [*others, FrozenNormalisation(vec_normalize)]
        loaded = self.warm_up()
        if saw_normalised_observations(loaded) and not any(map(_normalises, self._vec_wrappers)):
            raise InputError(
                f"{self._name} was trained under VecNormalize, so it needs those statistics. Save "
                'them with env.save("stats.pkl"), and give vec_normalize="stats.pkl", or on the '
                "command line MODEL.zip,vec_normalize=stats.pkl"
            )
        origin = getattr(loaded.policy, "origin", {})  # of a model from make_ppo
        if origin and self._env is None:
            self._env, self._options = origin["env_id"], origin["options"]
        self.training_steps = origin.get("steps", loaded.num_timesteps)
        self.changes_observations = bool(wrapper or vec_wrapper) or any(
            getattr(one, "changes_observations", True) for one in self._vec_wrappers
        )
        known = ENVIRONMENTS.get(str(self._env))
        is_built_in = self._env is None or (known and known.__module__.startswith("sixdma_env."))
        is_plain = not (wrapper or vec_wrapper) and is_built_in
        self.fingerprint = self._digest() if is_plain else ""

    def _follow_training(self, trained_on: Any, knows_its_environment: bool) -> None:
        """A live model still has its environment."""
        self._vec_wrappers = vec_wrappers_of(trained_on)
        if not self._wrapper and (stranger := unknown_wrapper(trained_on)):
            raise InputError(
                f"the model was trained behind {stranger}, which changes its observations. Give "
                "from_sb3 a `wrapper` that puts the same around an environment"
            )
        if not self._wrapper and narrows_masks(trained_on):
            warn(
                "the model was trained behind ActionMasker, but plays with the environment's own "
                "mask. If yours is stricter, give from_sb3 a `wrapper` that puts it back"
            )
        if self._env is None and trained_on is not None and not knows_its_environment:
            with suppress(InputError):
                rules = rules_of(trained_on)
                self._env, self._options = registered_id(type(rules)), rules.options()
            if self._env is None:
                raise InputError(
                    "the model was trained on an environment that sixdma does not know. Give "
                    "from_sb3 its id or its class as `env`"
                )

    def _digest(self) -> str:
        """Empty if the model holds code of the user's own, which could change unseen."""
        policy = self.warm_up().policy
        homes = [type(one).__module__ for one in (self.warm_up(), *policy.modules())]
        if not all(home.startswith(_LIBRARIES) for home in homes):
            return ""
        weights = b"".join(value.numpy().tobytes() for value in policy.state_dict().values())
        vec_wrappers = [getattr(one, "keywords", one) for one in self._vec_wrappers]
        setting = repr([policy, self._env, self._options, vec_wrappers])
        return f"{self._algorithm.__name__} {digest(weights + setting.encode())}"

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_model": None}

    def _detect_algorithm(self) -> Any:
        try:
            with zipfile.ZipFile(io.BytesIO(self._saved)) as archive:
                data = json.loads(archive.read("data"))
            module = data["policy_class"]["__module__"]
            if module.startswith("sixdma_agents."):  # from make_ppo
                return MaskablePPO if "Discrete" in data["action_space"][":type:"] else PPO
        except (zipfile.BadZipFile, KeyError, ValueError, TypeError) as error:
            raise InputError(
                f"{self._name}: not a saved Stable-Baselines3 model ({error})"
            ) from None
        for prefix, algorithm in _ALGORITHMS.items():
            if module.startswith(prefix):
                return algorithm
        raise InputError(
            f"{self._name}: its policy is from '{module}', which does not tell the algorithm. "
            "Load it yourself and pass the model to sixdma_agents.from_sb3"
        )

    def warm_up(self) -> Any:
        if self._model is None:
            try:
                # Loading reseeds the global generators.
                with torch_defaults(), seeded_globals(0), live_classes_kept():
                    self._model = self._algorithm.load(io.BytesIO(self._saved), device="cpu")
            except Exception as error:
                raise InputError(f"{self._name}: cannot be loaded: {error}") from None
        return self._model

    def _player(self, relay: Relay, deterministic: bool, seed: int | None = None) -> Player:
        rng = None if seed is None or deterministic else generator(seed, Stream.METHOD)
        wrappers = self._wrapper, self._vec_wrappers
        return Player(self.warm_up(), relay, *wrappers, deterministic, rng)

    @property
    def env_id(self) -> Any:
        """None for a saved model, which plays whichever environment its spaces fit."""
        return self._env

    def batch_policy(
        self, env: Any, seed: int, deterministic: bool
    ) -> Callable[[Arrays], np.ndarray]:
        """From a batch of observations to actions, for one episode in each copy of `env`."""
        spaces = env.rules.observation_space, env.rules.action_space
        seeds = generator(seed, Stream.METHOD).integers(2**53, size=env.num_envs).tolist()
        try:
            players = [self._player(Relay(*spaces, env), deterministic, one) for one in seeds]
        except MisfitError as error:
            raise self._misfit([str(error)]) from None
        return lambda seen: np.array(
            [act({key: seen[key][copy] for key in seen}) for copy, act in enumerate(players)]
        )

    def _candidates(
        self, cell: Scenario, budget: int, options: dict[str, Any]
    ) -> Iterator[tuple[str, Callable[[], gymnasium.Env]]]:
        """How to ask for each environment that the model might play, and how to make it."""
        is_discrete = isinstance(self.warm_up().action_space, spaces.Discrete)
        guesses = [
            env_id
            for env_id, single in ENVIRONMENTS.items()
            if issubclass(single, MaskedEnv) == is_discrete and env_id != _TRACKING
        ]
        is_known = self._env not in (None, _TRACKING)
        for env in [self._env] if is_known else guesses:
            own = (self._options if is_known else {}) | options
            if str(env).endswith("SixDMA/Measurement-v0"):
                own["budget"] = budget
            yield f"env={env}", partial(make_env, env, cell, **own)
            if str(env).endswith("SixDMA/Steering-v0") and "mode" not in own:
                for mode in _MODES:
                    yield f"mode={mode}", partial(make_env, env, cell, mode=mode, **own)

    def __call__(
        self,
        cell: Scenario | Station,
        seed: int = 0,
        budget: int = DEFAULT_BUDGET,
        deterministic: bool = True,
        **options: Any,
    ) -> Solution | Policy:
        """`options` are those that its environment had in training, such as `mode` or `horizon`."""
        true_or_false("deterministic", deterministic)
        if isinstance(cell, Station):
            if refused := [*options, *["budget"] * (budget != DEFAULT_BUDGET)]:
                raise InputError(f"in tracking a model takes deterministic, and not {refused[0]}")
            relay = Relay(cell.observation_space, spaces.Discrete(len(cell.codebook)))
            try:
                return self._player(relay, deterministic, seed)
            except MisfitError as error:
                raise self._misfit([f"in Tracking-v0 {error}"]) from None
        fitting = {}
        reasons = []
        for choice, make in self._candidates(cell, budget, options):
            try:
                env = make()
                relay = Relay(env.observation_space, env.action_space, env)
                fitting[choice] = env, self._player(relay, deterministic)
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
        with seeded_globals(seed):
            return play(*next(iter(fitting.values())), seed)

    def _misfit(self, reasons: list[str]) -> InputError:
        return InputError(
            f"{self._name} does not fit this scenario and task: {'; '.join(reasons)}. The poses, "
            "the surfaces, the environment and its wrappers must be as in its training"
        )


def _normalises(wrapper: VecWrapper) -> bool:
    return isinstance(wrapper, FrozenNormalisation)
