"""What is scored is the agent that was trained, or an error says why it cannot be."""

import gc
import sys
import threading
import warnings
from functools import partial
from pathlib import Path

import gymnasium
import numpy as np
import pytest
import torch
from gymnasium.wrappers import RescaleAction, TimeLimit, TransformObservation
from sb3_contrib import CrossQ, MaskablePPO
from stable_baselines3 import PPO
from stable_baselines3.common.torch_layers import FlattenExtractor
from stable_baselines3.common.vec_env import (
    DummyVecEnv,
    SubprocVecEnv,
    VecEnvWrapper,
    VecFrameStack,
    VecMonitor,
    VecNormalize,
)
from torch.overrides import TorchFunctionMode
from typer.testing import CliRunner

from helpers import TASKS, env_id, kind_of, make, play
from sixdma_agents import GeometricNetwork, Tokens, from_sb3, load, make_ppo, make_vec_env
from sixdma_agents.ppo.soap import Soap
from sixdma_baselines import benchmark, suite
from sixdma_cli.main import app
from sixdma_env import FlatObservation, InputError, SixdmaWarning, load_scenario

CELL = load_scenario("tiny", tracking={"horizon": 6})
SHORT = {"n_steps": 16, "batch_size": 16, "n_epochs": 1, "seed": 0}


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
    for rebuild in (from_sb3, MaskablePPO.load):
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
            from_sb3(one)


def last_info(model, env):
    seen, ended = env.reset(), [False]
    while not ended[0]:
        seen, _, ended, infos = env.step(model.predict(seen, deterministic=True)[0])
    return infos[0]


class Smoothed(gymnasium.Wrapper):
    """Its actions depend on its state and on the latest observation, and each is taken twice."""

    def reset(self, **options):
        self.seen, info = self.env.reset(**options)
        self.mean = 0
        return self.seen, info

    def step(self, action):
        self.mean = 0.5 * self.mean + action + self.seen[: len(action)]
        self.env.step(self.mean)
        self.seen, *rest = self.env.step(self.mean)
        return self.seen, *rest


WRAPPERS = {
    "RescaleAction": lambda env: RescaleAction(FlatObservation(env), np.float32(0), np.float32(9)),
    "Smoothed": lambda env: Smoothed(FlatObservation(env)),
}


@pytest.mark.parametrize("name", WRAPPERS)
def test_action_wrappers_are_played_through_or_named(name):
    env = DummyVecEnv([lambda: WRAPPERS[name](make("Steering"))])
    model = PPO("MlpPolicy", env, **SHORT).learn(16)
    with warnings.catch_warnings(action="error"):
        found = from_sb3(model, wrapper=WRAPPERS[name])(CELL).layout
        with pytest.raises((InputError, SixdmaWarning), match=f"trained behind {name}"):
            from_sb3(model)
    assert found.positions == pytest.approx(last_info(model, env)["positions"], abs=1e-6)


def test_a_saved_model_needs_the_bounds_of_its_actions():
    PPO("MlpPolicy", WRAPPERS["RescaleAction"](make("Steering")), **SHORT).save("model.zip")
    with pytest.raises(InputError, match="actions with other bounds"):
        from_sb3("model.zip")(CELL)


def test_harmless_wrappers_are_left_out_in_silence_and_a_forgotten_one_is_named():
    def watched():
        paid = gymnasium.wrappers.TransformReward(flat("Steering", horizon=4), abs)
        return gymnasium.wrappers.NormalizeReward(paid)

    with warnings.catch_warnings(action="error", category=SixdmaWarning):
        from_sb3(PPO("MlpPolicy", VecMonitor(DummyVecEnv([watched])), **SHORT))(CELL)
    model = MaskablePPO("MlpPolicy", TimeLimit(flat(), 2), **SHORT)
    with pytest.warns(SixdmaWarning, match="trained behind TimeLimit, and plays without"):
        from_sb3(model, wrapper=FlatObservation)(CELL)
    with pytest.raises(InputError, match="ends the episode early"):
        from_sb3(model, wrapper=lambda env: TimeLimit(FlatObservation(env), 2))(CELL)


class Halved(VecEnvWrapper):
    def reset(self):
        return self.venv.reset() / 2

    def step_wait(self):
        seen, *rest = self.venv.step_wait()
        return seen / 2, *rest


def test_a_users_vector_wrapper_is_played_through_or_named():
    model = PPO("MlpPolicy", env := Halved(DummyVecEnv([partial(flat, "Steering")])), **SHORT)
    with pytest.warns(SixdmaWarning, match=r"trained behind Halved.*vec_wrapper"):
        from_sb3(model)
    with warnings.catch_warnings(action="error"):
        found = from_sb3(model, vec_wrapper=Halved)(CELL).layout
    assert found.positions == pytest.approx(last_info(model, env)["positions"], abs=1e-6)


@pytest.mark.slow
def test_a_wrapper_in_another_process_is_seen():
    def halved():
        import gymnasium

        from sixdma_env import FlatObservation

        env = FlatObservation(gymnasium.make("SixDMA/Placement-v0", scenario="tiny"))
        return TransformObservation(env, lambda seen: seen / 2, env.observation_space)

    env = SubprocVecEnv([halved], "spawn")
    try:
        with pytest.raises(InputError, match="trained behind TransformObservation"):
            from_sb3(MaskablePPO("MlpPolicy", env, **SHORT))
    finally:
        env.close()


def test_a_model_that_was_normalised_and_then_stacked_plays():
    stack = partial(VecFrameStack, n_stack=3)
    normalised = VecNormalize(DummyVecEnv([partial(flat, "Steering")]))
    model = PPO("MlpPolicy", env := stack(normalised), **SHORT).learn(32)
    model.save("model.zip"), normalised.save("stats.pkl")
    methods = [
        from_sb3(model),
        from_sb3(model, vec_wrapper=stack),
        from_sb3("model.zip", vec_wrapper=stack, vec_normalize="stats.pkl"),
        from_sb3("model.zip", vec_wrapper=lambda env: stack(VecNormalize.load("stats.pkl", env))),
    ]
    normalised.training = False
    expected = last_info(model, env)["positions"]
    assert all(one(CELL).layout.positions == pytest.approx(expected, abs=1e-6) for one in methods)
    with pytest.raises(InputError, match="needs those statistics"):
        from_sb3("model.zip", vec_wrapper=stack)(CELL)


def test_playing_leaves_no_thread_behind():
    method = from_sb3(MaskablePPO("MlpPolicy", flat(), **SHORT))
    before = set(threading.enumerate())
    method(CELL)
    gc.collect()
    for thread in set(threading.enumerate()) - before:
        if not thread.name.startswith("sixdma"):
            thread.join(10)
            assert not thread.is_alive()


@pytest.mark.parametrize("stock", [{}, {"policy": "MultiInputPolicy"}])
def test_a_model_takes_the_measurements_of_its_training_or_those_it_is_given(stock, short_suite):
    model = make_ppo(copies("Measurement", "paper-online", budget=7), 0, n_steps=8, **stock)
    model.learn(32).save("model.zip")
    cell = load_scenario()
    assert from_sb3(model)(cell).measurements == 7
    assert from_sb3(model)(cell, budget=5).measurements == 5
    if stock:
        with pytest.warns(SixdmaWarning, match="give budget=7"):
            from_sb3("model.zip")(cell)
    else:
        assert from_sb3("model.zip")(cell).measurements == 7
    board = suite({"mine": from_sb3("model.zip", budget=3)}, "blind-50")
    assert board.values("blind-50", "mine", "measurements").tolist() == [3, 3]
    with pytest.raises(InputError, match="budgit"):
        from_sb3(model, budgit=3)(cell)


def test_crossq_opens():
    CrossQ("MlpPolicy", flat("Steering"), buffer_size=9, seed=0).save("model.zip")
    assert len(from_sb3("model.zip")(CELL).layout) == 3


@pytest.mark.parametrize("stock", [{}, {"policy": "MultiInputPolicy"}])
@pytest.mark.parametrize("task", ["Placement", "Tracking"])
def test_an_agent_that_was_trained_among_others_gets_empty_maps_where_there_are_none(task, stock):
    def scores(method, scenario):
        kind = kind_of(task)
        return benchmark({"it": method}, scenario, task=kind, cells=2, bound=False).values("it")

    jammed = load_scenario(CELL, others=[{"role": "interferer", "distance_m": 80}]).cell(0)
    assert scores(from_sb3(make_ppo(copies(task, jammed), 0, **stock)), CELL).min() > -1e3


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


@pytest.mark.parametrize("shape", [(3, 4), (5,)])
def test_soap_minimises_over_complex_weights(shape):
    generator = torch.Generator().manual_seed(0)
    wanted = torch.randn(shape, dtype=torch.complex64, generator=generator)
    weights = torch.zeros_like(wanted, requires_grad=True)
    optimiser = Soap([weights])
    for step in range(300):
        optimiser.param_groups[0]["lr"] = 0.1 * (1 - step / 300)
        optimiser.zero_grad()
        (weights - wanted).abs().square().sum().backward()
        optimiser.step()
    assert (weights - wanted).abs().square().sum() < 1e-4


@pytest.mark.parametrize(
    ("value", "cause"), [(torch.nan, "NaN or infinite"), (torch.inf, "infinite"), (1e30, "large")]
)
def test_soap_names_a_gradient_that_it_cannot_use(value, cause):
    weights = torch.zeros(2, 2, requires_grad=True)
    weights.grad = torch.full((2, 2), value)
    with pytest.raises(InputError, match=cause):
        Soap([weights]).step()
    assert not weights.any()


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
