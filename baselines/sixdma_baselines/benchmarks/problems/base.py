"""What the benchmark needs to know about a kind of problem."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from sixdma_baselines.jobs import Record
from sixdma_env import InputError, Scenario

Column = Callable[[str], np.ndarray]  # from a key of the records to one method's values of it


class Problem(ABC):
    """One kind of comparison: how its methods are found, how one is run, and how it is reported."""

    name: ClassVar[str]
    baselines: ClassVar[Mapping[str, Any]]
    usual_reference: ClassVar[str]  # differences are taken from this method, if it ran
    default_scenario: ClassVar[str] = "random-cells"
    usual_cells: ClassVar[int] = 5
    usual_score_name: ClassVar[str]
    start: Any = None

    @property
    def agents_task(self) -> str:
        """The task in the profile of the environments whose agents may enter."""
        return self.name

    def with_budget(self, budget: int) -> "Problem":
        raise InputError(
            f"budget: only the task online has one. In {self.name}, write csm@{budget}"
        )

    def with_start(self, start: Any) -> "Problem":
        raise InputError(f"start: only the tracking tasks have one, and not {self.name}")

    def most_cells(self, scenario: Scenario) -> int | None:
        """How many independent cells or episodes the scenario holds, if there is an end to them."""
        return None

    def family_of(self, scenario: Scenario) -> Scenario:
        """The users that a station which never moves is fitted to."""
        return scenario

    @abstractmethod
    def default_methods(self, scenario: Scenario) -> list[str]: ...

    def default_cells(self, scenario: Scenario) -> int:
        return self.usual_cells

    def settings(self, drops: int, bound: bool) -> dict[str, Any]:
        """`drops` and `bound`, as they apply to this problem."""
        return {"drops": None, "bound": False}

    def score_name(self, utility: str) -> str:
        return self.usual_score_name

    @abstractmethod
    def run(self, method: Any, scenario: Scenario, seed: int, drops: int, by_drop: bool) -> Record:
        """Run one method on one cell. `by_drop` asks it to keep each drop's score."""

    def bound_job(self, scenario: Scenario, seed: int, drops: int) -> Callable[[], Record] | None:
        """Work out one cell's upper bound, if there is one."""
        return None

    def drawn_cells(self, scenario: Scenario, seeds: Sequence[int]) -> list[dict[str, Any]]:
        """What was drawn for each cell, for the results file."""
        return []

    def other_figures(self, utility: str) -> dict[str, str]:
        """The columns that follow the score, and the key of the records that each one shows."""
        return {}

    def counts(self, column: Column) -> dict[str, int]:
        """The columns that come before the time."""
        return {}

    def notes(self, data: Mapping[str, Any]) -> list[str]:
        return [
            f"{method} is one layout for all cells. It was fitted once, so its interval leaves out "
            "the luck of that fit"
            for method, records in data["records"].items()
            if "fit_seconds" in records[0] and "runs" not in records[0]
        ]

    @abstractmethod
    def samples(self, data: Mapping[str, Any], unit: str) -> str:
        """The start of the caption: what the scores are means over."""
