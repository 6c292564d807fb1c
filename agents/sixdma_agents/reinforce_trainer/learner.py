"""Running the update in rounds, with its optimisers and their schedules."""

import os
from abc import abstractmethod
from collections.abc import Callable
from functools import cache, cached_property, partial
from typing import Any, ClassVar

import torch
from torch import Tensor, nn

from sixdma_agents.catalogue import load
from sixdma_agents.environments import blank_env, make_env, shapes_of
from sixdma_agents.pointer import BlindNetwork, Block, PointerNetwork, sizes_of
from sixdma_agents.ppo import (
    Actor,
    PpoPlacementAgent,
    Soap,
    first_weights,
    load_weights,
    network_for,
    probe_observations,
    probe_of,
)
from sixdma_agents.reinforce_trainer.agent import BlindAgent
from sixdma_agents.reinforce_trainer.graph import graphed
from sixdma_agents.reinforce_trainer.settings import SETTINGS, settings_for
from sixdma_agents.reinforce_trainer.update import Update, measurement_loss, placement_loss
from sixdma_agents.storage import Agent, Tensors, prefixed, under
from sixdma_agents.train import Learner, optimiser_state, restore_optimiser
from sixdma_baselines.estimates import beam_layouts
from sixdma_env import InputError, Scenario
from sixdma_env.scenario import hardware_alone
from sixdma_env.support import limits, whole_number
from sixdma_env.tensor import Simulator, precision_for

_WARM_UP_UPDATES = 50
_ADAM_RATE_SHARE = 0.15
_SOAP_RATE_SHARE = 2.0  # which gives the rate that `make_ppo` trains the same networks with
Start = str | os.PathLike[str] | None


class ReinforceLearner(Learner):
    """A subclass makes `network`, and then calls `set_up`."""

    task: ClassVar[str]
    is_small: ClassVar[bool] = True
    network: Any
    validation_tolerance = 0.02  # about the luck of the validation cells

    def __init__(
        self, scenario: Scenario, seed: int, rounds: int, device: torch.device, **changes: Any
    ) -> None:
        super().__init__(scenario, seed, rounds, device)
        self.settings = settings_for(self.task, self.is_small, changes)
        # Rewards are noisy anyway, so where channels can have single precision, the link has too.
        self.simulator = Simulator(scenario, device, self.round_seed(0), precision_for(scenario))

    @classmethod
    def for_device(cls, device: str) -> type[Learner]:
        return _sized(cls, device.startswith("cpu"))

    def set_up(self, steps_per_update: int) -> None:
        self._steps_per_update = steps_per_update
        usable = torch.tensor(self.scenario.codebook.unblocked.nonzero()[0], device=self.device)
        self.update = Update(
            self.simulator, self.settings, usable, torch.zeros((), device=self.device)
        )
        self.network.to(self.device).train()
        self._is_ours = type(self.network) in (PointerNetwork, BlindNetwork)
        self._optimisers = self._made_optimisers()

    def _made_optimisers(self) -> dict[torch.optim.Optimizer, float]:
        """Each with its share of the learning rate. Muon suits the hidden matrices of ours."""
        if not self._is_ours:
            return {Soap(self.network.parameters()): _SOAP_RATE_SHARE}
        blocks = [module for module in self.network.modules() if isinstance(module, Block)]
        layers = [
            self.network.placer.marks,
            *(layer for block in blocks for layer in (block.up, block.down)),
        ]
        hidden = dict.fromkeys(layer.weight for layer in layers)
        rest = [weight for weight in self.network.parameters() if weight not in hidden]
        return {
            torch.optim.Muon(list(hidden), weight_decay=0.02): 1.0,
            torch.optim.Adam(rest, betas=(0.9, 0.99), fused=True): _ADAM_RATE_SHARE,
        }

    @abstractmethod
    def loss(self) -> tuple[Tensor, ...]: ...

    def _gradients(self) -> Tensor:
        """Returns the mean utility and entropy of the episodes that they come from."""
        self.network.zero_grad()
        is_halved = self._is_ours and self.device.type == "cuda"
        with torch.autocast("cuda", torch.bfloat16, is_halved, cache_enabled=False):
            loss, utilities, entropy = self.loss()
        loss.backward()
        nn.utils.clip_grad_norm_(self.network.parameters(), 1.0)
        return torch.stack([utilities.mean(), entropy.detach()])

    @cached_property
    def _find_gradients(self) -> Callable[[], Tensor]:
        # The other links invert matrices, by routines that a graph may not be able to hold.
        if self.device.type == "cuda" and self.scenario.link == "joint":
            return graphed(self._gradients, self.simulator.generator)
        return self._gradients

    def train_round(self, index: int) -> dict[str, float]:
        if index == 0:
            self.add_point(0)
        find_gradients, settings = self._find_gradients, self.settings
        self.simulator.generator.manual_seed(self.round_seed(index))
        first, last, total = (
            -(-rounds * self.steps_per_round // self._steps_per_update)
            for rounds in (index, index + 1, self.rounds)
        )
        figures = []
        for count in range(first, max(last, first + 1)):
            done = min(1, count / total)
            rate = min(1, (count + 1) / _WARM_UP_UPDATES, 0.02 + (1 - done) / 0.8)
            fall = (settings.last_entropy / settings.entropy) ** done
            self.update.entropy_weight.fill_(settings.entropy * fall)
            figures.append(find_gradients().clone())
            for optimiser, share in self._optimisers.items():
                optimiser.param_groups[0]["lr"] = settings.learning_rate * rate * share
                optimiser.step()
        return dict(zip(("return", "entropy"), torch.stack(figures).mean(0).tolist(), strict=True))

    def state(self) -> Tensors:
        state = prefixed("network", self.network.state_dict())
        for index, optimiser in enumerate(self._optimisers):
            state |= prefixed(str(index), optimiser_state(optimiser))
        return state

    def restore(self, state: Tensors) -> None:
        self.network.load_state_dict(under("network", state))
        for index, optimiser in enumerate(self._optimisers):
            restore_optimiser(optimiser, under(str(index), state))


@cache
def _sized(learner: type[ReinforceLearner], is_small: bool) -> type[Learner]:
    steps, rounds, *_ = SETTINGS[learner.task, is_small]
    sizes = {"is_small": is_small, "steps_per_round": steps, "default_rounds": rounds}
    return type(learner.__name__, (learner,), sizes)


class PlacementLearner(ReinforceLearner):
    """`network` and `init` are those of `make_ppo`."""

    task = "placement"

    def __init__(
        self, *arguments: Any, network: Any = None, init: Start = None, **changes: Any
    ) -> None:
        super().__init__(*arguments, **changes)
        settings = self.settings
        weights, self.earlier_steps = ({}, 0) if init is None else first_weights(init)
        if network is None and init is None:
            network = partial(PointerNetwork, width=settings.width, blocks=settings.blocks)
        elif given := {"width", "blocks"} & set(changes):
            raise InputError(f"{given.pop()}: it sizes the default network, so leave it out here")
        self._make_network = network_for(network, weights)
        rules = make_env(PpoPlacementAgent.env_id, self.scenario).rules
        self._shapes = shapes_of(rules.observation_space)
        self._seen = probe_observations(rules)
        blank = blank_env(PpoPlacementAgent.env_id, hardware_alone(self.scenario), {}, self._shapes)
        self._actor = Actor(self._make_network, blank)
        self.network = self._actor.network
        if weights:
            load_weights(self.network, weights, f"init={init}")
        self.set_up(settings.cells * settings.group * self.scenario.surfaces)

    def loss(self) -> tuple[Tensor, ...]:
        return placement_loss(self.update, self.network)

    def agent(self) -> Agent:
        probe = probe_of(self._actor, self._seen)
        header = {"scenario": self.record, "training": {}, "observed": self._shapes, "probe": probe}
        return PpoPlacementAgent.built(header, self.network.state_dict(), self._make_network)


class MeasurementLearner(ReinforceLearner):
    """`budget` is the most measurements of a search; by default 50, or those of `init`."""

    task = "measurement"

    def __init__(
        self, *arguments: Any, budget: int | None = None, init: Start = None, **changes: Any
    ) -> None:
        super().__init__(*arguments, **changes)
        settings = self.settings
        self.network = self._new_network() if init is None else self._network_of(init, changes)
        if budget is not None:
            self.network.budget.fill_(whole_number("budget", budget, 1, limits.STEPS))
        self._budget = int(self.network.budget)
        layout_steps = settings.group * self.scenario.surfaces
        self.set_up(settings.cells * settings.searches * (self._budget + layout_steps))

    def _new_network(self) -> BlindNetwork:
        scenario, simulator = self.scenario, self.simulator
        beams = torch.tensor(beam_layouts(scenario.codebook, scenario.surfaces))
        network = BlindNetwork(scenario, beams, 50, self.settings.width, self.settings.blocks)
        rewards = simulator.utility(simulator.drops(simulator.cells(len(beams))), beams[:, None])
        network.unit.fill_(rewards.mean().item() / 20 or 1)
        return network

    def _network_of(self, init: Any, changes: dict[str, Any]) -> BlindNetwork:
        if not isinstance(agent := load(init), BlindAgent):
            raise InputError(f"init: {init} is a {agent.kind} agent, not a {BlindAgent.kind} one")
        if given := {"width", "blocks"} & set(changes):
            raise InputError(
                f"{given.pop()}: init has its own, {sizes_of(agent.network.state_dict())}"
            )
        agent.check_hardware(self.scenario)
        self.earlier_steps = agent.training_steps
        return agent.network

    def loss(self) -> tuple[Tensor, ...]:
        return measurement_loss(self.update, self.network, self._budget)

    def agent(self) -> Agent:
        return BlindAgent.restore(
            {"scenario": self.record, "training": {}}, self.network.state_dict()
        )
