"""A user's own Stable-Baselines3 model as a method."""

import io
import json
import os
import zipfile
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import permutations
from pathlib import Path
from typing import Any

import gymnasium
from gymnasium import spaces
from sb3_contrib import ARS, QRDQN, TQC, MaskablePPO, RecurrentPPO
from stable_baselines3 import DQN, PPO, SAC, TD3
from stable_baselines3.common.base_class import BaseAlgorithm

from sixdma_agents.adapters.episodes import play_free, play_measurement, play_placement
from sixdma_agents.core import seeded_globals, torch_threads
from sixdma_baselines import Solution
from sixdma_baselines.jobs import digest
from sixdma_baselines.solution import REWARDS
from sixdma_baselines.tracking import Policy, Station
from sixdma_env import InputError, NoLayoutError, Scenario
from sixdma_env.envs import (
    DEFAULT_BUDGET,
    Flattener,
    MeasurementEnv,
    PlacementEnv,
    SteeringEnv,
    StepperEnv,
)
from sixdma_env.files import read_bytes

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


def _shape(space: gymnasium.Space) -> Any:
    if isinstance(space, spaces.Dict):
        return {key: _shape(part) for key, part in sorted(space.items())}
    return int(space.n) if isinstance(space, spaces.Discrete) else space.shape


def _as_trained(
    observed: Any, trained: gymnasium.Space
) -> tuple[gymnasium.Space, Callable[[Any], Any]]:
    """The form of observation that fits a model: from `FlatObservation`, plain, or flattened."""
    keys = list(trained.spaces) if isinstance(trained, spaces.Dict) else []
    for obs_key, mask_key in permutations([*keys, None, None][:2]):
        with suppress(InputError):  # keys that this environment cannot offer
            if _shape((flat := Flattener(observed, obs_key, mask_key)).space) == _shape(trained):
                return flat.space, flat
    if keys:
        return observed, lambda seen: seen
    return spaces.flatten_space(observed), partial(spaces.flatten, observed)


class Sb3Method:
    """Which environment it plays follows from the model's spaces, or from being given a station."""

    learned_from = REWARDS
    searches = False

    def __init__(self, model: BaseAlgorithm | str | os.PathLike[str]) -> None:
        self._model: Any = None
        if isinstance(model, BaseAlgorithm):
            buffer = io.BytesIO()
            model.save(buffer)
            self._saved, self._name, self._algorithm = buffer.getvalue(), "the model", type(model)
        else:
            self._saved, self._name = read_bytes(Path(model)), str(model)
            self._algorithm = self._detect_algorithm()
        weights = (
            value.cpu().numpy().tobytes() for value in self.warm_up().policy.state_dict().values()
        )
        self.training_steps = self.warm_up().num_timesteps
        self.fingerprint = f"{self._algorithm.__name__} {digest(b''.join(weights))}"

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
                with seeded_globals(0):  # loading reseeds the global generators
                    self._model = self._algorithm.load(io.BytesIO(self._saved), device="cpu")
            except Exception as error:
                raise InputError(f"{self._name}: cannot be loaded: {error}") from None
        return self._model

    def _policy(
        self, observed: gymnasium.Space, acts: gymnasium.Space, deterministic: bool
    ) -> Policy:
        model, memory = self.warm_up(), None
        offered, convert = _as_trained(observed, model.observation_space)
        for what, trained, given in (
            ("actions", model.action_space, acts),
            ("observations", model.observation_space, offered),
        ):
            if _shape(trained) != _shape(given):
                raise InputError(
                    f"{self._name} does not fit this scenario and task: it was trained on {what} "
                    f"of size {_shape(trained)}, and here they have size {_shape(given)}. "
                    "The poses, the surfaces and the environment must be as in its training"
                )

        def act(seen: Any) -> Any:
            nonlocal memory
            mask = {"action_masks": seen["action_mask"]} if isinstance(model, MaskablePPO) else {}
            with torch_threads():
                action, memory = model.predict(
                    convert(seen), state=memory, deterministic=deterministic, **mask
                )
            return action

        return act

    def _plays_free_poses(self, cell: Scenario) -> bool:
        observed, acts = self.warm_up().observation_space, self.warm_up().action_space
        if len(keys := getattr(observed, "spaces", {})) > 2:
            return "steps_left" in keys
        # Flat observations have lost their names, so go by their size.
        with suppress(NoLayoutError):
            free = (StepperEnv if isinstance(acts, spaces.Discrete) else SteeringEnv)(cell)
            return _shape(_as_trained(free.observation_space, observed)[0]) == _shape(observed)
        return False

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
            return self._policy(cell.observation_space, spaces.Discrete(len(cell.codebook)), True)
        acts = self.warm_up().action_space
        env: gymnasium.Env
        if self._plays_free_poses(cell):
            if acts.shape == (3 * cell.surfaces,) and "mode" not in options:
                raise InputError(
                    f"{self._name} has three numbers for each surface, so say which they are: add "
                    "mode=rotations or mode=positions, as in MODEL.zip,mode=rotations"
                )
            env = (StepperEnv if isinstance(acts, spaces.Discrete) else SteeringEnv)(
                cell, **options
            )
            play = play_free
        elif isinstance(acts, spaces.Discrete):
            env, play = PlacementEnv(cell, **options), play_placement
        else:
            env, play = MeasurementEnv(cell, budget=budget, **options), play_measurement
        with seeded_globals(seed):
            return play(
                env, self._policy(env.observation_space, env.action_space, deterministic), seed
            )
