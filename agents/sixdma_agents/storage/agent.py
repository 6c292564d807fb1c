"""What all our agents share."""

import copy
import warnings
from pathlib import Path
from typing import Any, ClassVar, Self

from torch import nn

from sixdma_agents.storage import files
from sixdma_agents.storage.fit import far_settings
from sixdma_baselines.solution import REWARDS, goal_of, is_ours
from sixdma_baselines.torch_state import seeded_globals, torch_defaults
from sixdma_env import Scenario, SixdmaWarning, load_scenario
from sixdma_env.scenario import INTERFERER, StoredScenario, require_scenario, stored_roles
from sixdma_env.support import warn

_warmed_up: set[type] = set()


class Agent:
    """A trained network, and the record of how it was trained.

    Attributes:
        scenario: the training scenario, as a dict that `load_scenario` accepts.
        training: the seed, the steps and the validation score.
    """

    kind: ClassVar[str]
    network_class: ClassVar[type[nn.Module]]
    design: ClassVar[int] = 1  # counts the networks that this kind has had
    moves_surfaces: ClassVar[bool] = False
    learned_from: ClassVar[str] = REWARDS
    searches: ClassVar[bool] = False  # whether it tries layouts on an estimate, when it decides
    warm_up_options: ClassVar[dict[str, Any] | None] = None  # of a tiny run, if it needs one

    def __init__(
        self, network: nn.Module, scenario: dict[str, Any], training: dict[str, Any] | None = None
    ) -> None:
        self.network = network
        self.scenario = StoredScenario(scenario)
        self.training = training or {}
        self.source: str | None = None  # the shipped name, or the file, that it was loaded by
        self._warned_of: set[str] = set()

    @classmethod
    def blank_network(cls, tensors: files.Tensors) -> nn.Module:
        """A network of the shape that `tensors` fit."""
        return cls.network_class()

    @classmethod
    def restore(cls, header: dict[str, Any], tensors: files.Tensors) -> Self:
        # Building layers draws from torch's global generator.
        with torch_defaults(), seeded_globals(0):
            network = cls.blank_network(tensors)
            network.load_state_dict(tensors)
        return cls(network.eval(), header["scenario"], header["training"])

    @property
    def name(self) -> str:
        """What messages call it."""
        return self.source or "your agent"

    @property
    def aims_at(self) -> str:
        """The link and utility that it was trained for."""
        return goal_of(self.scenario)

    @property
    def ignores_polarisation(self) -> bool:
        """A planner's estimate has none. Any other network knows what it met in training."""
        return self.searches or not self.scenario.get("element_polarisation")

    @property
    def ignores_interferers(self) -> bool:
        """Whether it met none in training."""
        return INTERFERER not in stored_roles(self.scenario)

    @property
    def codebooks(self) -> list[str] | None:
        """The kinds of codebook that it was trained on, or None if it uses none."""
        return self.training.get("codebooks", [self.scenario["poses"]["kind"]])

    @property
    def training_steps(self) -> int:
        return self.training.get("steps", 0)

    @property
    def fingerprint(self) -> str:
        if not is_ours(self):  # a user's subclass
            return ""
        options = self.training.get("options", "")
        return f"{self.kind} {files.checksum(self.network.state_dict())} {options}".rstrip()

    def warm_up(self) -> None:
        """Compile and load what it needs, so that the benchmark does not time that."""
        if self.warm_up_options is not None and type(self) not in _warmed_up:
            _warmed_up.add(type(self))
            with warnings.catch_warnings(action="ignore", category=SixdmaWarning):
                stand_in: Any = copy.copy(self)
                stand_in._warned_of = set()
                csi = self.scenario.get("csi", "statistical")
                others = [{"role": role, "distance_m": 80} for role in stored_roles(self.scenario)]
                tiny = load_scenario("tiny", mean_users=2, csi=csi, others=others)
                stand_in(tiny.cell(), **self.warm_up_options)

    def check_fit(self, scenario: Scenario) -> None:
        """Warn, once for each setting, if `scenario` is far from the training scenario."""
        # Tables are large, and are not compared.
        tables = {"poses": {"table"}, "users": {"table"}, "element_pattern": {"file"}}
        given = require_scenario(scenario).model_dump(mode="json", exclude=tables)
        far = far_settings(self.scenario, given, self.moves_surfaces, self.codebooks)
        if new := [setting for setting in far if setting not in self._warned_of]:
            self._warned_of.update(new)
            warn(
                f"{self.name} is far from what it was trained on, and may lose to the "
                f"solvers here: {'; '.join(new)}"
            )

    def header(self) -> dict[str, Any]:
        """What its file holds besides the weights."""
        return {
            "kind": self.kind,
            "design": self.design,
            "scenario": self.scenario,
            "training": self.training,
        }

    def save(self, path: str | Path) -> None:
        files.write(Path(path), self.header(), self.network.state_dict())
