"""Living in other people's programs: their process, their wrappers, their precision and files."""

import base64
import json
import pickle
import runpy
import warnings
import zipfile
from functools import partial
from pathlib import Path

import gymnasium
import numpy as np
import pytest
import torch
from gymnasium.wrappers import TransformObservation, TransformReward
from gymnasium.wrappers.vector import DictInfoToList
from stable_baselines3 import PPO
from torch import nn

from helpers import FOLLOWING_TASKS, ROOT, env_id, legal_action, run_python, short_episodes
from sixdma_agents import (
    GeometricNetwork,
    Tokens,
    Validation,
    from_sb3,
    load,
    make_ppo,
    make_vec_env,
    plot_training,
    shape_rewards,
)
from sixdma_agents.storage import seeded_globals
from sixdma_agents.train import loop
from sixdma_baselines.tracking import Station
from sixdma_env import FlatObservation, InputError, load_scenario, sum_rate

pytestmark = pytest.mark.slow
TINY = load_scenario("tiny", mean_users=4, tracking={"horizon": 6})


def batch(task="Placement", copies=4, **options):
    return make_vec_env(env_id(task), copies, scenario=TINY, **options)


def trained(env=None, **options):
    return make_ppo(env or batch(), 0, n_steps=6, **options).learn(24)


class Small(nn.Module):
    def __init__(self, env, first=None, scale=1.0, autocasts=False):
        super().__init__()
        self.tokens, self.scale, self.autocasts = Tokens(env), scale, autocasts
        self.layers = nn.Sequential(first() if first else nn.Linear(39, 8), nn.Linear(8, 25))

    def forward(self, seen):
        with torch.autocast("cpu", enabled=self.autocasts):
            outputs = self.scale * self.layers(self.tokens(seen).surfaces.flatten(1))
        return outputs[:, 1:], outputs[:, 0]


def test_importing_changes_nothing_for_the_rest_of_the_process():
    run_python("""
import logging, os, signal, sys, warnings
import numba, numpy, threadpoolctl, gymnasium, scipy.linalg, scipy.optimize
def state():
    threads = [pool["num_threads"] for pool in threadpoolctl.threadpool_info()]
    hooks = sys.excepthook, warnings.showwarning, signal.getsignal(signal.SIGINT), sys.path[:]
    return dict(os.environ), numpy.geterr(), threads, hooks, logging.root.handlers[:]
before = state()
import sixdma_env, sixdma_baselines, sixdma_agents
assert state() == before and "torch" not in sys.modules

@numba.experimental.jitclass([("value", numba.float64)])
class Mine:
    def __init__(self):
        self.value = 2.0
assert Mine().value == 2
""")


def test_seeding_touches_only_the_generators_that_are_used(monkeypatch):
    def forbidden(*_arguments, **_keywords):
        raise AssertionError("another device was touched")

    model = PPO("MultiInputPolicy", batch("Steering", horizon=3), n_steps=4, batch_size=8, seed=1)
    ours = trained()
    for name in (
        "cuda.manual_seed_all",
        "cuda.get_rng_state",
        "mps.manual_seed",
        "xpu.manual_seed_all",
    ):
        monkeypatch.setattr(f"torch.{name}", forbidden)
    monkeypatch.setattr("torch.cuda.device_count", lambda: 1)
    before = torch.get_rng_state()
    with seeded_globals(3):
        assert torch.rand(1) == torch.rand(1, generator=torch.Generator().manual_seed(3))
    assert all(len(from_sb3(one)(TINY).layout) == 3 for one in (model, ours))
    assert torch.equal(before, torch.get_rng_state())


@pytest.mark.parametrize("task", FOLLOWING_TASKS)
def test_a_changed_reward_is_refused_by_the_look_ahead_and_honoured_without_it(task):
    def weights(sign, look_ahead):
        env = batch(task, wrapper_class=partial(TransformReward, func=lambda reward: sign * reward))
        model = trained(env if look_ahead else shape_rewards(env, look_ahead=False))
        return torch.cat([weight.flatten() for weight in model.policy.parameters()])

    with pytest.raises(InputError, match=r"changed the reward.*look_ahead=False"):
        weights(-1, True)
    assert not torch.equal(weights(1, False), weights(-1, False))


def test_an_info_key_stays_with_the_copies_that_report_it():
    class FirstSays(gymnasium.Wrapper):
        made = 0

        def __init__(self, env):
            super().__init__(env)
            self.extra = {} if FirstSays.made else {"mine": 1.0}
            FirstSays.made += 1

        def step(self, action):
            *outcome, info = self.env.step(action)
            return *outcome, info | self.extra

    env = shape_rewards(batch(wrapper_class=FirstSays))
    seen = env.reset()
    for _ in range(3):
        seen, *_, infos = env.step(legal_action(seen, np.random.default_rng(0)))
        assert ["mine" in info for info in infos] == [True, False, False, False]


@pytest.mark.parametrize("mode", ["sync", "vector_entry_point"])
def test_a_batch_answers_the_calls_for_wrappers_as_gymnasiums_does(mode):
    envs = gymnasium.make_vec(env_id("Placement"), 2, mode, scenario=TINY)
    more = load_scenario(TINY, mean_users=9)
    assert envs.call("set_wrapper_attr", "scenario", more) == (True, True)
    assert envs.call("get_wrapper_attr", "scenario") == (more, more)
    assert envs.call("has_wrapper_attr", "scenario") == (True, True)
    assert envs.call("has_wrapper_attr", "nonsense") == (False, False)
    envs.reset(seed=0)
    assert envs.call("get_wrapper_attr", "action_masks")[1]().shape == (24,)


def test_flat_observations_work_outside_a_list_of_infos():
    envs = gymnasium.make_vec(
        env_id("Steering"), 2, scenario=TINY, horizon=1, autoreset_mode="SameStep"
    )
    flat = FlatObservation(DictInfoToList(envs))
    seen, _ = flat.reset(seed=0)
    assert flat.step(flat.action_space.sample())[-1][1]["final_obs"].shape == seen[1].shape


def test_a_wrappers_spec_follows_a_change_of_scenario():
    env = FlatObservation(gymnasium.make(env_id("Placement"), scenario="tiny"))
    earlier = env.spec
    env.set_wrapper_attr("scenario", TINY)
    assert gymnasium.make(env.spec).unwrapped.scenario == TINY
    assert gymnasium.make(earlier).unwrapped.scenario == load_scenario("tiny")


def test_a_warning_calls_an_agent_by_its_file():
    from_sb3(trained()).save("mine.safetensors")
    with pytest.warns(match="the agent in mine.safetensors is far"):
        load("mine.safetensors")(load_scenario(TINY, link="mmse"))


@pytest.mark.parametrize("dtype", [torch.bfloat16, torch.float16, torch.float64])
def test_tokens_decode_every_pose_in_any_precision(dtype):
    env = make_vec_env(env_id("Placement"), 3, scenario="paper-offline")
    seen = env.reset()
    for _ in range(4):
        seen = env.step(legal_action(seen, np.random.default_rng(0)))[0]
    exact = Tokens(env)(seen).surfaces
    assert torch.equal(Tokens(env).to(dtype)(seen).surfaces, exact.to(dtype))
    with pytest.raises(InputError, match="cannot tell the codes"):
        Tokens(env)(seen | {"layout": torch.tensor(seen["layout"]).half()})


@pytest.mark.parametrize("task", ["Placement", "Measurement", "Tracking", "Steering", "Stepper"])
def test_our_network_gives_the_same_under_autocast_and_without_numpy(task, monkeypatch):
    env = make_vec_env(env_id(task), 2, **short_episodes(task))
    network, seen = GeometricNetwork(env), env.reset()
    usual = network(seen)[0]
    with torch.autocast("cpu"):
        assert torch.equal(network(seen)[0], usual)
    monkeypatch.setattr(torch.Tensor, "is_cpu", False, raising=False)
    monkeypatch.setattr(torch.Tensor, "numpy", None)
    assert torch.equal(network(seen)[0], usual)


def test_the_networks_prices_are_the_stations():
    cell = load_scenario("tiny")
    body = GeometricNetwork(make_vec_env(env_id("Tracking"), scenario=cell)).body
    prices = body._move_costs(torch.arange(24), cell.tracking).numpy()
    assert prices == pytest.approx(np.array([*map(Station(cell).move_costs, range(24))]), abs=0.02)


@pytest.mark.parametrize("network", [None, Small])
@pytest.mark.parametrize("setting", ["float64", "autocast"])
def test_training_works_under_another_precision(network, setting):
    torch.set_default_dtype(torch.float64 if setting == "float64" else torch.float32)
    try:
        with torch.autocast("cpu", enabled=setting == "autocast"):
            model = trained(network=network)
    finally:
        torch.set_default_dtype(torch.float32)
    assert len(from_sb3(model)(TINY).layout) == 3


def compiled(module):
    return torch.compile(module, backend="eager")


@pytest.mark.parametrize("kind", ["autocast", "lazy", "policy", "network", "factory"])
def test_any_kind_of_network_trains_and_is_saved(kind):
    network = {
        "autocast": partial(Small, autocasts=True),
        "lazy": partial(Small, first=partial(nn.LazyLinear, 8)),
        "factory": lambda env: compiled(Small(env)),
    }.get(kind, Small)
    with warnings.catch_warnings(action="error", category=UserWarning):
        model = make_ppo(batch(), 0, n_steps=6, network=network)
    if kind == "policy":
        model.policy = compiled(model.policy)
    elif kind == "network":
        model.policy.network = compiled(model.policy.network)
    (agent := from_sb3(model.learn(24))).save("mine.safetensors")
    model.save("mine.zip")
    for again in (load("mine.safetensors", network), from_sb3("mine.zip", network=network)):
        assert again(TINY).layout.tolist() == agent(TINY).layout.tolist()


class Marks:
    def __reduce__(self):
        return Path("ran").touch, ()


def with_a_pickle_that_leaves_a_mark(path):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    marking = {":serialized:": base64.b64encode(pickle.dumps(Marks())).decode()}
    parts["data"] = json.dumps(json.loads(parts["data"]) | {"extra": marking})
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return path


def test_no_pickle_runs_unless_it_is_trusted():
    (ours := trained()).save("ours.zip")
    trained(network=partial(Small, scale=3.0)).save("own.zip")
    trained(policy="MultiInputPolicy").save("stock.zip")
    Path("stats.pkl").write_bytes(pickle.dumps(Marks()))
    opened = from_sb3(with_a_pickle_that_leaves_a_mark("ours.zip"))
    assert opened.fingerprint == from_sb3(ours).fingerprint and opened.training_steps == 24
    for path, options, cause in [
        ("stock.zip", {}, "trust_code"),
        ("own.zip", {}, "as `network`.*trust_code"),
        ("own.zip", {"network": Small}, "gives other outputs"),
        ("ours.zip", {"vec_normalize": "stats.pkl"}, "trust_code"),
    ]:
        with pytest.raises(InputError, match=cause):
            from_sb3(with_a_pickle_that_leaves_a_mark(path), **options)
    assert not Path("ran").exists()
    assert len(from_sb3("stock.zip", trust_code=True)(TINY).layout) == 3 and Path("ran").exists()


def test_a_saved_model_is_refused_without_its_wrapper_and_keeps_its_horizon():
    def scaled(env):
        flat = FlatObservation(env)
        return TransformObservation(flat, lambda seen: 3 * seen, flat.observation_space)

    trained(batch(wrapper_class=gymnasium.Wrapper)).save("ours.zip")
    env = batch("Steering", horizon=3, wrapper_class=scaled)
    (stock := trained(env, policy="MlpPolicy")).save("stock.zip")
    for path in ("ours.zip", "stock.zip"):
        with pytest.raises(InputError, match=r"trained behind.*`wrapper`.*ignore_wrappers"):
            from_sb3(path, trust_code=True)
    assert hasattr(from_sb3("ours.zip", ignore_wrappers=True), "save")
    saved, live = (from_sb3(one, wrapper=scaled, trust_code=True) for one in ("stock.zip", stock))
    assert saved(TINY).layout == live(TINY).layout != saved(TINY, horizon=32).layout


def test_curves_share_an_axis_only_on_the_same_cells_and_a_callback_watches_one_model():
    def watched(scenario, watch):
        env = make_vec_env(env_id("Placement"), 4, scenario=scenario)
        make_ppo(env, 0, n_steps=6).learn(1, callback=watch)
        return watch

    fewer, first = load_scenario(TINY, mean_users=2), watched(TINY, Validation(cells=1))
    with pytest.raises(InputError, match=r"different scenarios \(mean_users\)"):
        plot_training({"a": first, "b": watched(fewer, Validation(cells=1))})
    alike = watched(fewer, Validation(cells=1, scenario=TINY))
    assert len(plot_training({"a": first, "b": alike}).axes[0].lines) == 2
    with pytest.raises(InputError, match="watched another model"):
        watched(TINY, first)


def test_a_run_keeps_its_best_agent_and_its_curve_where_files_cannot_be_mapped(
    short_rounds, monkeypatch
):
    scores = iter([[5.0], [9.0], [1.0]])
    learner = loop.learner_class("placement-mlp")
    monkeypatch.setattr(learner, "validate", lambda *_: next(scores))
    monkeypatch.setattr("safetensors.safe_open", None)
    for rounds in (2, 3):
        run = loop.train_one("placement-mlp", TINY, 0, rounds, Path("run"))
    assert run["validation"] == 9 and load(run["agent"]).training_steps == 512
    assert plot_training({"it": "run"}).axes[0].lines[0].get_ydata().tolist() == [5, 9, 1]


def test_the_example_with_beams_in_its_action_pays_the_downlinks_sum_rate():
    path = ROOT / "scripts/examples/beams_in_the_action.py"
    env = runpy.run_path(str(path))["BeamsInTheAction"]()
    env.reset(seed=0)
    beams = env.h @ np.linalg.inv(np.eye(4) + env.h.conj().T @ env.h)
    beams /= np.linalg.norm(beams, axis=0)
    reward = env.step(np.concatenate([np.zeros(12), beams.real, beams.imag], axis=None))[1]
    rzf = load_scenario(env.cell, link="downlink-rzf")
    assert reward == pytest.approx(sum_rate(rzf, env.poses, env.users))
    assert len(path.read_text().splitlines()) <= 80


def test_the_standard_channel_has_sionnas_path_loss_and_mean_gain():
    pytest.importorskip("sionna.phy")
    path = ROOT / "scripts/examples/urban_microcell.py"
    error_db = runpy.run_path(str(path))["error_db"]
    assert all(abs(error_db(pattern, 40)) < 0.5 for pattern in ("omni", "38.901"))
    assert len(path.read_text().splitlines()) <= 80


@pytest.mark.parametrize(("mode", "is_flat"), [("Disabled", False), ("SameStep", True)])
def test_torchrl_sees_the_observed_layout_in_the_batches_that_the_docs_advise(mode, is_flat):
    from torchrl.envs import GymWrapper

    envs = gymnasium.make_vec(env_id("Placement"), 2, scenario="tiny", autoreset_mode=mode)
    env = GymWrapper(FlatObservation(envs) if is_flat else envs, categorical_action_encoding=True)
    env.set_seed(0)
    seen = env.rollout(2)["next", "observation" if is_flat else "layout"][..., :3]
    assert seen.dtype == torch.float32 and 0 < seen[:, -1, 0].min() <= seen.max() <= 1


def test_a_network_that_autocasts_sees_its_updated_weights_inside_an_outer_autocast():
    def weights():
        model = make_ppo(batch(), 0, n_steps=6, network=partial(Small, autocasts=True)).learn(96)
        return nn.utils.parameters_to_vector(model.policy.parameters())

    with torch.autocast("cpu", enabled=False):
        inside = weights()
    assert torch.equal(inside, weights())
