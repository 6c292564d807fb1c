"""Learning from measured rates alone: the history, the task `online`, and what stays hidden."""

import copy
import pickle
import runpy
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import gymnasium
import numpy as np
import pytest

from helpers import ROOT, env_id, legal_action, relative_lead
from sixdma_agents import Tokens, from_sb3, load, make_ppo, make_vec_env
from sixdma_baselines import Solution, benchmark, load_results, solve, suite, sweep
from sixdma_baselines.benchmarks import scoring_seed
from sixdma_baselines.suites.records import stored_answers
from sixdma_baselines.suites.tasks import TASKS
from sixdma_env import InputError, Scenario, SixdmaWarning, load_scenario
from sixdma_env.envs import decode_layout
from sixdma_env.scenario import About, fields_about

SMALL = {"surfaces": 3, "poses": {"positions": 12}}
JAMMED = load_scenario(
    "random-cells", **SMALL, link="mmse", others=[{"role": "interferer", "distance_m": 80}]
)
SURVEYED = load_scenario("varied-cells", **SMALL, survey={"users": 5})


def example(name):
    return runpy.run_path(str(ROOT / "scripts/examples" / f"{name}.py"))


def test_the_history_holds_the_latest_steps_newest_first_and_is_cleared_by_a_reset():
    envs = gymnasium.make_vec(env_id("Measurement"), 2, scenario="tiny", budget=5, history=3)
    book, rng = envs.scenario.codebook, np.random.default_rng(0)
    seen, steps = envs.reset(seed=0)[0], []
    for count in range(1, 6):
        seen, rewards, *_, info = envs.step(legal_action(seen, rng))
        steps.insert(0, (info["layout"][1], rewards[1]))
        layouts, paid = zip(*(steps + [([-1] * 3, 0)] * 3)[:3], strict=True)
        assert (
            decode_layout(seen["past_layouts"][1], len(book)).tolist() == np.ravel(layouts).tolist()
        )
        poses, past_rewards, is_real = (one[1].numpy() for one in Tokens(envs).history(seen))
        assert past_rewards == pytest.approx(paid) and is_real.tolist() == [
            n < count for n in range(3)
        ]
        assert poses[..., 3:6] == pytest.approx(
            book.normals[np.array(layouts)] * is_real[:, None, None], abs=1e-6
        )
    seen = envs.step(legal_action(seen, rng))[0]
    assert not seen["past_layouts"].any() and not seen["past_rewards"].any()


def test_a_history_that_nothing_would_read_is_named():
    with pytest.warns(SixdmaWarning, match="history: GeometricNetwork does not read it"):
        make_ppo(make_vec_env(env_id("Measurement"), 2, scenario="tiny", history=2))
    env = gymnasium.make(env_id("Measurement"), scenario="tiny")
    with pytest.raises(InputError, match="history=50"):
        Tokens(env).history(env.reset(seed=0)[0])


@pytest.mark.slow
def test_a_network_with_memory_trains_and_plays_from_its_file():
    network = example("memory")["Memory"]
    env = make_vec_env(env_id("Measurement"), 4, scenario="tiny", budget=16, history=16)
    agent = from_sb3(make_ppo(env, 0, network=network, n_steps=16).learn(64))
    agent.save("agent.safetensors")
    again, cell = load("agent.safetensors", network=network), load_scenario("tiny")
    assert again(cell).measurements == 16 and again(cell, budget=20, history=20).measurements == 20
    assert again(cell).layout.tolist() == agent(cell).layout.tolist()


@pytest.mark.parametrize("name", ["bayes_opt", "memory"])
def test_the_examples_are_short_and_use_public_names_alone(name):
    lines = (ROOT / "scripts/examples" / f"{name}.py").read_text().splitlines()
    assert len(lines) <= 80
    for _, package, _, *names in (line.split() for line in lines if line.startswith("from sixdma")):
        assert {one.rstrip(",") for one in names} <= set(sys.modules[package].__all__)


@pytest.mark.slow
def test_bayesian_optimisation_beats_csm_on_few_measurements():
    method = example("bayes_opt")["bayes_opt"]
    methods = {"it": lambda cell, seed: method(cell, seed, 50), "csm": "csm@50"}
    results = benchmark(methods, "random-cells", cells=10, drops=50, bound=False)
    assert relative_lead(results, "it", "csm").low > 0


def test_online_scores_as_the_suite_does(short_suite):
    board = suite({"mine": "csm@30"}, "online")
    results = benchmark(["csm@30"], "varied-cells", task="online", cells=2, drops=500)
    assert results.values("csm@30").tolist() == board.values("online", "mine").tolist()


@pytest.mark.slow
def test_online_runs_under_a_jammer_and_mmse_and_keeps_every_reward():
    def searcher(cell, seed):
        env = gymnasium.make(env_id("Measurement"), scenario=cell)
        env.reset(seed=seed)
        for _ in range(4):
            _, reward, *_, info = env.step(np.arange(len(cell.codebook)))
            paid.append(reward)
        return Solution(info["layout"], measurements=4)

    paid = []
    methods = {
        "mine": searcher,
        "csm": "csm",
        "oracle": "oracle",
        "seeing": "greedy",
        "long": "csm@8",
    }
    benchmark(methods, JAMMED, task="online", budget=7, cells=2, drops=50, out="out")
    results = load_results("out")
    assert "blind" in results.failures["seeing"] and "not at most 7" in results.failures["long"]
    rewards = results.rewards("mine")
    assert rewards.shape == (2, 7) and rewards[:, :4].ravel().tolist() == paid
    assert rewards.mean(axis=1) == pytest.approx(results.values("mine"))
    assert (
        np.ptp(rewards[:, 4:], axis=1).max() == 0 == np.ptp(results.rewards("oracle"), axis=1).max()
    )

    _, losses = results.plot(kind="steps", versus="oracle").axes
    regret = (results.rewards("oracle") - rewards).sum(axis=1).mean()
    assert losses.lines[0].get_ydata()[-1] == pytest.approx(regret) and regret > 0
    assert len(results.plot(kind="steps").axes) == 1


@pytest.mark.parametrize("task", ["tracking", "free-tracking"])
def test_both_tracking_tasks_keep_their_rewards(task):
    scenario = load_scenario("tiny", tracking={"horizon": 5})
    results = benchmark(["parked"], scenario, task=task, cells=2)
    assert results.rewards("parked").mean(axis=1) == pytest.approx(results.values("parked"))
    assert len(results.plot(kind="steps").axes[0].lines[0].get_ydata()) == 5


def test_a_budget_belongs_to_online_and_a_sweep_takes_it():
    swept = sweep(["csm"], JAMMED, vary={"mean_users": [2, 9]}, task="online", budget=6, cells=2)
    assert swept.results[1].rewards("csm").shape == (2, 6)
    with pytest.raises(InputError, match="only the task online"):
        benchmark(["csm"], "tiny", budget=5)
    with pytest.raises(InputError, match="no rewards by step"):
        benchmark(["random"], "tiny", drops=2).rewards("random")


def test_benchmarks_and_solvers_in_threads_give_what_they_give_one_after_another():
    def compared(seed):
        results = benchmark(["csm@300"], SURVEYED, cells=2, seed=seed, drops=20, bound=False)
        layout = solve("csm", SURVEYED.cell(seed), budget=1000).layout
        return [
            (one["score"], one["measurements"]) for one in results.data["records"]["csm@300"]
        ], layout.tolist()

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(compared, range(4))) == list(map(compared, range(4)))


def test_one_seed_pays_the_same_inside_a_benchmark_as_outside():
    def paid():
        env = gymnasium.make(env_id("Measurement"), scenario=believed)
        env.reset(seed=0)
        return env.step(np.arange(len(believed.codebook)))[1]

    def method(cell, _seed):
        inside.append(paid())
        return solve("random", cell)

    believed, inside = SURVEYED.cell(1_000_000).believed(), []
    results = benchmark({"it": method}, SURVEYED, cells=1, drops=2, bound=False)
    assert inside == [paid()] and results.data["records"]["it"][0]["measurements"] == 0


TABLE = {"kind": "positions", "table": {"x_m": [41.2345, 50], "y_m": [7, 8], "z_m": [0, 1]}}
HIDDEN = {
    "online": ("online", load_scenario("varied-cells", **SMALL)),
    "a table": ("online", load_scenario(**SMALL, users=TABLE, scatterers=[{"distance_m": 33.3}])),
    "survey": ("layout", SURVEYED),
    "tracking": ("tracking", load_scenario("varied-cells", **SMALL, tracking={"horizon": 2})),
    "free": ("free-tracking", load_scenario("varied-cells", **SMALL, tracking={"horizon": 2})),
}


@pytest.mark.parametrize("case", HIDDEN)
def test_nothing_handed_to_a_method_leads_to_the_hidden_cell(case):
    def spy(given, seed):
        handed.append((pickle.dumps([given, copy.deepcopy(given)]), seed))
        raise SystemExit

    (task, family), handed = HIDDEN[case], []
    (cell_seed,) = benchmark({"spy": spy}, family, task=task, cells=1, bound=False).data[
        "cell_seeds"
    ]
    ((content, seed),) = handed
    cell = family.cell(cell_seed)
    secrets = [41.2345, 33.3] if case == "a table" else [one.distance_m for one in cell.hotspots]

    def holds_a_secret(pickled):
        return any(
            np.array(one, order).tobytes() in pickled for one in secrets for order in (">f8", "<f8")
        )

    assert holds_a_secret(pickle.dumps(cell)) and not holds_a_secret(content)
    nearby = range(seed - 20, seed + 20)
    assert all(family.cell(one) != cell for one in nearby)
    assert scoring_seed(cell_seed) not in {*nearby, *map(scoring_seed, nearby)}


def test_a_blind_method_cannot_read_a_table_of_users():
    task, family = HIDDEN["a table"]
    methods = {"reads": lambda cell, _: cell.users, "csm": "csm", "ppo": "ppo-measurement"}
    failures = benchmark(methods, family, task=task, budget=4, cells=1, drops=2).failures
    assert list(failures) == ["reads"] and "this task is blind" in failures["reads"]


def test_every_field_says_what_it_is_about():
    assert fields_about(*About) == tuple(Scenario.model_fields)


def test_a_method_under_several_partials_keeps_what_it_declares_and_what_is_fixed(short_suite):
    def learner(cell, seed, budget=3, unused=0):
        return solve("csm", cell, seed, budget=budget)

    def wrapped(method, **options):
        outer = partial(method, **options)
        outer.label = "Python merges no partial that has attributes"
        return outer

    vars(learner).update(learned_from="rewards", training_steps=7)
    methods = {"open": wrapped(learner, unused=1)}
    methods["fixed"] = wrapped(wrapped(learner, budget=5), unused=1)
    records = suite(methods, ["blind-50"]).data["tasks"]["blind-50"]["records"]
    for label, measurements in {"open": 50, "fixed": 5}.items():
        assert records[label][0]["measurements"] == measurements
        assert records[label][0]["training_steps"] == 7


def test_every_stored_row_of_training_seeds_is_marked_as_learned():
    for task in TASKS:
        for label, (first, *_) in stored_answers(task).items():
            if "runs" in first and "fit_seconds" not in first:
                assert "learned_from" in first, (task, label)
