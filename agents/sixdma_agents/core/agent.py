"""What all our agents share."""

from pathlib import Path
from typing import Any, ClassVar, Self

import torch
from torch import nn

from sixdma_agents.core import storage
from sixdma_agents.core.fit import far_settings
from sixdma_baselines.solution import goal_of
from sixdma_env import Scenario
from sixdma_env.scenario import StoredScenario, require_scenario
from sixdma_env.support import warn


class Agent:
    """A trained network, and the record of how it was trained.

    Attributes:
        scenario: the training scenario, as a dict that `load_scenario` accepts.
        training: the seed, the steps and the validation score.
    """

    kind: ClassVar[str]
    moves_surfaces: ClassVar[bool] = False

    def __init__(
        self, network: nn.Module, scenario: dict[str, Any], training: dict[str, Any] | None = None
    ) -> None:
        self.network = network
        self.scenario = StoredScenario(scenario)
        self.training = training or {}
        self._warned_of: set[str] = set()

    @classmethod
    def blank_network(cls, tensors: storage.Tensors) -> nn.Module:
        """A network of the shape that `tensors` fit."""
        raise NotImplementedError

    @classmethod
    def restore(cls, header: dict[str, Any], tensors: storage.Tensors) -> Self:
        with torch.random.fork_rng(devices=[]):  # building layers draws from torch's global state
            network = cls.blank_network(tensors)
        network.load_state_dict(tensors)
        return cls(network.eval(), header["scenario"], header["training"])

    @property
    def aims_at(self) -> str:
        """The link and utility that it was trained for."""
        return goal_of(self.scenario)

    @property
    def fingerprint(self) -> str:
        return f"{self.kind} {storage.checksum(self.network.state_dict())}"

    def check_fit(self, scenario: Scenario) -> None:
        """Warn, once for each setting, if `scenario` is far from the training scenario."""
        tables = {
            "poses": {"table"},
            "users": {"table"},
            "element_pattern": {"file"},
        }  # large, and not compared
        given = require_scenario(scenario).model_dump(mode="json", exclude=tables)
        far = far_settings(self.scenario, given, self.moves_surfaces)
        if new := [one for one in far if one not in self._warned_of]:
            self._warned_of.update(new)
            warn(
                f"the {self.kind} agent is far from what it was trained on, and may lose to the "
                f"solvers here: {'; '.join(new)}"
            )

    def save(self, path: str | Path) -> None:
        header = {"kind": self.kind, "scenario": self.scenario, "training": self.training}
        storage.write(Path(path), header, self.network.state_dict())
