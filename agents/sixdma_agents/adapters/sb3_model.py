"""A user's own Stable-Baselines3 model as a method."""

import io
import json
import os
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium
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
    saw_normalised_observations,
    unknown_wrapper,
    vec_wrappers_of,
)
from sixdma_agents.core import seeded_globals, torch_defaults
from sixdma_agents.environments import describe, make_env, rules_of
from sixdma_baselines import Solution
from sixdma_baselines.jobs import digest
from sixdma_baselines.solution import REWARDS
from sixdma_baselines.tracking import Policy, Station
from sixdma_env import InputError, Scenario, SixdmaError
from sixdma_env.envs import DEFAULT_BUDGET, ENVIRONMENTS, MaskedEnv
from sixdma_env.files import read_bytes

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
            self._follow_training(model.get_env())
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
        self.training_steps = loaded.num_timesteps
        known = ENVIRONMENTS.get(str(self._env))
        is_built_in = self._env is None or (known and known.__module__.startswith("sixdma_env."))
        is_plain = not (wrapper or vec_wrapper) and is_built_in
        self.fingerprint = self._digest() if is_plain else ""

    def _follow_training(self, trained_on: Any) -> None:
        """A live model still has its environment."""
        self._vec_wrappers = vec_wrappers_of(trained_on)
        if not self._wrapper and (stranger := unknown_wrapper(trained_on)):
            raise InputError(
                f"the model was trained behind {stranger}, which changes its observations. Give "
                "from_sb3 a `wrapper` that puts the same around an environment"
            )
        if self._env is None and trained_on is not None:
            try:
                self._env, self._options = describe(rules_of(trained_on))
            except InputError:
                raise InputError(
                    "the model was trained on an environment that sixdma does not know. Give "
                    "from_sb3 its id or its class as `env`"
                ) from None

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
                with torch_defaults(), seeded_globals(0):  # loading reseeds the global generators
                    self._model = self._algorithm.load(io.BytesIO(self._saved), device="cpu")
            except Exception as error:
                raise InputError(f"{self._name}: cannot be loaded: {error}") from None
        return self._model

    def _player(self, observed: Any, actions: Any, deterministic: bool) -> Player:
        relay = Relay(observed, actions)
        return Player(self.warm_up(), relay, self._wrapper, self._vec_wrappers, deterministic)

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
        if isinstance(cell, Station):
            actions = spaces.Discrete(len(cell.codebook))
            try:
                return self._player(cell.observation_space, actions, True)
            except MisfitError as error:
                raise self._misfit([f"in Tracking-v0 {error}"]) from None
        fitting = {}
        reasons = []
        for choice, make in self._candidates(cell, budget, options):
            try:
                env = make()
                player = self._player(env.observation_space, env.action_space, deterministic)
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
        with seeded_globals(seed):
            return play(*next(iter(fitting.values())), seed)

    def _misfit(self, reasons: list[str]) -> InputError:
        return InputError(
            f"{self._name} does not fit this scenario and task: {'; '.join(reasons)}. The poses, "
            "the surfaces, the environment and its wrappers must be as in its training"
        )


def _normalises(wrapper: VecWrapper) -> bool:
    return isinstance(wrapper, FrozenNormalisation)
