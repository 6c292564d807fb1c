"""What the training loop needs from each kind of agent."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, ClassVar

import numpy as np
import torch
from torch import nn

from sixdma_agents.storage import Agent, Tensors, prefixed, under
from sixdma_agents.train.scoring import utilities, validation_cells
from sixdma_env import InputError, Scenario
from sixdma_env.scenario import scenario_record
from sixdma_env.support import Stream, derived_seed

_VALIDATION_CELLS = 24


class Learner(ABC):
    """Trains in rounds. A round depends only on the saved state, the seed and its own number.

    That is why a resumed run ends exactly where an unbroken one does.
    """

    steps_per_round: ClassVar[int]
    default_rounds: ClassVar[int]
    # A later agent is kept unless its validation is this share below the best.
    validation_tolerance: ClassVar[float] = 0.0
    earlier_steps = 0  # that its first weights were trained for
    # The loop sets this. A learner calls it with its steps so far, to be scored in mid-round.
    add_point: Callable[[int], Any] = staticmethod(lambda _steps: None)

    def __init__(self, scenario: Scenario, seed: int, rounds: int, device: torch.device) -> None:
        self.scenario = scenario
        self.seed = seed
        self.rounds = rounds
        self.device = device
        self.record = scenario_record(scenario)

    @classmethod
    def for_device(cls, device: str) -> "type[Learner]":
        """The class whose rounds suit the device of this name."""
        return cls

    def round_seed(self, index: int) -> int:
        return derived_seed(self.seed, Stream.TRAINING, index)

    def decay(self, index: float) -> float:
        """Falls in a line from 1 toward 0 over the run."""
        return 1 - index / self.rounds

    @abstractmethod
    def train_round(self, index: int) -> dict[str, float]:
        """Returns figures for the log."""

    @abstractmethod
    def agent(self) -> Agent:
        """A snapshot on the CPU."""

    @abstractmethod
    def state(self) -> Tensors: ...

    @abstractmethod
    def restore(self, state: Tensors) -> None: ...

    @property
    def validation_count(self) -> int:
        return 4 if self.scenario.is_cell else _VALIDATION_CELLS

    def validate(self, agent: Any) -> list[float]:
        """Its score on each validation cell."""
        cells = validation_cells(self.scenario, self.validation_count)
        return utilities(cells, [agent(cell, seed).layout for seed, cell in cells.items()])


class NetworkLearner(Learner):
    """A learner whose state is one network and its Adam optimiser. The network acts on the CPU."""

    network: nn.Module

    def __init__(self, scenario: Scenario, seed: int, rounds: int, device: torch.device) -> None:
        if scenario.survey or scenario.pool:
            field = "survey" if scenario.survey else "pool"
            raise InputError(f"{field}: a planner learns from each cell's exact map, so train PPO")
        if scenario.roles:
            field = "others" if scenario.others else "neighbour_distance_m"
            raise InputError(f"{field}: a planner reads the users' map alone, so train PPO")
        super().__init__(scenario, seed, rounds, device)

    def set_up(self, network: nn.Module, rates: Mapping[nn.Module, float]) -> None:
        """`rates` are the first learning rates of the parts that are trained."""
        self.network = network
        self._rates = list(rates.values())
        self.optimiser = torch.optim.Adam(
            [{"params": part.parameters()} for part in rates], foreach=True
        )

    def start_round(self, index: int) -> np.random.Generator:
        for group, rate in zip(self.optimiser.param_groups, self._rates, strict=True):
            group["lr"] = rate * self.decay(index)
        self.optimiser.zero_grad()
        return np.random.default_rng(self.round_seed(index))

    @contextmanager
    def on_device(self) -> Iterator[None]:
        """Episodes are played on the CPU. Only the updates on whole batches go to the device."""
        self._move(self.device)
        try:
            yield
        finally:
            self._move(torch.device("cpu"))

    def _move(self, device: torch.device) -> None:
        self.network.to(device)
        self.optimiser.load_state_dict(self.optimiser.state_dict())  # follows the parameters

    def state(self) -> Tensors:
        return prefixed("network", self.network.state_dict()) | optimiser_state(self.optimiser)

    def restore(self, state: Tensors) -> None:
        self.network.load_state_dict(under("network", state))
        restore_optimiser(self.optimiser, state)


def optimiser_state(optimiser: torch.optim.Optimizer) -> Tensors:
    state = optimiser.state_dict()["state"]
    flat = {f"{index}.{name}": value for index in state for name, value in state[index].items()}
    return prefixed("optimiser", flat)


def restore_optimiser(optimiser: torch.optim.Optimizer, tensors: Tensors) -> None:
    state: dict[int, Tensors] = {}
    for key, value in under("optimiser", tensors).items():
        index, name = key.split(".")
        state.setdefault(int(index), {})[name] = value
    optimiser.load_state_dict(optimiser.state_dict() | {"state": state})
