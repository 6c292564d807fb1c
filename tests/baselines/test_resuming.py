"""An old score never passes for a new one, and an interrupted run resumes."""

import os
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import torch

from helpers import run_python
from sixdma_baselines import Solution, benchmark, load_results
from sixdma_env import SixdmaWarning, load_scenario

OPEN = load_scenario("random-cells", surfaces=3, poses={"positions": 12}, mean_users=5)
run = partial(benchmark, scenario=OPEN, cells=8, drops=10, bound=False, out="out")


def layouts(results):
    return [record["layout"] for record in results.data["records"]["mine"]]


def test_a_changed_weights_file_is_noticed_though_it_changes_one_cell_alone():
    def agent(cell, seed):
        return Solution(np.load("weights.npy")[seed % 8])

    np.save("weights.npy", weights := np.tile([0, 2, 4], (8, 1)))
    first = run({"mine": agent})
    assert run({"mine": agent}).data == first.data  # the times too
    weights[7] = [6, 8, 10]
    np.save("weights.npy", weights)
    with pytest.warns(SixdmaWarning, match="mine has changed .* earlier results are in"):
        assert layouts(run({"mine": agent})) == weights.tolist()
    assert load_results("out/earlier/1").data == first.data


def test_changed_weights_in_memory_are_noticed_though_they_change_one_cell_alone():
    weights = {"last layer": torch.tensor([[0, 2, 4]] * 8)}

    def agent(cell, seed):
        return Solution(weights["last layer"][seed % 8].numpy())

    run({"mine": agent})
    weights["last layer"][7, 0] = 6
    assert layouts(run({"mine": agent}))[7] == [6, 2, 4]


def test_a_change_that_leaves_no_trace_is_found_by_replaying(monkeypatch):
    def agent(cell, seed):
        return Solution([0, 2, int(os.environ["POSE"])])

    for pose in (4, 6):
        monkeypatch.setenv("POSE", str(pose))
        assert layouts(run({"mine": agent})) == [[0, 2, pose]] * 8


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
import sys, torch
from sixdma_baselines import Solution, benchmark
from sixdma_env import round_scores

def act(network, cell, seed):
    with open("calls", "a") as log:
        log.write(".")
    if seed % 8 == 6 and sys.argv[1] == "interrupt":
        raise KeyboardInterrupt
    return Solution(round_scores(cell.codebook, network(torch.ones(2)).detach().numpy(), 3))

class Agent:
    def __init__(self):
        self.network = torch.nn.Linear(2, 24)
    def __call__(self, cell, seed):
        return act(self.network, cell, seed)

torch.manual_seed(0)
closure = (lambda network: lambda *given: act(network, *given))(torch.nn.Linear(2, 24))
methods = {"class": Agent(), "closure": closure}
print(benchmark(methods, "tiny", cells=8, drops=5, bound=False, out="out").failures)
"""


def test_unchanged_agents_from_a_script_resume_in_a_new_process():
    assert "KeyboardInterrupt" in run_python(SCRIPT, "interrupt", check=False).stderr
    Path("calls").unlink()
    done = run_python(SCRIPT, "finish")
    assert (done.stdout, done.stderr) == ("{}\n", "")
    assert len(Path("calls").read_text()) == 2 * (2 + 2)  # the cells that were left, and replays


def test_more_methods_and_cells_reuse_what_is_there_and_fewer_lose_nothing():
    first = run(["greedy"], cells=1)
    more = run(["greedy", "random"], cells=3, bound=True)
    assert (
        more.data["records"]["greedy"][0]["seconds"]
        == first.data["records"]["greedy"][0]["seconds"]
    )
    assert more.score("greedy").samples == 3 and not Path("out/earlier").exists()
    assert run(["greedy"], cells=1).data == first.data
    assert load_results("out/earlier/1").data == more.data
