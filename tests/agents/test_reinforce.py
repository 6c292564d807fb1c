"""REINFORCE on the tensor simulator, its networks, and its shipped agents."""

import runpy
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import torch
from typer.testing import CliRunner

import sixdma_agents
from helpers import ROOT, SMALL_GRID, relative_lead
from sixdma_agents import PointerNetwork, catalogue, load, make_vec_env, reinforce, with_search
from sixdma_agents.reinforce_trainer import learner as learners
from sixdma_agents.reinforce_trainer.update import sampled
from sixdma_baselines import benchmark, suite
from sixdma_baselines.estimates import beam_layouts
from sixdma_baselines.suites.tasks import TASKS
from sixdma_cli.main import app
from sixdma_env import InputError, SixdmaError, load_scenario, violations

TINY = load_scenario("tiny", mean_users=4)
SMALL = load_scenario(
    "random-cells", surfaces=4, poses={"positions": 30}, mean_users=8, link="mmse"
)
QUICK = {"cells": 4, "group": 2, "width": 8, "blocks": 1}
TASK_NAMES = ["placement", "measurement"]


def attention():
    return runpy.run_path(str(ROOT / "scripts/examples/attention.py"))["Attention"]


def lead_over_chance(agent):
    results = benchmark(
        {"agent": agent, "random": "random"}, SMALL, cells=40, bound=False, drops=50
    )
    return relative_lead(results, "agent", "random")


def trained(task, steps, monkeypatch, **options):
    """The last agent of a run, so that validation cannot choose a lucky one."""
    learner_class = catalogue.learner_class(f"reinforce-{task}")
    monkeypatch.setattr(learner_class, "steps_per_round", steps)
    with torch.random.fork_rng():
        torch.manual_seed(0)
        learner = learner_class(SMALL, 0, 1, torch.device("cpu"), **options)
    learner.train_round(0)
    return learner.agent()


@pytest.mark.slow
@pytest.mark.parametrize("sign", [1, -1], ids=["as it is", "reversed"])
@pytest.mark.parametrize(
    ("task", "steps", "options"),
    [("placement", 80_000, {"width": 32}), ("measurement", 300_000, {"width": 32, "budget": 12})],
)
def test_it_learns_unless_its_update_is_reversed(task, steps, options, sign, monkeypatch):
    loss_of = getattr(learners, f"{task}_loss")

    def signed(*arguments):
        loss, *figures = loss_of(*arguments)
        return sign * loss, *figures

    monkeypatch.setattr(learners, f"{task}_loss", signed)
    assert (lead_over_chance(trained(task, steps, monkeypatch, **options)).low > 0.1) == (sign > 0)


@pytest.mark.slow
def test_the_example_network_learns_unchanged(monkeypatch):
    agent = trained("placement", 30_000, monkeypatch, network=attention())
    assert lead_over_chance(agent).low > 0.1


@pytest.mark.parametrize("network", [None, "sixdma_agents:GeometricNetwork", attention])
def test_a_placement_agent_is_saved_loaded_and_searched_with_as_any_other(network, short_rounds):
    network = network() if callable(network) else network
    agent = reinforce("placement", TINY, steps=1, network=network)
    agent.save("mine.safetensors")
    again = load("mine.safetensors", network)
    assert again.kind == "ppo-placement" and again.training_steps == 256
    assert again(TINY).layout.tolist() == agent(TINY).layout.tolist()
    assert not violations(TINY, with_search(again)(TINY, 0))


@pytest.mark.parametrize("task", TASK_NAMES)
def test_seeds_differ_and_init_carries_on_from_its_weights(task, short_rounds):
    first, second = reinforce(task, TINY, 1, seed=[0, 1], out="runs", **QUICK)
    assert first.fingerprint != second.fingerprint
    assert len(sixdma_agents.plot_training({"it": ["runs/seed-0", "runs/seed-1"]}).axes) == 1
    more = reinforce(task, TINY, 1, init="runs/seed-1/best.safetensors", learning_rate=0)
    assert more.fingerprint == second.fingerprint and more.training_steps == 512


@pytest.mark.parametrize(
    "fields",
    [
        {"poses": SMALL_GRID, "surfaces": 8},  # which has dead ends
        {"others": [{"role": "interferer", "distance_m": 80}], "link": "mmse", "utility": "fair"},
        {"survey": {"users": 5}, "element_polarisation": "cross"},
        {"fading": {"k_factor_db": 3, "paths": 2}, "link": "downlink-rzf"},
    ],
    ids=lambda fields: next(iter(fields)),
)
@pytest.mark.parametrize("task", TASK_NAMES)
def test_it_follows_the_scenario(task, fields, short_rounds):
    scenario = load_scenario(TINY, **fields)
    agent = reinforce(task, scenario, 1, **QUICK, **({"budget": 3} if task != "placement" else {}))
    assert load_scenario(agent.scenario) == scenario
    assert not benchmark({"it": agent}, scenario, cells=1, drops=2, bound=False).failures


@pytest.mark.parametrize("task", TASK_NAMES)
def test_an_update_never_waits_for_the_device(task):
    """A tensor on the meta device has no values, so reading one would fail."""
    learner = catalogue.learner_class(f"reinforce-{task}")(TINY, 0, 1, torch.device("cpu"), **QUICK)
    learner.device = torch.device("meta")
    learner.simulator = type(learner.simulator)(TINY, "meta")
    learner.update = learner.update._replace(
        simulator=learner.simulator,
        usable=learner.update.usable.to("meta"),
        entropy_weight=torch.zeros((), device="meta"),
    )
    learner.network.to("meta")
    assert learner._gradients().is_meta and learner.network.placer.query.weight.grad.is_meta


@pytest.mark.skipif(not torch.cuda.is_available(), reason="needs CUDA")
@pytest.mark.parametrize("task", TASK_NAMES)
def test_it_learns_on_a_gpu(task):
    joint = load_scenario(SMALL, link="joint")
    assert lead_over_chance(reinforce(task, joint, steps=1, device="cuda")).low > 0.1


@pytest.mark.parametrize(
    ("task", "options", "cause"),
    [
        ("tracking", {}, "task"),
        ("placement", {"budget": 5}, "budget is for reinforce-measurement"),
        ("placement", {"searches": 2}, "searches"),
        ("placement", {"group": 1}, "group"),
        ("placement", {"widht": 8}, "width"),
        ("placement", {"scenario": load_scenario(TINY, link="mmse", utility=np.median)}, "utility"),
        ("measurement", {"network": PointerNetwork}, "network is for"),
        ("measurement", {"budget": 0}, "budget"),
        ("measurement", {"init": "reinforce-grid"}, "init"),
        ("measurement", {"init": "reinforce-blind-50"}, "poses: the beams"),
    ],
)
def test_bad_input_is_refused_by_name(task, options, cause):
    with pytest.raises(SixdmaError, match=cause):
        reinforce(task, **{"scenario": TINY, "steps": 1} | options)


def test_a_bare_train_command_trains_an_agent_that_follows_the_physics(short_rounds):
    words = ["train", "--scenario", "tiny", "--set", "link=mmse", "--steps", "1", "--out", "run"]
    assert CliRunner().invoke(app, words).exit_code == 0
    agent = load(Path("run/seed-0/best.safetensors"))
    assert not agent.searches and "mmse" in agent.aims_at


def test_sampling_follows_the_softmax_and_never_takes_a_masked_action():
    logits = torch.tensor([-1e4, 0, np.log(3), -1e4]).expand(20_000, 4)
    actions, log_probs, entropies = sampled(logits, torch.Generator().manual_seed(0))
    assert torch.bincount(actions, minlength=4) / 20_000 == pytest.approx(
        torch.tensor([0, 0.25, 0.75, 0]), rel=0.04
    )
    assert log_probs.exp() == pytest.approx(torch.where(actions == 1, 0.25, 0.75))
    assert entropies[0].item() == pytest.approx(0.5623, abs=1e-4)


def test_the_network_tells_every_pose_apart_and_keeps_its_tables_until_its_weights_change():
    env = make_vec_env("SixDMA/Placement-v0", scenario=load_scenario(TINY, poses=SMALL_GRID))
    placer = PointerNetwork(env, width=8).eval().placer
    assert placer.features[:, :3].abs().max() == 1
    with torch.no_grad():
        kept = placer.tables()
        assert placer.tables() is kept
        placer.keys.bias += 1
        assert placer.tables().keys == pytest.approx(kept.keys + 1, abs=1e-5)


@pytest.mark.parametrize("poses", [{"positions": 30}, SMALL_GRID])
def test_beams_are_feasible_and_face_all_ways(poses):
    cell = load_scenario(TINY, poses=poses)
    beams = beam_layouts(cell.codebook, cell.surfaces)
    assert not any(violations(cell, beam) for beam in beams)
    facing = cell.codebook.normals[beams].mean(axis=1)
    assert (facing.max(axis=0) > 0.4).all() and (facing.min(axis=0) < -0.4).all()


def test_the_blind_agent_takes_just_its_budget_and_refuses_other_hardware(short_suite):
    agent = load("reinforce-blind-50")
    board = suite({"it": agent, "early": partial(agent, budget=7)}, ["blind-50"])
    records = board.data["tasks"]["blind-50"]["records"]
    assert [records[name][0]["measurements"] for name in ("it", "early")] == [50, 7]
    with pytest.raises(InputError, match="surfaces: the beams"):
        agent(load_scenario(surfaces=4))


@pytest.mark.parametrize(
    ("task", "rival"), [("grid", "roomy-greedy"), ("blind-50", "least-squares-beams@50")]
)
def test_a_shipped_agent_is_small_and_leads_its_rival_on_other_cells(task, rival):
    name = f"reinforce-{task}"
    assert catalogue.read_agent(name)[0].stat().st_size <= 6e6
    results = benchmark(
        [name, rival], TASKS[task].scenario, cells=24, drops=30, seed=700, bound=False
    )
    assert relative_lead(results, name, rival).low > 0
