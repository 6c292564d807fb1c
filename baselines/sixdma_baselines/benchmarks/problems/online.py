"""The problem of serving the users while learning where they are, from measured rates alone."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

from sixdma_baselines.benchmarks.problems.layout import LayoutProblem, score_layout
from sixdma_baselines.jobs import Record
from sixdma_baselines.names import open_options
from sixdma_baselines.solution import STATISTICS, Method, Solution, without_options
from sixdma_baselines.solvers import BASELINES
from sixdma_baselines.tracking import Privileged
from sixdma_env import InputError, Scenario
from sixdma_env.envs import DEFAULT_BUDGET
from sixdma_env.support import limits, whole_number


def within_budget(method: Method, budget: int) -> Method:
    """A method whose `budget` is open is given this one."""
    return partial(method, budget=budget) if "budget" in open_options(method) else method  # type: ignore[call-arg]


def check_measurements(record: Record, budget: int) -> None:
    """Refuse a record that breaks the rules of a task with a budget."""
    if record["measurements"] > budget:
        raise InputError(f"it took {record['measurements']:,} measurements, not at most {budget}")
    if record.get("stated", 0) > record.get("counted", 0):
        raise InputError(
            f"it states {record['stated']:,} measurements, but only {record['counted']:,} "
            "could be counted. Take them all as steps of Measurement-v0, on the given cell"
        )
    if record["knows"] == STATISTICS:
        raise InputError("it knows the statistics, and this task allows measured rates alone")


def served(record: Record, budget: int) -> Record:
    """Scores the mean over all steps. A method that stops measuring keeps its layout."""
    if record["measurements"] and "search_rate" not in record:
        raise InputError("users must be served by the task's own hardware, link and utility")
    searching = record["measurements"] / budget
    return record | {
        "score": searching * record.get("search_rate", 0) + (1 - searching) * record["score"]
    }


def oracle(cell: Scenario, seed: int = 0) -> Solution:
    """`local-search` on the true cell, from the first step. The loss against it is the regret."""
    return replace(BASELINES["local-search"](cell, seed), knows=Privileged.knows)


@dataclass(frozen=True)
class OnlineProblem(LayoutProblem):
    """A method is blind, and is scored on what its users get at each of `budget` steps."""

    budget: int = DEFAULT_BUDGET

    name = "online"
    baselines = BASELINES | {"oracle": oracle}
    default_scenario = "random-cells"

    def with_budget(self, budget: int) -> Self:
        return replace(self, budget=whole_number("budget", budget, 1, limits.STEPS))

    def default_methods(self, scenario: Scenario) -> list[str]:
        return ["random", f"csm@{math.ceil(self.budget / 4)}", "thompson", "oracle"]

    def settings(self, drops: int, bound: bool) -> dict[str, Any]:
        return {"drops": drops, "bound": False, "budget": self.budget}

    def run(self, method: Any, scenario: Scenario, seed: int, drops: int, by_drop: bool) -> Record:
        if scenario.survey:
            raise InputError("survey: the task online is blind, so leave it out")
        is_blind = without_options(method) is not oracle
        record = score_layout(
            within_budget(method, self.budget), scenario, seed, drops, False, is_blind
        )
        check_measurements(record, self.budget)
        kept = [record["score"]] * (self.budget - record["measurements"])
        return served(record, self.budget) | {"rewards": record.get("rewards", []) + kept}

    def bound_job(self, scenario: Scenario, seed: int, drops: int) -> None:
        return None

    def score_name(self, utility: str) -> str:
        return "mean reward"

    def other_figures(self, utility: str) -> dict[str, str]:
        return {}

    def samples(self, data: Mapping[str, Any], unit: str) -> str:
        runs = f"{len(data['cell_seeds'])} {'unseen cells' if data['cells'] else 'runs'}"
        return f"{unit} a step, over {data['budget']:,} steps on each of {runs}"

    def default_cells(self, scenario: Scenario) -> int:
        return self.usual_cells
