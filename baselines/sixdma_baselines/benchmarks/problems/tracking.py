"""The problems of following users who move."""

import importlib.util
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np

from sixdma_baselines.benchmarks.entries import BuiltStation, cell_records, restored_solution
from sixdma_baselines.benchmarks.problems.base import Problem
from sixdma_baselines.benchmarks.problems.layout import checked_solution
from sixdma_baselines.benchmarks.protocol import FIRST_TEST_SEED, hidden_seed, scoring_seed, timed
from sixdma_baselines.jobs import Record
from sixdma_baselines.solution import declared, is_ours, learning_of, stated_aim
from sixdma_baselines.solvers import FIXED_STATIONS, fpa, is_sector_scheme
from sixdma_baselines.tracking import FREE_RIVALS, RIVALS, play_episode, stand_still
from sixdma_env import InputError, Scenario
from sixdma_env.envs import FreeTrackingEnv, SingleEnv, TrackingEnv
from sixdma_env.radio import Scorer
from sixdma_env.scenario import TraceUsers, constraints_of
from sixdma_env.support import Stream, generator

OWN_START = ", own start"
_STATIONS = FIXED_STATIONS | {"fpa": fpa}
_FITTED_EPISODES = 32
_FITTED_DROPS_EACH = 32


def stands_still(method: Any) -> bool:
    return isinstance(method, BuiltStation) or is_sector_scheme(method)


def _score_station(station: Any, env: SingleEnv, seed: int) -> Record:
    """It was built in its layout, so it pays for no move."""
    cell = env.scenario.cell(seed)
    solution, own = checked_solution(station(cell, seed), cell, is_sector_scheme(station))
    stand = partial(stand_still, Scorer.of(own), solution.layout, env, scoring_seed(seed))
    episode, times = timed(station, stand)
    about = BuiltStation.of(solution).record
    return episode.figures() | about | times


def score_episode(
    method: Any,
    scenario: Scenario,
    seed: int,
    on_step: Callable[[Any], Any] | None = None,
    env_class: type[SingleEnv] = TrackingEnv,
    start: Record | None = None,
) -> Record:
    """A method may bring `environment_options`, such as the `mode` that it was trained in."""
    scenario = scenario.cell(seed) if scenario.ranges.any_given else scenario
    options = dict(declared(method).environment_options or {})
    if start is not None and not stands_still(method):
        options["start"] = restored_solution(start, scenario)
    env = env_class(scenario, **options)
    rules: Any = env.rules
    if scenario.users.kind == "trace" and seed >= FIRST_TEST_SEED:
        rules.drift.stretch = seed - FIRST_TEST_SEED
    if stands_still(method):
        return _score_station(method, env, seed)
    # The method is handed only the station, so it cannot make this check itself.
    if is_ours(method) and (check_fit := declared(method).check_fit):
        check_fit(scenario)
    play = partial(play_episode, method, env, scoring_seed(seed), hidden_seed(seed), on_step)
    episode, times = timed(method, play)
    record = episode.figures() | learning_of(method) | times
    if aim := stated_aim(method, declared(method).aims_at, scenario):
        record["aims_at"] = aim
    has_own_start = start is None and "start" in rules.options()
    if rules.freedom or has_own_start:
        record["freedom"] = (rules.freedom or "codebook") + (OWN_START if has_own_start else "")
    return record | {"knows": str(declared(method).knows or "observations")}


def _as_its_episodes_meet_it(scenario: Scenario) -> Scenario:
    """A trace of drops from many episodes, in which the hotspots have drifted from their start."""
    rules: Any = TrackingEnv.rules_class.create(_FITTED_EPISODES, scenario, {})
    env_ids = np.arange(_FITTED_EPISODES)
    rngs = [generator(0, Stream.TRAINING, copy) for copy in env_ids.tolist()]
    rules.reset(env_ids, rngs)
    drops: list[np.ndarray] = []
    for step in range(rules.horizon):
        drawn = rules.next_drops(env_ids, rngs)
        if step % -(-rules.horizon // _FITTED_DROPS_EACH) == 0:
            drops += map(drawn.users, env_ids)
    times = np.repeat(np.arange(len(drops)), list(map(len, drops)))
    x, y, z = np.concatenate(drops).T
    table: Any = {"time_s": times, "id": np.arange(len(times)), "x_m": x, "y_m": y, "z_m": z}
    return scenario.model_copy(update={"users": TraceUsers(table=table, step_s=1)})


@dataclass(frozen=True)
class TrackingProblem(Problem):
    """A method is `(station, seed) -> policy`, and is scored on an episode of Tracking-v0."""

    start: Any = None  # a method that gives the layout which every tracker starts from

    name = "tracking"
    baselines = RIVALS | _STATIONS
    usual_reference = "myopic"
    usual_cells = 10
    usual_score_name = "net return"
    env_class: ClassVar[type[SingleEnv]] = TrackingEnv

    def with_start(self, start: Any) -> Self:
        if not (isinstance(start, BuiltStation) or declared(start).fits_a_family):
            raise InputError(
                "start must be fixed, fixed-free, a layout, Poses, a Solution, or a layout.json "
                "from sixdma solve"
            )
        return replace(self, start=start)

    def default_methods(self, scenario: Scenario) -> list[str]:
        left_out = set() if constraints_of(scenario).is_open_cube else {"fpa"}
        if not importlib.util.find_spec("torch"):
            left_out.add("fixed-free")
        return [name for name in _STATIONS | dict(self.baselines) if name not in left_out]

    def most_cells(self, scenario: Scenario) -> int | None:
        if scenario.users.kind != "trace":
            return None
        rules: Any = self.env_class(scenario).rules
        return rules.drift.stretches

    def default_cells(self, scenario: Scenario) -> int:
        return min(self.usual_cells, self.most_cells(scenario) or self.usual_cells)

    def family_of(self, scenario: Scenario) -> Scenario:
        starts_alike = scenario.hotspots and not any(
            hotspot.is_open for hotspot in scenario.hotspots
        )
        is_one_site = starts_alike and not scenario.ranges.any_given and scenario.mean_users
        drifts = scenario.users.kind == "hotspots"
        return _as_its_episodes_meet_it(scenario) if is_one_site and drifts else scenario

    def run(
        self,
        method: Any,
        scenario: Scenario,
        seed: int,
        drops: int,
        by_drop: bool,
        start: Record | None = None,
    ) -> Record:
        return score_episode(method, scenario, seed, env_class=self.env_class, start=start)

    def drawn_cells(self, scenario: Scenario, seeds: Sequence[int]) -> list[dict[str, Any]]:
        """A scenario without ranges has none: only its directions are drawn, and those drift."""
        return cell_records(scenario, seeds) if scenario.ranges.any_given else []

    def other_figures(self, utility: str) -> dict[str, str]:
        efforts = {"price": "price", "moved (m)": "moved_m", "turned (rad)": "turned_rad"}
        return {"sum-rate": "sum_rate"} | efforts

    def notes(self, data: Mapping[str, Any]) -> list[str]:
        notes = super().notes(data)
        if data.get("start"):
            notes.append(f"every tracker starts from {data['start']}")
        is_fitted = any("fit_seconds" in records[0] for records in data["records"].values())
        if is_fitted and data["scenario"]["users"]["kind"] == "trace":
            notes.append("a fixed station is fitted to the whole trace, with the scored stretches")
        return notes

    def samples(self, data: Mapping[str, Any], unit: str) -> str:
        episodes = "unseen episodes"
        if data["scenario"]["users"]["kind"] == "trace":
            are_disjoint = data["format_version"] > 5
            episodes = f"{'disjoint' if are_disjoint else 'overlapping'} stretches of the trace"
        count = len(data["cell_seeds"])
        return f"{unit} a step, and metres and radians an episode, over {count} {episodes}"


class FreeTrackingProblem(TrackingProblem):
    """A method is a tracker, and is scored on an episode of FreeTracking-v0."""

    name = "free-tracking"
    baselines = FREE_RIVALS | _STATIONS
    usual_reference = "gradient"
    env_class = FreeTrackingEnv
