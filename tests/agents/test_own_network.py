"""A user's own network gets all that ours has. test_learning.py shows that it learns."""

import sys
from functools import partial
from pathlib import Path

import gymnasium
import numpy as np
import pytest
import torch
from typer.testing import CliRunner

import oracle
from helpers import (
    EXAMPLE,
    MASKED_TASKS,
    ROOT,
    SMALL_GRID,
    TASKS,
    env_id,
    kind_of,
    make,
    play,
    profile_of,
    run_python,
    short_episodes,
)
from sixdma_agents import GeometricNetwork, Tokens, from_sb3, load, make_ppo, make_vec_env
from sixdma_agents.methods import resolve
from sixdma_baselines import benchmark
from sixdma_cli.main import app
from sixdma_env import InputError, SixdmaWarning, load_scenario
from sixdma_env.envs import MaskedEnv, PlacementRules, Profile
from sixdma_env.users import DIRECTIONS

NETWORKS = """
import torch
from gymnasium.spaces import flatdim
from sixdma_agents import Tokens

class Plain(torch.nn.Module):
    def __init__(self, env, width=8):
        super().__init__()
        self.tokens = Tokens(env)
        self.hidden = torch.nn.Linear(self.tokens.widths.surfaces, width)
        self.last = torch.nn.Linear(width, 1 + flatdim(env.action_space))

    def forward(self, observations):
        outputs = self.last(self.hidden(self.tokens(observations).surfaces).mean(dim=1))
        return outputs[:, 1:], outputs[:, 0]

class ForAnyCodebook(torch.nn.Module):
    def __init__(self, env):
        super().__init__()
        self.tokens, self.layer = Tokens(env), torch.nn.Linear(12, 1)

    def forward(self, observations):
        logits = self.layer(self.tokens(observations).poses)[..., 0]
        return logits, logits.mean(dim=1, keepdim=True)
"""


@pytest.fixture
def mine(tmp_path, monkeypatch):
    Path("mine.py").write_text(NETWORKS)
    monkeypatch.syspath_prepend(tmp_path)
    yield __import__("mine")
    sys.modules.pop("mine", None)


def copies(task, count=8, **overrides):
    return make_vec_env(f"SixDMA/{task}-v0", count, **short_episodes(task, **overrides))


def scores(method, task, **options):
    kind = kind_of(task)
    method = partial(method, budget=4) if task == "Measurement" else method
    scenario = load_scenario("tiny", tracking={"horizon": 5})
    results = benchmark({"it": method}, scenario, task=kind, drops=4, bound=False, **options)
    return results.values("it").tolist()


def weights_of(network):
    return torch.cat([one.detach().flatten() for one in network.parameters()])


def batched(seen):
    return {key: np.stack([value] * 2) for key, value in seen.items()}


@pytest.mark.parametrize("task", [*TASKS, EXAMPLE])
def test_it_trains_is_saved_and_enters_the_benchmark(task, mine, example_environment):
    model = make_ppo(copies(task), 0, network=mine.Plain, n_steps=8)
    before = weights_of(model.policy.network)
    model.learn(64).save("model.zip")
    assert type(model.policy.network) is mine.Plain
    assert (before != weights_of(model.policy.network)).any()
    (agent := from_sb3(model)).save("agent.safetensors")
    kind = kind_of(task)
    others = (
        *([] if task == EXAMPLE else [from_sb3("model.zip", network=mine.Plain)]),
        from_sb3("model.zip", trust_code=True),
        load("agent.safetensors", network=mine.Plain),
        resolve("agent.safetensors,network=mine:Plain", kind),
    )
    assert all(scores(one, task, cells=2) == scores(agent, task, cells=2) for one in others)
    assert agent.fingerprint == "", "its code could change, so its scores are never reused"


@pytest.mark.parametrize("task", MASKED_TASKS)
def test_the_mask_is_applied_for_it(task, mine):
    options = short_episodes(task) | ({"step_m": 0.5} if task == "Stepper" else {})
    env = make_vec_env(env_id(task), 8, on_invalid="raise", **options)
    model = make_ppo(env, 0, network=mine.Plain, n_steps=32).learn(256)
    assert not model.rollout_buffer.action_masks.all()


def test_a_file_imports_nothing_and_says_which_class_it_needs(mine):
    from_sb3(make_ppo(copies("Placement"), network="mine:Plain")).save("agent.safetensors")
    del sys.modules["mine"]
    with pytest.raises(InputError, match="network=mine:Plain"):
        load("agent.safetensors")
    assert "mine" not in sys.modules
    with pytest.raises(InputError, match=r"hidden.weight is \(8, 13\) there and \(4, 13\) here"):
        load("agent.safetensors", network=partial(mine.Plain, width=4))
    with pytest.warns(SixdmaWarning, match="trained as mine:Plain"):
        load("agent.safetensors", network=type("Other", (mine.Plain,), {}))


def test_it_plays_any_codebook_that_its_weights_fit(mine):
    cell = load_scenario(poses=SMALL_GRID, surfaces=5)
    free, tied = (
        from_sb3(make_ppo(copies("Placement"), 0, network=one))
        for one in (mine.ForAnyCodebook, mine.Plain)
    )
    assert len(layout := free(cell).layout) == 5 and oracle.is_feasible(cell, layout)
    with pytest.raises(InputError, match="do not fit Plain"):
        tied(cell)


@pytest.mark.parametrize("task", ["Placement", "Tracking"])
def test_it_is_built_from_the_hardware_and_never_from_the_users(task, mine):
    handed = []

    def network(env):
        handed.append(env.scenario)
        return mine.Plain(env)

    fields = {"mean_users": 7, "hotspots": [{"distance_m": 77, "radius_m": 1}], "array": (1, 3)}
    agent = from_sb3(make_ppo(copies(task, **fields), network=network))
    kind = kind_of(task)
    scenario = short_episodes(task, **fields)["scenario"]
    assert not benchmark({"it": agent}, scenario, task=kind, cells=1, bound=False).failures
    assert len(handed) > 2 and all(one.array == (1, 3) and one.mean_users != 7 for one in handed)
    assert all(spot.distance_m != 77 for one in handed for spot in one.hotspots)


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (torch.zeros(8, 24), r"values of shape \(8,\), not \(8, 24\)$"),
        ((torch.zeros(8, 5), torch.zeros(8)), r"outputs of shape \(8, 24\)"),
        ((torch.full((8, 24), torch.nan), torch.zeros(8)), "returned NaN"),
    ],
)
def test_wrong_outputs_are_named(answer, cause, mine):
    wrong = type("Wrong", (mine.Plain,), {"forward": lambda *_: answer})
    with pytest.raises(InputError, match=cause):
        make_ppo(copies("Placement"), network=wrong).learn(8)


def test_a_module_that_is_made_already_is_refused(mine):
    with pytest.raises(InputError, match="must be a class that takes the environment"):
        make_ppo(copies("Placement"), network=mine.Plain(make("Placement")))


@pytest.mark.slow
def test_unregistered_rules_without_an_observed_mask_train_save_and_run_on_workers(mine):
    class Rules(PlacementRules):
        profile = Profile()

        def __init__(self, *arguments, extra=1):
            super().__init__(*arguments, on_invalid="raise")
            del self.observation_space.spaces["action_mask"]
            self.observation_space["extra"] = gymnasium.spaces.Box(0, 1, (extra,))

        def observation(self):
            seen = super().observation()
            del seen["action_mask"]
            size = self.observation_space["extra"].shape
            return seen | {"extra": np.zeros((self.copies, *size), np.float32)}

    class Env(MaskedEnv):
        rules_class = Rules

    agent = from_sb3(make_ppo(Env("tiny", extra=3), 0, network=mine.Plain, n_steps=8).learn(16))
    agent.save("agent.safetensors")
    with pytest.raises(InputError, match="env=MyEnv"):
        load("agent.safetensors", mine.Plain)
    again = load("agent.safetensors", mine.Plain, Env)
    assert scores(again, "own", cells=2, jobs=2) == scores(agent, "own", cells=2)


def test_tokens_of_a_codebook():
    env = make("Placement", "random-cells", surfaces=3)
    env.reset(seed=0)
    seen = env.step(7)[0]
    book = env.unwrapped.scenario.codebook
    tokens = Tokens(env)
    directions, poses, surfaces = tokens(batched(seen))
    assert not tokens.state_dict() and tokens.widths == (5, 12, 13)
    expected = np.column_stack([DIRECTIONS, seen["users"], seen["snr"]])
    assert directions[1].numpy() == pytest.approx(expected, abs=1e-6)
    assert poses.shape == (2, 200, 12) and poses.stride(0) == 0 and poses[..., :3].abs().max() == 1
    assert poses[1, 7, 3:].view(3, 3).T.numpy() == pytest.approx(book.rotations[7], abs=1e-6)
    assert surfaces[0, 0, :6].numpy() == pytest.approx(seen["placed"][:6], abs=1e-6)
    assert surfaces[0, 0].tolist() == [*poses[0, 7].tolist(), 1] and not surfaces[:, 1:].any()


@pytest.mark.parametrize(
    ("task", "widths"),
    [
        ("Tracking", (7, 12, 14)),
        ("Measurement", (None, 12, 13)),
        ("Steering", (5, None, 13)),
        ("Stepper", (5, None, 14)),
    ],
)
def test_tokens_of_the_other_environments(task, widths):
    seen, *_, info = play(env := make(task), seed=0)[1]
    tokens = Tokens(env)(batched(seen))
    assert tuple(one if one is None else one.shape[2] for one in tokens) == widths
    surfaces = tokens.surfaces[1].numpy()
    normals = (
        env.unwrapped.scenario.codebook.normals[info["layout"]]
        if "layout" in info
        else info["rotations"][..., 0]
    )
    assert np.sort(surfaces[:, 3:6], 0) == pytest.approx(np.sort(normals, 0), abs=1e-6)
    assert surfaces[:, 12].all() and ("turn" not in seen or surfaces[:, 13].tolist() == [0, 0, 1])
    if task == "Tracking":
        maps = [seen[key] for key in ("users", "snr", "earlier_users", "earlier_snr")]
        assert np.array_equal(tokens.directions[0, :, 3:].T, maps)


@pytest.mark.parametrize("task", TASKS)
def test_training_starts_from_a_shipped_agent(task):
    shipped = load(name := f"ppo-{profile_of(task).name}")
    model = make_ppo(copies(task), init=name, n_steps=8)
    assert torch.equal(weights_of(model.policy.network), weights_of(shipped.network))
    assert from_sb3(model.learn(64)).training_steps == shipped.training_steps + 64


def test_training_starts_from_either_kind_of_file_and_runs_none_of_its_code(mine):
    first = make_ppo(copies("Placement"), 0, network=mine.Plain, n_steps=8).learn(64)
    first.save("first.zip")
    from_sb3(first).save("first.safetensors")
    del sys.modules["mine"]
    for file in ("first.zip", Path("first.safetensors")):
        model = make_ppo(copies("Placement"), 1, network=mine.Plain, init=file)
        assert torch.equal(weights_of(model.policy.network), weights_of(first.policy.network))
        assert model.policy.origin["steps"] == 64 and "mine" not in sys.modules


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"init": "ppo-steering"}, "do not fit GeometricNetwork"),
        ({"init": "placement"}, "not one from PPO"),
        ({"init": "ppo-placment"}, "Did you mean 'ppo-placement'"),
        ({"init": "empty.zip"}, "not a saved Stable-Baselines3 model"),
        ({"init": "ppo-placement", "policy": "MultiInputPolicy"}, "takes no network or init"),
        ({"network": GeometricNetwork, "policy": "MultiInputPolicy"}, "takes no network or init"),
    ],
)
def test_a_start_that_does_not_fit_is_refused(keywords, cause):
    Path("empty.zip").touch()
    with pytest.raises(InputError, match=cause):
        make_ppo(copies("Placement"), **keywords)


def train(*arguments):
    small = ["--scenario", "tiny", "--set", "tracking.horizon=4"]
    return CliRunner().invoke(app, ["train", *small, *arguments])


@pytest.mark.slow
@pytest.mark.parametrize("task", [*TASKS, EXAMPLE])
def test_the_command_trains_it_and_starts_from_it(task, mine, short_rounds, example_environment):
    which = ["--env", f"SixDMA/{task}-v0"] if task == EXAMPLE else [f"ppo-{profile_of(task).name}"]
    first = train(*which, "--network", "mine:Plain", "--steps", "1", "--out", "first")
    assert first.exit_code == 0, first.output
    start = ["--init", "first/seed-0/best.safetensors", "--network", "mine:Plain"]
    second = train(*which * (task == EXAMPLE), *start, "--steps", "1", "--out", "second")
    assert second.exit_code == 0, second.output
    agent = load("second/seed-0/best.safetensors", network="mine:Plain")
    assert agent.training_steps == 256 and scores(agent, task, cells=1)


def test_the_command_resumes_it_but_not_after_its_code_has_changed(mine, short_rounds):
    run = ["--network", "mine:Plain", "--out", "out", "--steps"]
    logs = []
    for steps in ("128", "256"):
        assert train(*run, steps).exit_code == 0
        logs.append(Path("out/seed-0/log.csv").read_text().splitlines())
    assert logs[1][:-1] == logs[0]
    Path("mine.py").write_text(NETWORKS.replace(".mean(dim=1))", ".amax(dim=1)[..., :])"))
    assert "other settings (network_code)" in train(*run, "384").output
    assert "is for the PPO agents" in train("placement", "--network", "mine:Plain").output


@pytest.mark.slow
def test_from_sb3_leaves_the_classes_of_a_script_alone():
    script = f"""{NETWORKS}
from sb3_contrib import MaskablePPO
from stable_baselines3.common.torch_layers import CombinedExtractor
from sixdma_agents import from_sb3, make_ppo, make_vec_env

ABLATED = False
class Mine(Plain):
    def ablated(self): return ABLATED
class Extractor(CombinedExtractor):
    def ablated(self): return ABLATED

env = make_vec_env("SixDMA/Placement-v0", 2, scenario="tiny")
stock = MaskablePPO("MultiInputPolicy", env, policy_kwargs=dict(features_extractor_class=Extractor))
for model in (make_ppo(env, network=Mine), stock):
    model.save("model.zip")
    from_sb3(model), from_sb3("model.zip", trust_code=True)
ABLATED = True
assert Mine.ablated(None) and Extractor.ablated(None)
"""
    run_python(script)


def test_the_example_is_short_and_uses_public_names_alone():
    lines = (ROOT / "scripts/examples/attention.py").read_text().splitlines()
    imports = [line.split() for line in lines if line.startswith("from sixdma")]
    assert len(lines) <= 60 and imports
    for _, package, _, *names in imports:
        assert {name.rstrip(",") for name in names} <= set(sys.modules[package].__all__)
