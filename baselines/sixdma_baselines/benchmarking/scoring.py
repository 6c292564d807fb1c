"""The jobs of a benchmark: one method on one cell or episode, and one cell's bound."""

import time
from collections.abc import Callable
from functools import cache
from typing import Any

from sixdma_baselines.bounds import upper_bound
from sixdma_baselines.jobs import Record
from sixdma_baselines.solution import DEFAULT_DROPS, Method, Solution
from sixdma_baselines.solvers import random_layout
from sixdma_baselines.tracking import TrackingMethod, play_episode
from sixdma_env import InputError, Scenario, load_scenario
from sixdma_env.envs import MeasurementEnv, PlacementEnv, TrackingEnv
from sixdma_env.radio import Objective, drop_rates
from sixdma_env.scenario import scenario_record
from sixdma_env.support import Stream, derived_seed, estimate, whole_number

FIRST_TEST_SEED = 1_000_000  # training and tuning never use the cells from here up
_HARDWARE_FIELDS = {"surfaces", "array", "poses"}


def test_seeds(first: int, count: int) -> range:
    start = FIRST_TEST_SEED + whole_number("seed", first, 0, 2**40)
    return range(start, start + whole_number("cells", count, 1, 100_000))


def scoring_seed(cell_seed: int) -> int:
    """The seed of the drops that score a cell. No method is told it."""
    return derived_seed(cell_seed, Stream.SCORING)


@cache
def _load_kernels() -> None:
    cell = load_scenario("tiny")
    margins = Objective.sampled(cell, 1, 0).around(random_layout(cell).layout)
    margins.gains([0])
    cell.codebook.conflict_counts([0])
    cell.codebook.mask([0])
    cell.codebook.violations([0, 1])
    for env in (PlacementEnv(cell), MeasurementEnv(cell)):
        env.reset(seed=0)
        env.action_space.seed(0)
        env.step(env.action_space.sample())


def _timed(method: Any, run: Callable[[], Any]) -> tuple[Any, float]:
    """Compiling and loading happen once in a process, so they are kept out of the time."""
    _load_kernels()
    getattr(getattr(method, "func", method), "warm_up", lambda: None)()
    start = time.perf_counter()
    return run(), time.perf_counter() - start


def checked_solution(answer: object, cell: Scenario) -> tuple[Solution, Scenario]:
    """The method's answer and the cell that it is for, or an error if it is infeasible."""
    layout = getattr(answer, "layout", None)
    if layout is None:
        raise InputError(f"a method must return a Solution, not a {type(answer).__name__}")
    solution = answer if isinstance(answer, Solution) else Solution(layout)
    own = cell if solution.cell is None else solution.cell
    if own.model_dump(exclude=_HARDWARE_FIELDS) != cell.model_dump(exclude=_HARDWARE_FIELDS):
        raise InputError("Solution.cell may change only the surfaces, the array and the poses")
    if (count := len(own.codebook.checked(layout))) != own.surfaces:
        raise InputError(f"infeasible layout: it has {count} poses, not {own.surfaces}")
    if broken := own.codebook.violations(layout):
        more = f" and {len(broken) - 1} more" if len(broken) > 1 else ""
        raise InputError(f"infeasible layout: it breaks {broken[0]}{more}")
    return solution, own


def score_layout(
    method: Method, scenario: Scenario, cell_seed: int, drops: int, keep_rates: bool = False
) -> Record:
    cell = scenario.cell(cell_seed)
    answer, seconds = _timed(method, lambda: method(cell, cell_seed))
    solution, own = checked_solution(answer, cell)
    rates = drop_rates(own, solution.layout, drops, scoring_seed(cell_seed))
    record = {
        "score": float(rates.mean()),
        "half_width": estimate(rates).half_width,
        "layout": own.codebook.checked(solution.layout).tolist(),
        "knows": str(solution.knows),
        "measurements": int(solution.measurements),
        "seconds": seconds,
    }
    if own == cell:
        record["on_bound_drops"] = float(rates[:DEFAULT_DROPS].mean())
    else:
        described = scenario_record(own)
        record["hardware"] = {field: described[field] for field in sorted(_HARDWARE_FIELDS)}
    return record | {"rates": rates.tolist()} if keep_rates else record


def bound_cell(scenario: Scenario, cell_seed: int, drops: int) -> Record:
    """The bound on the first of the very drops that score the cell."""
    count, seed = min(drops, DEFAULT_DROPS), scoring_seed(cell_seed)
    return {"bound": upper_bound(scenario.cell(cell_seed), count, seed)}


def score_episode(method: TrackingMethod, scenario: Scenario, seed: int) -> Record:
    env = TrackingEnv(scenario)
    figures, seconds = _timed(method, lambda: play_episode(method, env, scoring_seed(seed), seed))
    knows = str(getattr(method, "knows", "observations"))
    return {"score": figures.pop("net_return"), **figures, "knows": knows, "seconds": seconds}
