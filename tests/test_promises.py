"""What a release has promised. Add to these; never change them to make a change pass."""

import json

import gymnasium
import pytest

import sixdma_agents
import sixdma_baselines
import sixdma_env
from helpers import FIRST_TASKS, ROOT, env_id, play

STORED = ROOT / "tests/stored/format-1"
EXPECTED = json.loads((STORED / "expected.json").read_text())


def episode_summary(task):
    scenario = sixdma_env.load_scenario("random-cells", scatterers=[{"distance_m": 30}])
    steps = play(gymnasium.make(env_id(task), scenario=scenario), seed=1)
    sums = {key: float(value.sum()) for key, value in steps[-1][0].items()}
    return sums | {"steps": len(steps), "return": sum(step[1] for step in steps)}


def agent_score(kind):
    agent = sixdma_agents.load(STORED / f"{kind}.safetensors")
    task = "tracking" if kind == "tracking" else "layout"
    scenario = sixdma_env.load_scenario(tracking={"horizon": 48})
    return (
        sixdma_baselines.benchmark({kind: agent}, scenario, task=task, cells=1, bound=False)
        .score(kind)
        .mean
    )


@pytest.mark.parametrize("package", [sixdma_env, sixdma_baselines, sixdma_agents])
def test_public_names_stay(package):
    assert set(EXPECTED["names"][package.__name__]) <= set(package.__all__) <= set(dir(package))


@pytest.mark.parametrize("task", FIRST_TASKS)
def test_version_0_of_each_environment_stays_as_it_is(task):
    assert episode_summary(task) == pytest.approx(EXPECTED["episodes"][task], rel=1e-5)


@pytest.mark.parametrize("kind", EXPECTED["agents"])
def test_stored_agents_act_as_they_did(kind):
    # Another processor may break a near tie the other way.
    assert agent_score(kind) == pytest.approx(EXPECTED["agents"][kind], rel=0.01)


def test_stored_scenarios_and_results_open_whole():
    assert sixdma_env.load_scenario(STORED / "multipath.toml") == sixdma_env.load_scenario(
        "multipath"
    )
    results = sixdma_baselines.load_results(STORED / "results.json")
    assert str(results) == EXPECTED["table"]
    assert sixdma_env.load_scenario(results.data["scenario"]).surfaces == 3


@pytest.mark.parametrize("kind", ["placement", "measurement"])
def test_an_agent_of_the_first_design_can_be_saved_again(kind):
    agent, cell = sixdma_agents.load(STORED / f"{kind}.safetensors"), sixdma_env.load_scenario()
    agent.save("again.safetensors")
    assert (
        sixdma_agents.load("again.safetensors")(cell).layout.tolist() == agent(cell).layout.tolist()
    )
