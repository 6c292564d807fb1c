"""The numbers of a benchmark: its scores, its layouts and its rates."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from sixdma_baselines.benchmarks.entries import AS_IN_SCENARIO, restored_solution
from sixdma_baselines.benchmarks.problems import problem_named
from sixdma_baselines.benchmarks.seeds import over_seeds_and_cells, runs_in
from sixdma_baselines.jobs import Record
from sixdma_baselines.solution import Solution, goal_of
from sixdma_env import Estimate, InputError, Scenario, SixdmaError
from sixdma_env.radio import rates_on_drops
from sixdma_env.scenario import NO_JOINT_USER_RATES, StoredScenario, load_without_warnings
from sixdma_env.support import estimate, unknown, whole_number

_BY_DROP = {"score": "rates", "sum_rate": "sum_rates"}  # what a run on one cell keeps of each drop


def without_drops(record: Record) -> Record:
    return {key: value for key, value in record.items() if key not in _BY_DROP.values()}


def _samples(records: Sequence[Record], field: str) -> np.ndarray:
    """A figure on each cell; or, of a single run that kept them, on each drop."""
    if (by_drop := _BY_DROP.get(field)) in records[0]:
        return np.array(records[0][by_drop])
    return np.array([record.get(field, np.nan) for record in records], float)


def check_scores(records: Mapping[str, list[Record]]) -> None:
    """Refuse stored records in which a score is not a finite number."""
    for method, cells in records.items():
        for record in (one for cell in cells for one in (cell, *cell.get("runs", ()))):
            scores = [] if "error" in record else [record["score"], *record.get("rates", ())]
            for score in scores:
                if type(score) not in (int, float) or not math.isfinite(score):
                    raise InputError(f"{method} has a score of {score!r}, which is not a number")


class Scores:
    """What a benchmark's records say, before any table or figure is made of them."""

    def __init__(
        self, data: dict[str, Any], folder: Path | None = None, live: Scenario | None = None
    ) -> None:
        self._live = live  # which may hold functions that its record cannot
        scenario = StoredScenario(data["scenario"])
        cells = [
            StoredScenario(
                {key: scenario[key] if one == AS_IN_SCENARIO else one for key, one in cell.items()}
            )
            for cell in data["cells"]
        ]
        self.data: dict[str, Any] = data | {"scenario": scenario, "cells": cells}
        self.folder = folder
        self._problem = problem_named(data["task"])
        self._goal = goal_of(data["scenario"])
        self._utility = str(data["scenario"].get("utility", "sum"))

    def __getstate__(self) -> dict[str, Any]:
        return {"data": self.data, "folder": self.folder}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(vars(Scores(state["data"], state["folder"])))

    @property
    def methods(self) -> list[str]:
        """The labels of the table's rows."""
        return list(self.data["records"])

    @property
    def failures(self) -> dict[str, str]:
        """Why each failed method failed. It gets no score, as its other cells would flatter it."""
        found = {}
        for name, records in [*self.data["records"].items(), ("upper bound", self.data["bounds"])]:
            if errors := [record["error"] for record in records if "error" in record]:
                share = f"on {len(errors)} of {len(records)} cells: " if len(records) > 1 else ""
                found[name] = share + errors[0]
        return found

    def _values(self, method: str, field: str = "score") -> np.ndarray:
        if method not in self.data["records"]:
            raise unknown("method", method, self.methods)
        if method in self.failures:
            raise SixdmaError(f"{method} has no score: {self.failures[method]}")
        return _samples(self.data["records"][method], field)

    def values_by_seed(self, method: str) -> np.ndarray:
        """(training seeds, cells): the `values` of each training seed of a method."""
        return self._by_seed(method, "score")

    def _by_seed(self, method: str, field: str) -> np.ndarray:
        self._values(method)  # refuses a method that failed
        runs = zip(*map(runs_in, self.data["records"][method]), strict=True)
        return np.array([_samples(records, field) for records in runs])

    def score(self, method: str) -> Estimate:
        """The mean utility, or for tracking the net return of a step."""
        return over_seeds_and_cells(self.values_by_seed(method))

    def difference(self, method: str, other: str) -> Estimate:
        """`method` less `other`, paired on the cells or drops that both met."""
        if method == other:
            return estimate(0 * self._values(method))
        return over_seeds_and_cells(self.values_by_seed(method), self.values_by_seed(other))

    def other_figures(self, method: str) -> dict[str, Estimate]:
        """What the table shows after the score, such as the sum-rate and the price of moving."""
        return {
            name: over_seeds_and_cells(values)
            for name, key in self._problem.other_figures(self._utility).items()
            if not np.isnan(values := self._by_seed(method, key)).any()
        }

    def values(self, method: str) -> np.ndarray:
        """A method's score on each cell; or, of a single run, on each drop."""
        return self._values(method)

    def cell(self, index: int = 0) -> Scenario:
        """One of the cells that the layouts were scored on, counted from 0."""
        seeds = self.data["cell_seeds"]
        whole_number("index", index, 0, len(seeds) - 1)
        if self._problem.agents_task != "layout":
            raise InputError("in tracking the users move, so these results have no cell or layout")
        if self._live is not None:
            return self._live.cell(seeds[index])
        stored = self.data["cells"][index] if self.data["cells"] else {}
        if "format_version" not in stored:  # Early formats hold only what differs from the family.
            stored = self.data["scenario"] | stored
        return load_without_warnings(stored)

    def solution(self, method: str, index: int = 0, training_seed: int = 0) -> Solution:
        """A method's answer for `cell(index)`. `training_seed` counts a row's seeds from 0."""
        cell = self.cell(index)
        whole_number("training_seed", training_seed, 0, len(self.values_by_seed(method)) - 1)
        record = runs_in(self.data["records"][method][index])[training_seed]
        about = {
            key: record[key]
            for key in ("knows", "measurements", "aims_at", "freedom")
            if key in record
        }
        return replace(restored_solution(record, cell), **about)

    def user_rates(self, method: str) -> np.ndarray:
        """The rate of every user of every scoring drop, on all cells and for all training seeds.

        They are worked out again from the stored layouts, or in tracking kept from every step.
        The link must not be `joint`.
        """
        runs = range(len(self.values_by_seed(method)))
        if self._problem.agents_task != "layout":
            episodes = [run for record in self.data["records"][method] for run in runs_in(record)]
            if self.data["scenario"].get("link", "joint") == "joint":
                raise InputError(f"{NO_JOINT_USER_RATES}. Run the benchmark with link='mmse'")
            if "user_rates" not in episodes[0]:
                raise InputError("tracking results hold the users' rates from sixdma 0.6 on")
            return np.concatenate([episode["user_rates"] for episode in episodes])
        cells = range(len(self.data["scoring_seeds"]))
        return np.concatenate([self._rates(method, index, run) for index in cells for run in runs])

    def _rates(self, method: str, index: int, run: int) -> np.ndarray:
        cell = self.cell(index)
        drops = 1 if cell.csi == "instantaneous" else self.data["drops"]
        solution = self.solution(method, index, run)
        rates = rates_on_drops(cell, solution, drops, self.data["scoring_seeds"][index])
        record = runs_in(self.data["records"][method][index])[run]
        stored = record["sum_rate"]
        if not math.isclose(rates.sum() / drops, stored, rel_tol=1e-5, abs_tol=1e-5):
            raise InputError(
                f"{method}: its stored sum-rate is {stored:.6g}, but the same seed now gives "
                f"{rates.sum() / drops:.6g}, so its users' rates cannot be recovered. Tables of "
                "users are drawn differently since sixdma 0.6. Run the benchmark again"
            )
        return rates

    def rewards(self, method: str) -> np.ndarray:
        """(cells, steps): each step's reward, in the task "online" or in either tracking task.

        Once an online method stops measuring, each step has the mean of the layout that it keeps.
        """
        self._values(method)  # refuses a method that failed
        records = self.data["records"][method]
        if "rewards" not in records[0]:
            raise InputError(
                "these results hold no rewards by step. Those of the tasks online, tracking and "
                "free-tracking do, from sixdma 0.5 on"
            )
        return np.array([record["rewards"] for record in records])
