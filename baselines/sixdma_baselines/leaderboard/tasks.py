"""The suite's tasks. A release fixes them: any change after that needs a new `VERSION`."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, ClassVar

from sixdma_baselines.benchmarking import restored_solution, score_episode, score_layout, test_seeds
from sixdma_baselines.jobs import Record
from sixdma_baselines.solution import STATISTICS
from sixdma_env import InputError, Poses, Scenario, load_scenario
from sixdma_env.envs import rewards_paid_in
from sixdma_env.hardware import DEFAULT_STEP_DEG, DEFAULT_STEP_M, MotorSteps
from sixdma_env.scenario import free_space_of
from sixdma_env.support import unknown

VERSION = 1
BEST_KNOWN = "best known"
_DROPS = 500


@dataclass(frozen=True)
class SuiteTask(ABC):
    """Its cells are the benchmark's first test cells of `varied-cells`, with some overrides."""

    summary: str
    cells: int = 50
    overrides: Mapping[str, Any] = field(default_factory=dict)

    kind: ClassVar[str]  # the benchmark's task, which says what its methods are
    zero: ClassVar[str]  # the stored method that scores 0
    measure: ClassVar[str]

    @cached_property
    def scenario(self) -> Scenario:
        return load_scenario("varied-cells", **self.overrides)

    @property
    def seeds(self) -> range:
        return test_seeds(0, self.cells)

    @abstractmethod
    def run(self, method: Any, seed: int) -> Record:
        """A method's answer for one cell, with its score, or an error if it breaks the rules."""

    @abstractmethod
    def rescore(self, record: Record, seed: int) -> float:
        """The score of a stored answer, worked out afresh."""


class Placing(SuiteTask):
    kind, zero, measure = "layout", "random", "bit/s/Hz"

    def run(self, method: Any, seed: int) -> Record:
        record = score_layout(method, self.scenario, seed, _DROPS)
        self.check(record, self.scenario.cell(seed))
        return record

    def check(self, record: Record, cell: Scenario) -> None:
        if "freedom" in record:
            raise InputError("this task needs poses from the codebook; free poses have their own")

    def rescore(self, record: Record, seed: int) -> float:
        def recall(cell: Scenario, _seed: int) -> Any:
            return restored_solution(record, cell)

        return score_layout(recall, self.scenario, seed, _DROPS)["score"]


@dataclass(frozen=True)
class Searching(Placing):
    budget: int = 400

    def run(self, method: Any, seed: int) -> Record:
        if "budget" in inspect.signature(method).parameters.keys() - getattr(
            method, "keywords", {}
        ):
            method = partial(method, budget=self.budget)
        with rewards_paid_in(self.scenario.cell(seed)) as paid:
            record = super().run(method, seed)
        record["measurements"] = max(record["measurements"], len(paid))
        if record["measurements"] > self.budget:
            raise InputError(
                f"it took {record['measurements']:,} measurements, not at most {self.budget}"
            )
        if record["knows"] == STATISTICS:
            raise InputError("it knows the statistics, and this task allows measured rates alone")
        return record | ({"search_rate": sum(paid) / len(paid)} if paid else {})


class Steering(Placing):
    def check(self, record: Record, cell: Scenario) -> None:
        if "hardware" in record:
            raise InputError("this task needs the cell's own surfaces")


class Stepping(Placing):
    def check(self, record: Record, cell: Scenario) -> None:
        layout = restored_solution(record, cell).layout
        motors = MotorSteps(free_space_of(cell), DEFAULT_STEP_M, DEFAULT_STEP_DEG)
        if "hardware" in record or not (isinstance(layout, Poses) and motors.holds(layout)):
            raise InputError(f"this task needs Poses on {motors.in_words()}")


class Tracking(SuiteTask):
    # Random moves only pay their costs, and would squeeze every other score up against 100.
    kind, zero, measure = "tracking", "parked", "net return"

    def run(self, method: Any, seed: int) -> Record:
        actions: list[Any] = []
        record = score_episode(method, self.scenario, seed, actions.append)
        return record | {"actions": list(map(int, actions))}

    def rescore(self, record: Record, seed: int) -> float:
        actions = iter(record["actions"])
        return score_episode(lambda *_: lambda _seen: next(actions), self.scenario, seed)["score"]


TASKS: dict[str, SuiteTask] = {
    "sphere": Placing("placement on the paper's sphere"),
    "grid": Placing("placement on the paper's grid", 20, overrides={"poses": {"kind": "grid"}}),
    "mmse-fair": Placing(
        "placement on the sphere for MMSE with fair rates",
        overrides={"link": "mmse", "utility": "fair"},
    ),
    "blind-50": Searching("blind search on the sphere with 50 measurements", budget=50),
    "blind-400": Searching("blind search on the sphere with 400 measurements", budget=400),
    "tracking": Tracking("following users who move"),
    "free": Steering("free poses"),
    "steps": Stepping("motor steps of 5 cm and 7.5°", 20),
}


def suite_task(name: object) -> SuiteTask:
    if not isinstance(name, str) or name not in TASKS:
        raise unknown("task of the suite", name, TASKS)
    return TASKS[name]
