"""What is stored of a user's functions, and when the code that a file names is imported."""

import json
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import sixdma_agents
from sixdma_baselines import benchmark, load_results
from sixdma_baselines.benchmarks.single import solve_one
from sixdma_baselines.solvers.registry import BASELINES
from sixdma_env import InputError, SixdmaWarning, capacity, load_scenario, physics
from sixdma_env.scenario.template import to_toml

MODULE = """
open("imported", "w").close()
def pattern(local, peak=6):
    return peak * local[:, 0].clip(0) ** 2
"""


@pytest.fixture
def module(monkeypatch, tmp_path):
    """The name of a function whose module leaves a file behind when it is imported."""
    Path("theirs.py").write_text(MODULE)
    monkeypatch.syspath_prepend(tmp_path)
    yield "theirs:pattern"
    sys.modules.pop("theirs", None)


def test_a_scenario_file_imports_what_it_names_only_if_it_is_trusted(module):
    Path("a.toml").write_text(f'element_pattern = {{kind = "custom", function = "{module}"}}')
    with pytest.raises(InputError, match=r"a\.toml.*'theirs:pattern'.*trust_code=True"):
        load_scenario("a.toml")
    assert not Path("imported").exists()
    scenario = load_scenario("a.toml", trust_code=True)
    assert Path("imported").exists() and capacity(scenario, [0], 5).mean > 0


def test_agents_and_results_import_nothing_until_their_scenario_is_trusted(module):
    named = {"element_pattern": {"kind": "custom", "function": module}}
    agent = sixdma_agents.load("placement")
    agent.scenario.update(named)
    agent.save("agent.safetensors")
    data = benchmark(["random"], "tiny", drops=5).data
    Path("results.json").write_text(json.dumps(data | {"scenario": data["scenario"] | named}))
    agent, results = sixdma_agents.load("agent.safetensors"), load_results("results.json")
    agent(load_scenario("tiny"))
    results.save("again")
    for stored in (agent.scenario, results.data["scenario"]):
        with pytest.raises(InputError, match="names the function 'theirs:pattern'"):
            load_scenario(stored)
    assert str(results) and not Path("imported").exists()
    scenario = load_scenario(agent.scenario, trust_code=True)
    assert module in to_toml(scenario)
    assert capacity(scenario.cell(), [0], 5).mean > 0 and Path("imported").exists()


def test_an_edited_job_of_solve_imports_nothing(module):
    run = partial(solve_one, "fpa", BASELINES["fpa"], load_scenario("tiny"), 0, 5, Path("out"))
    run()
    job = next(Path("out/jobs").iterdir())
    stored = json.loads(job.read_text())
    stored["record"]["hardware"]["element_pattern"] = {"kind": "custom", "function": module}
    job.write_text(json.dumps(stored))
    with pytest.raises(InputError, match="hardware may hold only"):
        run()
    assert not Path("imported").exists()


def test_a_partial_with_plain_arguments_is_stored_whole():
    scenario = load_scenario(
        "tiny", element_pattern=partial(physics.gain_3gpp, peak_gain_dbi=3), link=physics.mrc
    )
    Path("a.toml").write_text(to_toml(scenario))
    benchmark(["random"], scenario, drops=5, out="out")
    built_in = load_scenario("tiny", element_pattern={"peak_gain_dbi": 3}, link="mrc")
    for source in ("a.toml", load_results("out").data["scenario"]):
        assert capacity(load_scenario(source, trust_code=True), [0, 9], 5).mean == pytest.approx(
            capacity(built_in, [0, 9], 5).mean
        )


class Pattern:
    def __call__(self, local):
        return np.ones(len(local))


@pytest.mark.parametrize(
    "pattern",
    [
        lambda local: local[:, 0] ** 2,
        Pattern(),
        Pattern().__call__,
        partial(physics.gain_3gpp, peak_gain_dbi=np.array(3)),
    ],
)
def test_what_cannot_be_stored_is_said_when_saving_and_when_loading(pattern):
    with pytest.warns(SixdmaWarning, match="cannot be stored with the scenario"):
        benchmark(["random"], load_scenario("tiny", element_pattern=pattern), drops=5, out="out")
    stored = load_results("out").data["scenario"]
    with pytest.raises(InputError, match=r"element_pattern\.function: .* Pass the function again"):
        load_scenario(stored)
    assert load_scenario(stored, element_pattern=pattern).element_pattern.function is pattern


@pytest.mark.parametrize("name", ["functools:partial", "__main__:<lambda>"])
def test_names_that_the_first_release_could_not_reopen_are_explained(name):
    with pytest.raises(InputError, match="Pass the function again"):
        load_scenario(element_pattern={"kind": "custom", "function": name})
