"""What is scored is the agent that was trained, or an error says why it cannot be."""

import sys
import warnings
from functools import partial
from pathlib import Path

import gymnasium
import numpy as np
import pytest
import torch
from sb3_contrib import CrossQ, MaskablePPO
from stable_baselines3.common.torch_layers import FlattenExtractor
from torch.overrides import TorchFunctionMode
from typer.testing import CliRunner

from helpers import TASKS, env_id, kind_of, make, play
from sixdma_agents import GeometricNetwork, Tokens, from_sb3, load, make_ppo, make_vec_env
from sixdma_baselines import benchmark, suite
from sixdma_cli.main import app
from sixdma_env import FlatObservation, InputError, SixdmaWarning, load_scenario

CELL = load_scenario("tiny", tracking={"horizon": 6})


class Scaled(torch.nn.Module):
    def __init__(self, env, scale=1.0):
        super().__init__()
        self.tokens, self.scale = Tokens(env), scale
        self.first, self.last = torch.nn.Linear(12, 4), torch.nn.Linear(4, 1)

    def forward(self, observations):
        logits = self.last(self.first(self.scale * self.tokens(observations).poses).sin())[..., 0]
        return logits, logits.mean(dim=1)


class Fourier(Scaled):
    def __init__(self, env):
        super().__init__(env, torch.randn(12))


class Squeezed(Scaled):
    def forward(self, observations):
        return tuple(one.squeeze() for one in super().forward(observations))


class WithNotes(Scaled):
    def get_extra_state(self):
        return {"notes": "no tensor"}

    def set_extra_state(self, _state):
        pass


def copies(task="Placement", scenario=CELL, **options):
    return make_vec_env(env_id(task), 4, scenario=scenario, **options)


def test_a_tensor_that_is_drawn_anew_is_named_before_training_and_at_every_rebuild():
    with pytest.warns(SixdmaWarning, match=r"not saved as an agent.*its scale is not in its state"):
        model = make_ppo(copies(), network=Fourier, n_steps=6)
    model.learn(24).save("model.zip")
    for rebuild in (partial(from_sb3, network=Fourier), MaskablePPO.load):
        with pytest.raises(InputError, match=r"Fourier gives other outputs.*its scale is not in"):
            rebuild("model.zip")
    with pytest.raises(InputError, match="its scale is not in"):
        from_sb3(model)


@pytest.mark.parametrize(("network", "cause"), [(Squeezed, r"\(1, 24\)"), (WithNotes, "dict")])
def test_a_network_that_cannot_be_played_or_saved_is_found_out_before_training(
    network, cause, monkeypatch
):
    with pytest.warns(SixdmaWarning, match=f"not saved as an agent or benchmarked.*{cause}"):
        make_ppo(copies(), network=network)
    monkeypatch.setitem(sys.modules, "mine", sys.modules[__name__])
    named = f"mine:{network.__name__}"
    done = CliRunner().invoke(app, ["train", "-s", "tiny", "--network", named, "--out", "out"])
    assert "training would give no agent" in done.output and not list(Path("out").rglob("*.csv"))


def test_a_network_must_be_loaded_with_the_arguments_of_its_training():
    with warnings.catch_warnings(action="error"):
        model = make_ppo(copies(), 0, network=partial(Scaled, scale=0.1), n_steps=6).learn(24)
    (agent := from_sb3(model)).save("agent.safetensors")
    with pytest.raises(InputError, match=r"Scaled gives other outputs.*its arguments"):
        load("agent.safetensors", network=Scaled)
    again = load("agent.safetensors", network=partial(Scaled, scale=0.1))
    assert again(CELL).layout.tolist() == agent(CELL).layout.tolist()
    model.policy.network.scale = 0.5  # as annealing would
    with pytest.raises(InputError, match="a setting outside its state_dict"):
        from_sb3(model)


def test_weights_that_are_changed_by_hand_are_saved_with_a_probe_of_their_own():
    agent = from_sb3(make_ppo(copies(), 0, network=Scaled))
    agent.network.last.weight.data *= -1
    agent.save("agent.safetensors")
    again = load("agent.safetensors", network=Scaled)
    assert again(CELL).layout.tolist() == agent(CELL).layout.tolist()


class RandomFeatures(FlattenExtractor):
    def __init__(self, space):
        super().__init__(space)
        self.phases = torch.randn(space.shape)

    def forward(self, observations):
        return (observations + self.phases).sin()


def flat(task="Placement", **options):
    return FlatObservation(gymnasium.make(env_id(task), scenario=CELL, **options))


def test_a_stock_policy_with_such_a_tensor_is_refused_too():
    extractor = {"features_extractor_class": RandomFeatures}
    (model := MaskablePPO("MlpPolicy", flat(), policy_kwargs=extractor)).save("model.zip")
    for one in (model, "model.zip"):
        with pytest.raises(InputError, match=r"features_extractor.phases"):
            from_sb3(one, trust_code=True)


@pytest.mark.parametrize("stock", [{}, {"policy": "MultiInputPolicy"}])
def test_a_model_takes_the_measurements_of_its_training_or_those_it_is_given(stock, short_suite):
    model = make_ppo(copies("Measurement", "paper-online", budget=7), 0, n_steps=8, **stock)
    model.learn(32).save("model.zip")
    cell = load_scenario()
    assert from_sb3(model)(cell).measurements == 7
    assert from_sb3(model)(cell, budget=5).measurements == 5
    assert from_sb3("model.zip", trust_code=bool(stock))(cell).measurements == 7
    board = suite({"mine": from_sb3("model.zip", trust_code=True, budget=3)}, "blind-50")
    assert board.values("blind-50", "mine", "measurements").tolist() == [3, 3]
    with pytest.raises(InputError, match="budgit"):
        from_sb3(model, budgit=3)(cell)


def test_crossq_opens():
    CrossQ("MlpPolicy", flat("Steering"), buffer_size=9, seed=0).save("model.zip")
    assert len(from_sb3("model.zip", trust_code=True)(CELL).layout) == 3


@pytest.mark.parametrize("stock", [{}, {"policy": "MultiInputPolicy"}])
@pytest.mark.parametrize("task", ["Placement", "Tracking"])
def test_an_agent_that_was_trained_among_others_gets_empty_maps_where_there_are_none(task, stock):
    def watch(_layer, inputs):
        if inputs and isinstance(inputs[0], dict) and "interferer_users" in inputs[0]:
            crowds.append(float(inputs[0]["interferer_users"].sum()))

    crowds = []
    jammed = load_scenario(CELL, others=[{"role": "interferer", "distance_m": 80}]).cell(0)
    method = from_sb3(make_ppo(copies(task, jammed), 0, **stock))
    with torch.nn.modules.module.register_module_forward_pre_hook(watch):
        for scenario in (jammed, CELL):
            results = benchmark({"it": method}, scenario, task=kind_of(task), cells=2, bound=False)
            assert not results.failures and (crowds[-1] > 0.1) == (scenario is jammed)
    assert crowds[-1] == 0


@pytest.mark.slow
def test_empty_maps_leave_the_shipped_agent_among_neighbours_near_greedy():
    results = benchmark(
        ["random", "ppo-network", "greedy,drops=8"],
        load_scenario("network-cells", neighbour_distance_m=None),
        cells=4,
        drops=50,
        bound=False,
    )
    leads = [results.difference(name, "random").mean for name in results.methods[1:]]
    assert leads[0] > 0.6 * leads[1]


def test_a_warning_names_the_users_network():
    agent = from_sb3(make_ppo(copies(), network=Scaled))
    with pytest.warns(SixdmaWarning, match=r"the agent with the network .*Scaled is far"):
        agent(load_scenario(CELL, mean_users=200))


@pytest.mark.parametrize("physics", [{"link": "mmse"}, {"site_size_m": 2}])
def test_a_frozen_layer_stays_frozen_on_other_physics(physics):
    make_ppo(copies(), 0, network=Scaled, n_steps=6).learn(24).save("model.zip")
    model = MaskablePPO.load("model.zip", env=copies(scenario=load_scenario(CELL, **physics)))
    model.policy.network.first.requires_grad_(False)
    before = {name: one.clone() for name, one in model.policy.network.state_dict().items()}
    after = model.learn(24).policy.network.state_dict()
    assert {name for name in before if before[name].equal(after[name])} == {
        "first.weight",
        "first.bias",
    }


def test_training_never_reads_the_call_stack(monkeypatch):
    make_ppo(copies(), 0, n_steps=6).save("model.zip")
    model = MaskablePPO.load("model.zip", env=copies())
    monkeypatch.setattr("sixdma_agents.ppo.policy.sys", None)
    assert model.learn(24).policy.origin["steps"] == 24


def test_an_infinite_value_is_named():
    class Infinite(Scaled):
        def forward(self, observations):
            logits, values = super().forward(observations)
            return logits, values / 0

    with pytest.raises(InputError, match="Infinite returned an infinite value"):
        make_ppo(copies(), network=Infinite).learn(8)


class RefusingDoubles(TorchFunctionMode):
    def __torch_function__(self, function, _types, arguments=(), keywords=None):
        result = function(*arguments, **keywords or {})
        assert getattr(result, "dtype", None) != torch.float64, function
        return result


@pytest.mark.parametrize("task", TASKS)
def test_no_double_is_made_on_the_networks_device(task):
    seen = play(env := make(task), seed=0)[1][0]
    networks = Tokens(env), GeometricNetwork(env)
    with RefusingDoubles():
        for network in networks:
            network({key: torch.tensor(one[None]) for key, one in seen.items()})


def test_single_precision_tells_apart_the_poses_of_the_largest_codebook():
    from sixdma_env.support.limits import POSES

    codes = torch.tensor((np.arange(1, POSES + 1) / POSES).astype(np.float32))
    assert (codes * POSES).round().long().equal(torch.arange(1, POSES + 1))


@pytest.mark.parametrize("damage", [lambda text: text[:-40], lambda text: text.replace(",", ";")])
def test_a_damaged_log_is_written_again(damage, short_rounds):
    command = ["train", "ppo-placement", "-s", "tiny", "--steps", "256", "--out", "out"]
    assert CliRunner().invoke(app, command).exit_code == 0
    whole = (log := Path("out/seed-0/log.csv")).read_text()
    log.write_text(damage(whole), encoding="utf-16")
    assert CliRunner().invoke(app, command).exit_code == 0 and log.read_text() == whole
