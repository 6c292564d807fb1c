"""The problems of following users who move."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, ClassVar

from sixdma_baselines.benchmarks.entries import BuiltStation, cell_records
from sixdma_baselines.benchmarks.problems.base import Column, Problem
from sixdma_baselines.benchmarks.problems.layout import checked_solution
from sixdma_baselines.benchmarks.protocol import hidden_seed, scoring_seed, timed
from sixdma_baselines.jobs import Record
from sixdma_baselines.solution import declared, is_ours, learning_of, stated_aim
from sixdma_baselines.solvers import FIXED_STATIONS
from sixdma_baselines.tracking import FREE_RIVALS, RIVALS, TrackingMethod, play_episode, stand_still
from sixdma_env import Estimate, Scenario
from sixdma_env.envs import FreeTrackingEnv, SingleEnv, TrackingEnv
from sixdma_env.support import estimate

OWN_START = ", own start"


def _score_station(station: BuiltStation, env: SingleEnv, seed: int) -> Record:
    """It was built in its layout, so it pays for no move."""
    scenario = env.scenario
    layout = checked_solution(station(scenario, seed), scenario)[0].layout
    stand = partial(stand_still, layout, env, scoring_seed(seed))
    figures, times = timed(station, stand)
    about = {
        key: station.record[key]
        for key in ("layout", "knows", "freedom")
        if station.record.get(key)
    }
    return {"score": figures.pop("net_return"), **figures, **about, **times}


def score_episode(
    method: TrackingMethod | BuiltStation,
    scenario: Scenario,
    seed: int,
    on_step: Callable[[Any], Any] | None = None,
    env_class: type[SingleEnv] = TrackingEnv,
) -> Record:
    """A method may bring `environment_options`, such as the `mode` that it was trained in."""
    scenario = scenario.cell(seed) if scenario.ranges.any_given else scenario
    env = env_class(scenario, **declared(method).environment_options or {})
    if isinstance(method, BuiltStation):
        return _score_station(method, env, seed)
    # The method is handed only the station, so it cannot make this check itself.
    if is_ours(method) and (check_fit := declared(method).check_fit):
        check_fit(scenario)
    play = partial(play_episode, method, env, scoring_seed(seed), hidden_seed(seed), on_step)
    figures, times = timed(method, play)
    record = {"score": figures.pop("net_return"), **figures, **learning_of(method), **times}
    if aim := stated_aim(method, declared(method).aims_at, scenario):
        record["aims_at"] = aim
    if env.rules.freedom:
        record["freedom"] = env.rules.freedom + OWN_START * ("start" in env.rules.options())
    return record | {"knows": str(declared(method).knows or "observations")}


class TrackingProblem(Problem):
    """A method is `(station, seed) -> policy`, and is scored on an episode of Tracking-v0."""

    name = "tracking"
    baselines = RIVALS | FIXED_STATIONS
    usual_reference = "myopic"
    usual_cells = 10
    usual_score_name = "net return"
    env_class: ClassVar[type[SingleEnv]] = TrackingEnv

    def default_methods(self, scenario: Scenario) -> list[str]:
        return [*["fixed"] * (not scenario.is_cell), *RIVALS]

    def run(self, method: Any, scenario: Scenario, seed: int, drops: int, by_drop: bool) -> Record:
        return score_episode(method, scenario, seed, env_class=self.env_class)

    def drawn_cells(self, scenario: Scenario, seeds: Sequence[int]) -> list[dict[str, Any]]:
        """A scenario without ranges has none: only its directions are drawn, and those drift."""
        return cell_records(scenario, seeds) if scenario.ranges.any_given else []

    def estimates(self, column: Column, utility: str) -> dict[str, Estimate]:
        return {"sum-rate": estimate(column("sum_rate")), "moved (m)": estimate(column("moved_m"))}

    def samples(self, data: Mapping[str, Any], unit: str) -> str:
        return f"{unit} a step, over {len(data['cell_seeds'])} unseen episodes"


class FreeTrackingProblem(TrackingProblem):
    """A method is a tracker, and is scored on an episode of FreeTracking-v0."""

    name = "free-tracking"
    baselines = FREE_RIVALS | FIXED_STATIONS
    usual_reference = "gradient"
    env_class = FreeTrackingEnv

    def default_methods(self, scenario: Scenario) -> list[str]:
        return [*["fixed-free"] * (not scenario.is_cell), *FREE_RIVALS]
