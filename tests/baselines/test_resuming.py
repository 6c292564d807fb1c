"""An old score never passes for a new one, and an interrupted run resumes."""

import os
from functools import partial

import numpy as np
import pytest

import sixdma_agents
from helpers import run_python
from sixdma_baselines import Solution, benchmark, load_results
from sixdma_env import SixdmaWarning, load_scenario

OPEN = load_scenario("random-cells", surfaces=3, poses={"positions": 12}, mean_users=5)
run = partial(benchmark, scenario=OPEN, cells=8, drops=10, bound=False, out="out")


def layouts(results):
    return [record["layout"] for record in results.data["records"]["mine"]]


def test_a_users_own_method_runs_again_and_its_earlier_results_are_kept(monkeypatch):
    def agent(cell, seed):
        return Solution([0, 2, int(os.environ["POSE"]) if seed % 8 == 7 else 4])

    monkeypatch.setenv("POSE", "4")
    first = run({"mine": agent, "random": "random"})
    monkeypatch.setenv("POSE", "6")
    with pytest.warns(SixdmaWarning, match="mine rests on code .* earlier results are in"):
        second = run({"mine": agent, "random": "random"})
    assert layouts(second)[7] == [0, 2, 6] and load_results("out/earlier/1").data == first.data
    assert second.data["records"]["random"] == first.data["records"]["random"]  # the times too


def test_a_method_that_declares_a_fingerprint_resumes_until_that_changes():
    def agent(cell, seed):
        calls.append(seed)
        if len(calls) == 6:
            raise KeyboardInterrupt
        return Solution([0, 2, 4])

    calls, agent.fingerprint = [], "first"
    with pytest.raises(KeyboardInterrupt):
        run({"mine": agent})
    run({"mine": agent})
    assert len(calls) == 8 + 1
    agent.fingerprint = "second"
    with pytest.warns(SixdmaWarning, match="mine has changed"):
        run({"mine": agent})
    assert len(calls) == 2 * 8 + 1


def test_other_options_or_weights_under_one_label_are_noticed():
    agent = sixdma_agents.load("ppo-placement")
    run({"mine": agent, "ours": "greedy,drops=2"})
    next(agent.network.parameters()).data += 1
    with pytest.warns(SixdmaWarning, match="mine, ours has changed"):
        run({"mine": agent, "ours": "greedy,drops=3"})


def test_a_changed_function_of_the_scenario_is_noticed(monkeypatch):
    scenario = load_scenario(
        OPEN, element_pattern=lambda local: np.full(len(local), int(os.environ["GAIN"]))
    )
    scores = []
    for gain in "19":
        monkeypatch.setenv("GAIN", gain)
        scores.append(run(["random"], scenario=scenario).score("random").mean)
    assert scores[1] > 1.5 * scores[0]


SCRIPT = """
import logging, sys
from sixdma_baselines import Solution, benchmark

logging.basicConfig()
log = logging.getLogger("mine")

class Touchy:
    def __getattr__(self, name):
        print("asked for", name)
        raise AttributeError(name)
    def warm_up(self):
        print("warmed up")
    def __call__(self, cell, seed):
        log.warning("placing")
        return Solution([0, 2, 4])

for _ in range(2):
    results = benchmark({"mine": Touchy()}, "tiny", drops=2, bound=False, out="out")
print(results.failures)
"""


@pytest.mark.slow
def test_a_users_objects_and_streams_are_left_alone():
    done = run_python(SCRIPT)
    assert done.stdout == "{}\n" and done.stderr.count("placing") == 2


def test_more_methods_and_cells_reuse_what_is_there_and_fewer_lose_nothing():
    first = run(["greedy"], cells=1)
    more = run(["greedy", "random"], cells=3, bound=True)
    assert (
        more.data["records"]["greedy"][0]["seconds"]
        == first.data["records"]["greedy"][0]["seconds"]
    )
    assert more.score("greedy").samples == 3
    assert run(["greedy"], cells=1).data == first.data
    assert [load_results(f"out/earlier/{n}").data for n in (1, 2)] == [first.data, more.data]
