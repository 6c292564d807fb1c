"""The suite's tasks. A release fixes them: any change after that needs a new `VERSION`."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

from sixdma_baselines.benchmarks import (
    OWN_START,
    BuiltStation,
    check_measurements,
    restored_solution,
    score_episode,
    score_layout,
    served,
    stands_still,
    test_seeds,
    within_budget,
)
from sixdma_baselines.jobs import Record
from sixdma_baselines.solvers import is_sector_scheme
from sixdma_env import InputError, Poses, Scenario, load_scenario
from sixdma_env.envs import DEFAULT_BUDGET, FreeTrackingEnv
from sixdma_env.hardware import DEFAULT_STEP_DEG, DEFAULT_STEP_M, MotorSteps
from sixdma_env.scenario import free_space_of, scenario_record
from sixdma_env.support import unknown

VERSION = 5
BEST_KNOWN = "best known"
OTHER_HARDWARE = "other_hardware"  # marks a fixed station whose poses are not the task's
_DROPS = 500


@dataclass(frozen=True)
class SuiteTask(ABC):
    """Its cells are the benchmark's first test cells of a preset, with some overrides."""

    summary: str
    cells: int = 50
    overrides: Mapping[str, Any] = field(default_factory=dict)
    preset: str = "varied-cells"

    kind: ClassVar[str]  # the benchmark's task, which says what its methods are
    zero: ClassVar[str]  # the stored method that scores 0
    measure: ClassVar[str]

    @cached_property
    def scenario(self) -> Scenario:
        return load_scenario(self.preset, **self.overrides)

    @property
    def seeds(self) -> range:
        return test_seeds(0, self.cells)

    def settings(self) -> dict[str, Any]:
        """The task's settings in the form that a benchmark's results hold."""
        sizes = {"drops": _DROPS * (self.kind == "layout"), "budget": getattr(self, "budget", None)}
        return {"scenario": scenario_record(self.scenario), "task": self.kind, **sizes}

    @abstractmethod
    def run(self, method: Any, seed: int) -> Record:
        """A method's answer for one cell, with its score, or an error if it breaks the rules."""

    @abstractmethod
    def rescore(self, record: Record, seed: int) -> float:
        """The score of a stored answer, worked out afresh."""


class Placing(SuiteTask):
    kind = "layout"
    zero = "random"
    measure = "bit/s/Hz"
    is_blind: ClassVar[bool] = False
    takes_sector_schemes: ClassVar[bool] = True  # they are shown apart from the ranking

    def run(self, method: Any, seed: int) -> Record:
        record = score_layout(method, self.scenario, seed, _DROPS, is_blind=self.is_blind)
        if "hardware" in record and not (self.takes_sector_schemes and is_sector_scheme(method)):
            raise InputError(
                "an entry must use the task's own surfaces, array and poses, and this Solution "
                "brings others. To compare kinds of hardware, use the benchmark"
            )
        if objection := self.objection(record, self.scenario.cell(seed)):
            if not isinstance(method, BuiltStation):
                raise InputError(objection)
            record[OTHER_HARDWARE] = True
        return record

    def objection(self, record: Record, cell: Scenario) -> str | None:
        """Why these poses are not the task's. A fixed station is then shown apart."""
        if "freedom" in record:
            return "this task needs poses from the codebook; free poses have their own"
        return None

    def rescore(self, record: Record, seed: int) -> float:
        def recall(cell: Scenario, _seed: int) -> Any:
            return restored_solution(record, cell)

        return score_layout(recall, self.scenario, seed, _DROPS)["score"]


@dataclass(frozen=True)
class Searching(Placing):
    budget: int = DEFAULT_BUDGET
    is_blind = True

    def run(self, method: Any, seed: int) -> Record:
        record = super().run(within_budget(method, self.budget), seed)
        check_measurements(record, self.budget)
        return record


class Surveying(Searching):
    """A method is handed the survey. It may also measure the true cell, within the budget."""

    is_blind = False


class Serving(Searching):
    """Every step counts. A method that stops measuring keeps its layout for the steps left."""

    def run(self, method: Any, seed: int) -> Record:
        return served(super().run(method, seed), self.budget)

    def rescore(self, record: Record, seed: int) -> float:
        kept = {"measurements": 0} | record | {"score": super().rescore(record, seed)}
        return served(kept, self.budget)["score"]


class Steering(Placing):
    takes_sector_schemes = False

    def objection(self, record: Record, cell: Scenario) -> str | None:
        """Any pose will do."""
        return None


class Stepping(Steering):
    def objection(self, record: Record, cell: Scenario) -> str | None:
        layout = restored_solution(record, cell).layout
        motors = MotorSteps(free_space_of(cell), DEFAULT_STEP_M, DEFAULT_STEP_DEG)
        is_on_steps = isinstance(layout, Poses) and motors.holds(layout)
        return None if is_on_steps else f"this task needs Poses on {motors.in_words()}"


def _check_start(record: Record) -> None:
    if record.get("freedom", "").endswith(OWN_START):
        raise InputError("this task starts every tracker from the evenly spread layout")


class Tracking(SuiteTask):
    # Random moves only pay their costs, and would squeeze every other score up against 100.
    kind = "tracking"
    zero = "parked"
    measure = "net return"

    def run(self, method: Any, seed: int) -> Record:
        actions: list[Any] = []
        record = score_episode(method, self.scenario, seed, actions.append)
        if stands_still(method):
            return record | ({OTHER_HARDWARE: True} if "freedom" in record else {})
        _check_start(record)
        return record | {"actions": list(map(int, actions))}

    def rescore(self, record: Record, seed: int) -> float:
        if "layout" in record:
            return score_episode(BuiltStation(record), self.scenario, seed)["score"]
        actions = iter(record["actions"])
        return score_episode(lambda *_: lambda _seen: next(actions), self.scenario, seed)["score"]


class FreeTracking(Tracking):
    """Its actions are too many to ship, so a stored row keeps its stored scores."""

    kind = "free-tracking"

    def run(self, method: Any, seed: int) -> Record:
        record = score_episode(method, self.scenario, seed, env_class=FreeTrackingEnv)
        _check_start(record)
        return record

    def rescore(self, record: Record, seed: int) -> float:
        return record["score"]


TASKS: dict[str, SuiteTask] = {
    "sphere": Placing("placement on the paper's sphere"),
    "grid": Placing("placement on the paper's grid", 20, overrides={"poses": {"kind": "grid"}}),
    "mmse-fair": Placing(
        "placement on the sphere for MMSE with fair rates",
        overrides={"link": "mmse", "utility": "fair"},
    ),
    "blind-50": Searching("blind search on the sphere with 50 measurements", budget=50),
    "blind-400": Searching("blind search on the sphere with 400 measurements", budget=400),
    "online": Serving("the mean reward over 400 steps of blind search on the sphere"),
    "tracking": Tracking("following users who move"),
    "free": Steering("free poses"),
    "polarised": Steering(
        "free poses, with vertical elements and users",
        overrides={"element_polarisation": "vertical"},
    ),
    "steps": Stepping("motor steps of 5 cm and 7.5°", 20),
    "planar": Placing("four antennas on a plane, with a known channel", 200, preset="planar-array"),
    "survey": Surveying(
        "placement on the sphere from a survey of 30 users, with errors of 15° and 3 dB",
        overrides={"survey": {"users": 30, "direction_noise_deg": 15, "snr_noise_db": 3}},
    ),
    "network": Placing("placement on the sphere among six other cells", 30, preset="network-cells"),
    "free-tracking": FreeTracking("following users who move, with free poses", 100),
}


def suite_task(name: object) -> SuiteTask:
    if not isinstance(name, str) or name not in TASKS:
        raise unknown("task of the suite", name, TASKS)
    return TASKS[name]
