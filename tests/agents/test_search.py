"""`with_search`, and the agents that ship for the suite's tasks."""

import numpy as np
import pytest
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN

import oracle
from helpers import SMALL_GRID, make, relative_lead
from sixdma_agents import from_sb3, load, make_ppo, with_search
from sixdma_agents.methods import resolve, resolve_seeds
from sixdma_baselines import benchmark, suite
from sixdma_baselines.suites.records import stored_answers
from sixdma_baselines.suites.tasks import BEST_KNOWN, TASKS
from sixdma_env import FlatObservation, InputError, evaluate, load_scenario, use_threads

TINY = load_scenario("tiny")


@pytest.mark.slow
def test_each_part_of_the_search_earns_something_on_the_cells_own_utility():
    methods = {
        "plain": (agent := load("ppo-placement")),
        "drawn": with_search(agent, rounds=0),
        "searched": with_search(agent),
    }
    scenario = load_scenario("random-cells", surfaces=6, mean_users=12, link="mmse", utility="fair")
    results = benchmark(methods, scenario, cells=8, drops=200)
    assert relative_lead(results, "searched", "drawn").low > 0
    assert relative_lead(results, "searched", "plain").low > 0
    assert results.notes() == [
        f"{name} searches: it tries many layouts before it answers"
        for name in ("drawn", "searched")
    ]


@pytest.mark.slow
def test_a_trained_policy_searches_better_than_an_untrained_one():
    untrained = from_sb3(make_ppo(make("Placement"), 0))
    methods = {"trained": load("ppo-sphere"), "untrained": untrained}
    methods = {name: with_search(one, 4, 2) for name, one in methods.items()}
    results = benchmark(methods, "varied-cells", cells=8, drops=100, bound=False)
    assert relative_lead(results, "trained", "untrained").low > 0


@pytest.mark.parametrize("kind", ["masked", "flat", "saved"])
def test_a_stock_model_searches_too(kind):
    env = make("Placement")
    model = MaskablePPO("MultiInputPolicy", env, seed=0)
    if kind == "flat":
        model = MaskablePPO("MlpPolicy", FlatObservation(env), seed=0)
    model.save("mine.zip")
    agent = from_sb3("mine.zip" if kind == "saved" else model, trust_code=True)
    found = with_search(agent, 8, 3)(TINY)
    assert oracle.is_feasible(TINY, found.layout)
    assert evaluate(TINY, found).low > evaluate(TINY, agent(TINY)).high


def test_a_model_that_knows_no_masks_still_gives_a_feasible_layout():
    agent = from_sb3(DQN("MultiInputPolicy", make("Placement"), buffer_size=9, seed=0))
    assert oracle.is_feasible(TINY, layout := with_search(agent, 2, 1)(TINY).layout)
    assert len(layout) == 3


@pytest.mark.parametrize(
    ("name", "fields"),
    [
        ("ppo-grid", {"poses": SMALL_GRID, "surfaces": 12}),  # where most draws are dead ends
        ("ppo-sphere", {"surfaces": 1, "mean_users": 0}),
        ("placement-mlp", {}),
    ],
)
def test_its_layout_is_feasible_and_follows_from_the_seed(name, fields):
    cell, search = load_scenario(**fields), with_search(name, 4, 2)
    layout = search(cell, 3).layout
    assert len(layout) == cell.surfaces and oracle.is_feasible(cell, layout)
    with use_threads(1):
        assert np.array_equal(layout, search(cell, 3).layout)


def test_it_has_a_name_and_its_row_says_that_it_searches(short_suite):
    load("ppo-placement").save("seed-0.safetensors")
    (by_pattern,) = resolve_seeds("seed-*.safetensors+search,rounds=1")
    named = resolve("ppo-sphere+search,rounds=1")
    assert np.array_equal(by_pattern(TINY).layout, named(TINY).layout)
    board = suite({"mine": named}, ["sphere"], out="out")
    header, rows = board.task_table("sphere")
    assert next(row for row in rows if row[0] == "mine (yours)")[header.index("searches")] == "yes"
    assert (board.folder / "times.png").stat().st_size > 10_000
    assert suite({"mine": named}, ["blind-50"]).failures, "it uses the simulator"


@pytest.mark.parametrize("agent", ["ppo-steering", "placement", len])
def test_what_is_no_policy_for_placement_is_refused(agent):
    with pytest.raises(InputError, match="needs a policy that plays SixDMA/Placement-v0"):
        with_search(agent)


@pytest.mark.parametrize("name", TASKS)
@pytest.mark.slow
def test_each_task_has_a_shipped_agent_that_is_as_good_as_its_row(name):
    task, agent, answers = TASKS[name], load(f"ppo-{name}"), stored_answers(name)
    assert load_scenario(agent.scenario) == task.scenario
    cells = {"steps": 3, "tracking": 3, "online": 3, "blind-400": 3}.get(name, 8)
    zero, row, best = (
        np.mean([record["score"] for record in answers[label][:cells]])
        for label in (
            task.zero,
            f"ppo-{name}" if f"ppo-{name}" in answers else agent.kind,
            BEST_KNOWN,
        )
    )
    score = np.mean([task.run(agent, seed)["score"] for seed in task.seeds[:cells]])
    assert score > row - 0.15 * (best - zero)


def test_it_returns_the_best_of_the_layouts_that_it_has_judged(monkeypatch):
    from sixdma_agents import search

    def raced(*arguments):
        judged.extend(found := race(*arguments))
        return found

    judged, race = [], search._raced
    monkeypatch.setattr(search, "_raced", raced)
    layout = with_search("ppo-sphere", 8, 2)(load_scenario(surfaces=6)).layout
    (best, best_layout), (second, _), *_ = sorted(judged, key=lambda one: -one[0])
    assert best > second and layout.tolist() == best_layout.tolist()
