"""A network that PPO has trained, as a method: it plays one episode, and does nothing else."""

import copy
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
import torch

from sixdma_agents.environments import (
    Environment,
    Shapes,
    blank_env,
    empty_maps,
    environment_of,
    make_env,
    registered_id,
    rules_class_of,
    rules_of,
    shapes_of,
    with_mask,
)
from sixdma_agents.geometric import GeometricNetwork
from sixdma_agents.ppo.actor import (
    Actor,
    MakeNetwork,
    is_our_network,
    load_weights,
    network_for,
    uncompiled,
)
from sixdma_agents.ppo.algorithms import RecordsItsTraining
from sixdma_agents.ppo.probe import check_probe, observations_in, probe_of
from sixdma_agents.sb3 import play
from sixdma_agents.storage import Agent, Tensors, seeded_globals, torch_defaults
from sixdma_baselines import Solution
from sixdma_baselines.solution import declared
from sixdma_baselines.tracking import Policy, Station
from sixdma_env import InputError, Scenario
from sixdma_env.envs import Arrays
from sixdma_env.scenario import hardware_alone, require_cell, stored_hardware, with_joint_rate
from sixdma_env.support import (
    Stream,
    derived_seed,
    function_name,
    true_or_false,
    warn,
)


def _actor(make_network: MakeNetwork, env: Any, weights: Tensors) -> Actor:
    # Building layers draws from the global generators. No training has had this seed.
    with torch_defaults(), seeded_globals(derived_seed(0, Stream.VALIDATION)):
        actor = Actor(make_network, env)
        actor.network = uncompiled(actor.network)
        load_weights(actor.network.eval(), weights, "the agent")
    return actor


def _named_network(stored: str | None, given: MakeNetwork | None, weights: Tensors) -> MakeNetwork:
    """A file only says which class it needs. It is the user who hands that over."""
    if given is None and stored:
        raise InputError(
            f"its network is {stored}, and a file never imports code. Name that class, as in "
            f"load(path, network=Mine), with any arguments of its training in a "
            f"functools.partial; or on the command line FILE,network={stored}"
        )
    stored = stored or function_name(network_for(None, weights))
    network = network_for(given, weights)
    if stored.partition(":")[2] != function_name(network).partition(":")[2]:
        warn(f"this agent was trained as {stored}, and is loaded as {function_name(network)}")
    return network


def _named_environment(stored: str, given: Environment | None) -> Environment:
    if (rules_class := rules_class_of(given or stored)) is None:
        raise InputError(
            f"it plays {stored}, and a file never imports code. Import the module that registers "
            "that environment, or name its class, as in load(path, env=MyEnv), or on the command "
            "line FILE,env=module:MyEnv"
        )
    return environment_of(rules_class)


class PpoAgent(Agent):
    """Its network is built again for each kind of hardware that it meets."""

    kind = "ppo-own"
    env_id: Environment = ""
    make_network: MakeNetwork = GeometricNetwork
    observed: Shapes | None = None  # what its network reads, with the shapes of its training
    fixed_options: tuple[str, ...] = ()  # that the user has set, and no task or sweep may change
    _probe_observations: Arrays | None = None
    _home: tuple[Any, Actor] | None = None  # the hardware of its training, and the checked network
    _built: tuple[Any, Actor] | None = None  # the latest other hardware, and the network for it

    @classmethod
    def restore(
        cls,
        header: dict[str, Any],
        tensors: Tensors,
        network: MakeNetwork | None = None,
        env: Environment | None = None,
    ) -> Self:
        return cls.built(
            header, tensors, _named_network(header.get("network"), network, tensors), env
        )

    @classmethod
    def built(
        cls,
        header: dict[str, Any],
        tensors: Tensors,
        make_network: MakeNetwork,
        env: Environment | None = None,
    ) -> Self:
        env_id = _named_environment(header.get("environment") or str(cls.env_id), env)
        options = header["training"].get("options", {})
        hardware = stored_hardware(header["scenario"])
        blank = blank_env(env_id, hardware, options, header.get("observed"))
        actor = _actor(make_network, blank, tensors)
        probe = header.get("probe", {})
        check_probe(actor, probe, partial(Actor, make_network, blank))
        agent = cls(actor.network, header["scenario"], header["training"])
        agent.env_id = env_id
        agent.make_network = make_network
        agent.observed = shapes_of(blank.rules.observation_space)
        agent._probe_observations = observations_in(probe)
        agent._home = (hardware, options, agent.observed), actor
        return agent

    def header(self) -> dict[str, Any]:
        header = super().header() | {"observed": self.observed}
        if self._home and self._probe_observations:
            header["probe"] = probe_of(
                self._with_own_weights(self._home[1]), self._probe_observations
            )
        if not is_our_network(self.make_network):
            header["network"] = function_name(self.make_network)
        if isinstance(self.env_id, type):
            header["environment"] = registered_id(self.env_id) or function_name(self.env_id)
        return header

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_built": None}

    def rehearse(self) -> None:
        """Act on one observation alone, as in play. Training never has so small a batch."""
        if self._home and self._probe_observations:
            probe_of(
                self._home[1],
                {
                    key: probe_observation[:1]
                    for key, probe_observation in self._probe_observations.items()
                },
            )

    def with_options(self, options: dict[str, Any]) -> Self:
        """A copy that plays with these options of its environment."""
        changed = copy.copy(self)
        changed.training = self.training | {"options": self.training.get("options", {}) | options}
        changed.fixed_options = tuple(options)
        make_env(self.env_id, stored_hardware(self.scenario), **changed.training["options"])
        return changed

    @property
    def name(self) -> str:
        if self.source or is_our_network(self.make_network):
            return super().name
        return f"the agent with the network {function_name(self.make_network)}"

    @property
    def _is_built_in(self) -> bool:
        return is_our_network(self.make_network) and isinstance(self.env_id, str)

    @property
    def fingerprint(self) -> str:
        """A user's code could change unseen, unless its class declares a `fingerprint`."""
        own = "" if self._is_built_in else declared(self.make_network).fingerprint
        return "" if own is None else f"{super().fingerprint} {own}".strip()

    def warm_up(self) -> None:
        if self._is_built_in and self.make_network is GeometricNetwork:
            super().warm_up()
        elif self._is_built_in:  # Other networks may not fit the tiny hardware.
            self.rehearse()

    def _with_own_weights(self, actor: Actor) -> Actor:
        if actor.network is not self.network:  # whose weights a user may have changed since
            actor.network.load_state_dict(self.network.state_dict(), assign=True)
        return actor

    def _actor_for(self, scenario: Scenario, options: dict[str, Any], offered: Shapes) -> Actor:
        keys = self.observed or offered
        if missing := [key for key in keys if key not in offered]:
            cause = "csi must be instantaneous" if "paths" in missing else "it needs other fields"
            raise InputError(f"{self.name} reads the {' and '.join(missing)}, so {cause}")
        wanted = hardware_alone(scenario), options, {key: offered[key] for key in keys}
        if self._home and self._home[0] == wanted:
            return self._with_own_weights(self._home[1])
        if self._built is None or self._built[0] != wanted:
            blank = blank_env(self.env_id, *wanted)
            self._built = wanted, _actor(self.make_network, blank, self.network.state_dict())
        return self._with_own_weights(self._built[1])

    def batch_policy(
        self, env: Any, seed: int, deterministic: bool | None = None
    ) -> Callable[[Arrays], np.ndarray]:
        """A function from a batch of observations to actions. `env` gives only its hardware."""
        rules = rules_of(env)
        space = rules.observation_space
        no_one = empty_maps(self.observed or (), space.spaces)
        offered = shapes_of(space) | {key: list(value.shape) for key, value in no_one.items()}
        actor = self._actor_for(rules.scenario, rules.options(), offered)
        if deterministic is not None:
            true_or_false("deterministic", deterministic)
        generator = torch.Generator().manual_seed(derived_seed(seed, Stream.METHOD))

        def act(observations: Arrays) -> np.ndarray:
            usual = self._explores(env, observations)
            explores = usual if deterministic is None else not deterministic
            count = len(next(iter(observations.values())))
            absent = {key: np.tile(value, (count, 1)) for key, value in no_one.items()}
            with torch_defaults(), torch.inference_mode():
                distribution = actor(observations | absent)[0]
                actions = distribution.sample(generator) if explores else distribution.mode()
                return actor.playable(actions)

        return act

    def _explores(self, env: Any, observations: Arrays) -> bool:
        """Whether by default it draws its action at random, and does not take the likeliest."""
        return False

    def policy(self, env: Any, seed: int, deterministic: bool | None) -> Callable[[Arrays], Any]:
        act = self.batch_policy(env, seed, deterministic)
        return lambda seen: act({key: value[None] for key, value in with_mask(env, seen).items()})[
            0
        ]

    def _play(
        self, cell: Scenario, seed: int, deterministic: bool | None, options: dict[str, Any]
    ) -> Solution:
        env = make_env(self.env_id, cell, **self.training.get("options", {}) | options)
        return play(env, self.policy(env, seed, deterministic), seed)


class LayoutAgent(PpoAgent):
    """An agent whose answer is the layout that its episode ends with."""

    def __call__(
        self, cell: Scenario, seed: int = 0, deterministic: bool = True, **options: Any
    ) -> Solution:
        """`options` are those of its environment, such as `horizon`."""
        self.check_fit(require_cell(cell))
        if isinstance(self.env_id, str):  # ours observe no rate, so the quickest link will do
            cell = with_joint_rate(cell)
        return replace(self._play(cell, seed, deterministic, options), aims_at=self.aims_at)


class PpoPlacementAgent(LayoutAgent):
    kind = "ppo-placement"
    env_id = "SixDMA/Placement-v0"
    warm_up_options: ClassVar = {}


class PpoMeasurementAgent(PpoAgent):
    kind = "ppo-measurement"
    env_id = "SixDMA/Measurement-v0"
    warm_up_options: ClassVar = {"budget": 2}

    def _explores(self, env: Any, observations: Arrays) -> bool:
        """It learns from every measurement but the last, which is its answer."""
        return round(observations["budget_left"].max() * env.rules.budget) > 1

    def __call__(
        self,
        cell: Scenario,
        seed: int = 0,
        budget: int | None = None,
        deterministic: bool | None = None,
        history: int | None = None,
    ) -> Solution:
        """It takes as many measurements, and remembers as many, as in training by default."""
        self.check_fit(require_cell(cell))
        given = {"budget": budget, "history": history}
        options = {name: value for name, value in given.items() if value is not None}
        return self._play(cell, seed, deterministic, options)


class PpoTrackingAgent(PpoAgent):
    kind = "ppo-tracking"
    env_id = "SixDMA/Tracking-v0"
    knows = "observations"
    moves_surfaces = True

    @property
    def environment_options(self) -> dict[str, Any]:
        """The benchmark makes its environment with these options of its training."""
        return self.training.get("options", {})

    def __call__(self, station: Station, seed: int = 0, deterministic: bool = True) -> Policy:
        task = self.kind.removeprefix("ppo-")
        if not isinstance(station, Station) or station.rules_class.profile.task != task:
            raise InputError(f"{self.kind} moves surfaces over time: use the {task} task")
        return self.policy(station, seed, deterministic)


class PpoFreeTrackingAgent(PpoTrackingAgent):
    kind = "ppo-free-tracking"
    env_id = "SixDMA/FreeTracking-v0"
    codebooks = None


class _FreePoseAgent(LayoutAgent):
    warm_up_options: ClassVar = {"horizon": 1}
    codebooks = None


class PpoSteeringAgent(_FreePoseAgent):
    kind = "ppo-steering"
    env_id = "SixDMA/Steering-v0"


class PpoStepperAgent(_FreePoseAgent):
    kind = "ppo-stepper"
    env_id = "SixDMA/Stepper-v0"


_AGENTS: dict[str, type[PpoAgent]] = {
    agent.kind: agent
    for agent in (
        *(PpoPlacementAgent, PpoMeasurementAgent, PpoTrackingAgent),
        *(PpoSteeringAgent, PpoStepperAgent, PpoFreeTrackingAgent, LayoutAgent),
    )
}


def agent_of(model: RecordsItsTraining) -> PpoAgent:
    """A snapshot of a model's policy, on the CPU."""
    policy = model.policy
    origin = copy.deepcopy(policy.origin)
    header = {
        "scenario": origin["scenario"],
        "training": {"steps": origin["steps"], "options": origin["options"]},
        "observed": shapes_of(policy.observation_space),
        "probe": model.probe(),
    }
    rules_class: Any = rules_class_of(origin["env_id"])
    agent = _AGENTS[f"ppo-{rules_class.profile.name}"]
    weights = uncompiled(policy.network).state_dict()
    return agent.built(header, weights, policy.make_network, rules_class)
