"""What a release has promised. Add to these; never change them to make a change pass."""

import importlib
import json
import re
import shutil
from functools import partial
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from sb3_contrib import MaskablePPO
from typer.main import get_command

import sixdma_agents
import sixdma_baselines
import sixdma_env
from helpers import ROOT, env_id, play
from sixdma_agents.methods import resolve
from sixdma_agents.train.loop import train_one
from sixdma_baselines.benchmarks import markdown_table
from sixdma_baselines.suites import suite_task
from sixdma_cli.main import app
from sixdma_env.hardware import FreeSpace

FOLDERS = sorted((ROOT / "tests/stored").iterdir())
FIRST, SECOND, THIRD = FOLDERS[:3]
EXPECTED = {folder: json.loads((folder / "expected.json").read_text()) for folder in FOLDERS}


def each(part):
    """Every entry of that part of every format's expected.json."""
    cases = [(folder, name) for folder in FOLDERS for name in EXPECTED[folder].get(part, ())]
    ids = [f"{folder.name}-{name}" for folder, name in cases]
    return pytest.mark.parametrize(("folder", "name"), cases, ids=ids)


def scores_in(printed):
    """Each row's label, with each of its scores."""
    rows = [line.split("|") for line in str(printed).splitlines() if line.startswith("|")]
    return {
        (row[1].strip().removesuffix(" (yours)"), cell.strip())
        for row in rows
        for cell in row
        if re.search(r"\d ±", cell)
    }


def episode_summary(task):
    scenario = sixdma_env.load_scenario("random-cells", scatterers=[{"distance_m": 30}])
    steps = play(gymnasium.make(env_id(task), scenario=scenario), seed=1)
    sums = {key: float(value.sum()) for key, value in steps[-1][0].items()}
    return sums | {"steps": len(steps), "return": sum(step[1] for step in steps)}


def agent_score(folder, kind):
    agent = sixdma_agents.load(folder / f"{kind}.safetensors")
    if (folder, kind) == (SECOND, "measurement"):
        # One near tie that falls the other way changes every later probe.
        agent = partial(agent, budget=8)
    task = "tracking" if kind == "tracking" else "layout"
    scenario = sixdma_env.load_scenario(tracking={"horizon": 48})
    results = sixdma_baselines.benchmark({kind: agent}, scenario, task=task, cells=1, bound=False)
    return results.score(kind).mean


def policy_summary(folder, kind):
    """Its outputs along an episode of random actions, which no near tie can lead elsewhere."""
    agent = sixdma_agents.load(folder / f"{kind}.safetensors")
    env = gymnasium.make(agent.env_id, scenario="varied-cells")
    network = sixdma_agents.GeometricNetwork(env)
    network.load_state_dict(agent.network.state_dict())
    seen = [step[0] for step in play(env, seed=1)[:15]]
    outputs = network({key: np.stack([one[key] for one in seen]) for key in seen[0]})[0]
    allowed = np.where(outputs > -1e3, outputs.detach(), 0)
    return (np.random.default_rng(0).normal(size=(3, allowed.size)) @ allowed.ravel()).tolist()


@each("names")
def test_public_names_stay(folder, name):
    package = importlib.import_module(name)
    assert set(EXPECTED[folder]["names"][name]) <= set(package.__all__) <= set(dir(package))


@pytest.fixture
def motors_of_its_time(folder, monkeypatch):
    if folder.name == "format-5":  # Its repairs could exceed the motors' limit, which was wrong.
        steer = FreeSpace.steer
        monkeypatch.setattr(FreeSpace, "steer", lambda *arguments: steer(*arguments[:5]))


@each("episodes")
def test_version_0_of_each_environment_stays_as_it_is(folder, name, motors_of_its_time):
    assert episode_summary(name) == pytest.approx(EXPECTED[folder]["episodes"][name], rel=1e-5)


@each("agents")
def test_stored_agents_act_as_they_did(folder, name):
    # Another processor may break a near tie the other way.
    assert agent_score(folder, name) == pytest.approx(EXPECTED[folder]["agents"][name], rel=0.01)


@each("policies")
def test_stored_policies_give_the_outputs_that_they_did(folder, name, motors_of_its_time):
    expected = EXPECTED[folder]["policies"][name]
    assert policy_summary(folder, name) == pytest.approx(
        expected, abs=1e-3 * np.abs(expected).max()
    )


@pytest.mark.slow
@each("models")
def test_stored_models_and_readers_of_paths_act_as_they_did(folder, name):
    load = sixdma_agents.from_sb3 if name.endswith(".zip") else sixdma_agents.load
    stored = EXPECTED[folder]["models"][name]
    results = sixdma_baselines.benchmark(
        {name: load(folder / name)}, stored["scenario"], cells=8, drops=50, bound=False
    )
    assert results.score(name).mean == pytest.approx(stored["score"], rel=0.005)


@pytest.mark.parametrize("name", ["format-4", "format-5"])
def test_a_stored_agent_with_a_users_network_acts_as_it_did(monkeypatch, name):
    monkeypatch.syspath_prepend(ROOT / "scripts/examples")
    folder = ROOT / "tests/stored" / name
    agent = sixdma_agents.load(folder / "own-network.safetensors", network="attention:Attention")
    run = {"cells": 8, "drops": 50, "bound": False}
    score = sixdma_baselines.benchmark({"mine": agent}, "random-cells", **run).score("mine")
    assert score.mean == pytest.approx(EXPECTED[folder]["own_network"], rel=0.005)


@each("flags")
def test_the_commands_keep_their_flags(folder, name):
    parameters = get_command(app).commands[name].params
    flags = {flag for one in parameters for flag in (*one.opts, *one.secondary_opts)}
    assert set(EXPECTED[folder]["flags"][name]) <= flags


@each("methods")
def test_the_methods_keep_their_names(folder, name):
    assert all(callable(resolve(method, name)) for method in EXPECTED[folder]["methods"][name])


@each("suite_tasks")
def test_the_suite_keeps_its_tasks(folder, name):
    assert suite_task(name).seeds


def test_a_stored_preset_is_still_that_preset():
    stored = sixdma_env.load_scenario(THIRD / "planar-array.toml")
    assert stored == sixdma_env.load_scenario("planar-array")


def test_scenarios_and_results_of_format_1_open_whole():
    assert sixdma_env.load_scenario(FIRST / "multipath.toml") == sixdma_env.load_scenario(
        "multipath"
    )
    results = sixdma_baselines.load_results(FIRST / "results.json")
    assert scores_in(results) == scores_in(EXPECTED[FIRST]["table"]) != set()
    assert sixdma_env.load_scenario(results.data["scenario"]).surfaces == 3


@pytest.mark.parametrize("kind", ["placement", "measurement"])
def test_an_agent_of_the_first_design_can_be_saved_again(kind):
    agent, cell = sixdma_agents.load(FIRST / f"{kind}.safetensors"), sixdma_env.load_scenario()
    agent.save("again.safetensors")
    again = sixdma_agents.load("again.safetensors")
    assert again(cell).layout.tolist() == agent(cell).layout.tolist()


@each("scenarios")
def test_stored_scenarios_score_as_they_did(folder, name, tables_with_replacement):
    cell = sixdma_env.load_scenario(folder / name).cell(0)
    score = sixdma_env.evaluate(cell, [0, 8, 16], drops=20).mean
    assert score == pytest.approx(EXPECTED[folder]["scenarios"][name], rel=1e-6)


@each("results")
def test_stored_results_show_the_scores_that_they_did(folder, name):
    if name == "suite":
        board = sixdma_baselines.Leaderboard.load(folder / name)
        tables = (markdown_table(*board.task_table(task)) for task in board.tasks)
        shown = scores_in("\n".join([str(board), *tables]))
    else:
        shown = scores_in(sixdma_baselines.load_results(folder / name))
    assert set() < scores_in(EXPECTED[folder]["results"][name]) <= shown


def test_a_stored_layout_is_a_table_of_poses_with_the_stored_score():
    found = json.loads((SECOND / "solve/layout.json").read_text())
    poses = {"kind": "table", "table": SECOND / "solve/layout.csv"}
    cell, listed = (
        sixdma_env.load_scenario(found["scenario"], **own) for own in ({}, {"poses": poses})
    )
    scores = [
        sixdma_env.capacity(cell, sixdma_env.Poses(**found["layout"])).mean,
        sixdma_env.capacity(listed, np.arange(cell.surfaces)).mean,
    ]
    assert scores == pytest.approx([EXPECTED[SECOND]["layout"]] * 2, rel=1e-4)


@pytest.mark.parametrize(
    ("folder", "kind", "overrides"),
    [(SECOND, "tracking", {"tracking": {"horizon": 4}}), (THIRD, "ppo-placement", {})],
)
def test_a_stored_checkpoint_carries_on(short_rounds, folder, kind, overrides):
    shutil.copytree(folder / "training", run := Path("run"))
    before = (run / "log.csv").read_text().splitlines()
    train_one(kind, sixdma_env.load_scenario("tiny", **overrides), 0, 2, run)
    assert (run / "log.csv").read_text().splitlines()[:-1] == before


@pytest.mark.parametrize("name", ["made-by-0.5.zip", "geometric.zip"])
def test_the_three_modules_that_a_stored_zip_names_still_open(name):
    model = MaskablePPO.load(ROOT / "tests/stored/format-6" / name)
    parts = model.policy, model.policy.optimizer, model.policy.network
    assert [type(part).__module__.removeprefix("sixdma_agents.") for part in parts] == [
        "ppo.policy",
        "ppo.soap",
        "geometric.network",
    ]
