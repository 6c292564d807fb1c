"""What a benchmark's records hold besides the scores: its cells, its layouts and its rates."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from sixdma_baselines.benchmarks.entries import AS_IN_SCENARIO, restored_solution
from sixdma_baselines.benchmarks.problems import problem_named
from sixdma_baselines.benchmarks.score_table import (
    ScoreTable,
    failures_in,
    over_seeds_and_cells,
    runs_in,
)
from sixdma_baselines.solution import Solution, goal_of
from sixdma_env import Estimate, InputError, Scenario
from sixdma_env.radio import rates_on_drops
from sixdma_env.scenario import NO_JOINT_USER_RATES, StoredScenario, draft_of
from sixdma_env.support import whole_number


class Answers(ScoreTable):
    """A benchmark's table of scores, with the cells and the answers behind it."""

    def __init__(
        self,
        data: dict[str, Any],
        folder: Path | None = None,
        live: Scenario | None = None,
        trust_code: bool = False,
    ) -> None:
        super().__init__(data["records"])
        self._live = live  # which may hold functions that its record cannot
        self._trusts_code = trust_code or live is not None
        scenario = StoredScenario(data["scenario"])
        cells = [
            StoredScenario(
                {
                    key: scenario[key] if value == AS_IN_SCENARIO else value
                    for key, value in cell.items()
                }
            )
            for cell in data["cells"]
        ]
        self.data: dict[str, Any] = data | {"scenario": scenario, "cells": cells}
        self.folder = folder
        self._problem = problem_named(data["task"])
        self._goal = goal_of(data["scenario"])
        self._utility = str(data["scenario"].get("utility", "sum"))

    def __reduce__(self) -> tuple[Any, ...]:
        """The live scenario may hold a function that cannot be pickled."""
        return type(self), (self.data, self.folder, None, self._trusts_code)

    @property
    def failures(self) -> dict[str, str]:
        """Why each failed method failed. It gets no score, as its other cells would flatter it."""
        return failures_in({"upper bound": self.data["bounds"]}) | super().failures

    def other_figures(self, method: str) -> dict[str, Estimate]:
        """What the table shows after the score, such as the sum-rate and the price of moving."""
        return {
            name: over_seeds_and_cells(values)
            for name, key in self._problem.other_figures(self._utility).items()
            if not np.isnan(values := self.values_by_seed(method, key)).any()
        }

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
        return draft_of(StoredScenario(stored), trust_code=self._trusts_code).scenario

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
        records = self._records_of(method)
        if "rewards" not in records[0]:
            raise InputError(
                "these results hold no rewards by step. Those of the tasks online, tracking and "
                "free-tracking do, from sixdma 0.5 on"
            )
        return np.array([record["rewards"] for record in records])
