"""No innocent mistake tops the leaderboard."""

import copy
import multiprocessing
import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import gymnasium
import numpy as np
import pytest

import sixdma_env
from helpers import env_id
from sixdma_baselines import Solution, benchmark, solve, suite
from sixdma_env import Objective, load_scenario, round_scores

pytestmark = pytest.mark.usefixtures("short_suite")
LAYOUT = np.arange(0, 192, 12)


def entered(method, task="blind-50"):
    """Why it failed, or None."""
    return suite({"mine": method}, [task]).failures.get(f"mine on {task}")


def after(look):
    def method(cell, seed):
        look(cell)
        return Solution(LAYOUT)

    return method


def meter(cell, **options):
    env = gymnasium.make(env_id("Measurement"), scenario=cell, budget=2000, **options)
    env.reset(seed=0)
    return env


def measure(env, times=60):
    for _ in range(times):
        env.step(np.linspace(-1, 1, env.action_space.shape[0]))


LOOKS = {
    "an objective": lambda cell: Objective(cell, 2).gains([], [0]),
    "capacity": lambda cell: sixdma_env.capacity(cell, LAYOUT, 2),
    "a drop": lambda cell: sixdma_env.sample_users(cell, np.random.default_rng(0)),
    "a rate": lambda cell: sixdma_env.sum_rate(cell, LAYOUT, [[50, 0, 0]]),
    "the hotspots": lambda cell: cell.hotspots,
    "the load": lambda cell: cell.mean_users,
    "the map": lambda cell: gymnasium.make(env_id("Placement"), scenario=cell),
    "a picture": lambda cell: meter(cell, render_mode="rgb_array").render(),
    "a copy": lambda cell: Objective(copy.deepcopy(cell), 2),
    "a pickle": lambda cell: Objective(pickle.loads(pickle.dumps(cell)), 2),
    "another link": lambda cell: Objective(load_scenario(cell, link="mmse"), 2),
    "the environment's scenario": lambda cell: Objective(meter(cell).unwrapped.scenario, 2),
}


@pytest.mark.parametrize("look", LOOKS)
@pytest.mark.parametrize("task", ["blind-50", "online"])
def test_a_blind_method_cannot_read_the_cell(look, task):
    assert "this task is blind" in entered(after(LOOKS[look]), task)


def test_a_hidden_cell_holds_nothing_about_its_users():
    handed = []
    assert entered(after(lambda cell: handed.append(cell.model_dump()))) is None
    assert handed[0] == handed[1]


def test_a_blind_method_may_model_users_of_its_own():
    guess = {"distance_m": 50, "radius_m": 5, "azimuth_deg": 0, "elevation_deg": 0}
    assert entered(after(lambda cell: Objective(load_scenario(cell, hotspots=[guess]), 2))) is None


def in_a_thread(cell):
    with ThreadPoolExecutor(1) as pool:
        pool.submit(lambda: measure(meter(cell))).result()


def in_a_batch(cell):
    envs = gymnasium.make_vec(env_id("Measurement"), 60, scenario=cell)
    envs.reset(seed=0)
    envs.step(np.zeros(envs.action_space.shape))


WAYS = {
    "in a thread": in_a_thread,
    "in a batch": in_a_batch,
    "on a deep copy": lambda cell: measure(copy.deepcopy(meter(cell))),
    "on a pickled copy": lambda cell: measure(pickle.loads(pickle.dumps(meter(cell).unwrapped))),
    "from the spec": lambda cell: measure(meter(meter(cell).spec.kwargs["scenario"])),
    "with another codebook": lambda cell: measure(
        meter(load_scenario(cell, poses={"positions": 50}))
    ),
    "with another link": lambda cell: measure(meter(load_scenario(cell, link="mrc"))),
}


@pytest.mark.parametrize("way", WAYS)
def test_measurements_are_counted_wherever_they_happen(way):
    assert "it took 60 measurements, not at most 50" in entered(after(WAYS[way]))
    results = benchmark({"mine": after(WAYS[way])}, cells=2, drops=2, bound=False)
    header, (row,) = results.table()
    assert row[header.index("measurements")] == "60"
    assert results.notes() == ["mine states 0 measurements; 60 were counted"]


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_measurements_in_another_process_are_refused():
    def elsewhere(cell):
        with multiprocessing.get_context("fork").Pool(1) as pool:
            pool.apply(measure, [meter(cell).unwrapped])

    assert "cannot be counted" in entered(after(elsewhere))


def test_stated_measurements_that_were_not_seen_are_refused():
    failure = entered(lambda cell, seed: Solution(LAYOUT, measurements=40))
    assert "states 40 measurements, but only 0 could be counted" in failure


def test_a_method_that_looks_at_nothing_stays_valid():
    assert entered("random") is None and entered("random", "online") is None


def test_a_quieter_cell_cannot_be_measured_in_place_of_the_given_one():
    quiet = after(lambda cell: measure(meter(load_scenario(cell, noise_dbm=-90)), 1))
    assert "noise_dbm differs" in entered(quiet)


def test_online_users_are_served_by_the_tasks_own_hardware():
    assert "own hardware" in entered(after(WAYS["with another codebook"]), "online")


def on_the_grid(cell, seed):
    grid = load_scenario(cell, poses={"kind": "grid"})
    return Solution(round_scores(grid.codebook, -grid.codebook.crowding, 16), cell=grid)


@pytest.mark.parametrize("task", ["sphere", "blind-50", "free"])
@pytest.mark.parametrize(
    "method", [on_the_grid, lambda *given: Solution(on_the_grid(*given).layout)]
)
def test_an_entry_must_use_the_tasks_hardware(method, task):
    assert "must use the task's own surfaces, array and poses" in entered(method, task)


def test_a_sector_scheme_is_not_taken_for_a_users_own_layout():
    disguised = lambda cell, seed: replace(solve("fpa", cell), knows="hardware")  # noqa: E731
    assert entered("fpa", "sphere") is None and "own surfaces" in entered(disguised, "sphere")
