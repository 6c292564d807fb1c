"""`make_ppo`, and the agents that it trains. test_learning.py shows that they learn."""

import warnings
from pathlib import Path

import gymnasium
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO
from sb3_contrib.common.wrappers import ActionMasker
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

import oracle
import sixdma_agents
from helpers import (
    MASKED_TASKS,
    ROOT,
    SMALL_GRID,
    TASKS,
    env_id,
    kind_of,
    make,
    profile_of,
    short_episodes,
)
from sixdma_agents import from_sb3, make_ppo, make_vec_env, shape_rewards
from sixdma_agents.methods import resolve
from sixdma_agents.ppo.soap import Soap
from sixdma_agents.train.loop import train_one
from sixdma_baselines import benchmark
from sixdma_env import FlatObservation, InputError, SixdmaError, SixdmaWarning, load_scenario


def copies(task, count=8):
    return make_vec_env(env_id(task), count, **short_episodes(task))


def scores(method, task, scenario="tiny"):
    kind = kind_of(task)
    scenario = load_scenario(scenario, tracking={"horizon": 5})
    results = benchmark({"mine": method}, scenario, task=kind, cells=2, drops=4, bound=False)
    return results.values("mine").tolist()


@pytest.mark.parametrize("task", TASKS)
def test_it_is_a_stock_model_that_trains_saves_and_enters_the_benchmark(task):
    model = make_ppo(copies(task), seed=0, n_steps=8).learn(64)
    stock = MaskablePPO if task in MASKED_TASKS else PPO
    assert isinstance(model, stock)
    model.save("model.zip")
    (agent := from_sb3(model)).save("agent.safetensors")
    others = from_sb3("model.zip"), sixdma_agents.load("agent.safetensors")
    assert all(one.fingerprint == agent.fingerprint for one in others)
    assert agent.kind == f"ppo-{profile_of(task).name}" and agent.training_steps == 64
    if task == "Measurement":
        others = [lambda cell, seed, one=one: one(cell, seed, budget=5) for one in others]
    assert scores(others[0], task) == scores(others[1], task)
    for algorithm in (stock, type(model)):
        assert from_sb3(algorithm.load("model.zip", copies(task)).learn(64)).training_steps == 128


def test_a_model_reports_the_environments_own_returns_and_leaves_it_as_it_was():
    env = copies("Placement")
    model = make_ppo(env, seed=0, n_steps=6).learn(48)
    assert min(episode["r"] for episode in model.ep_info_buffer) > 3
    seen = env.reset()
    assert (env.step(seen["action_mask"].argmax(axis=1))[1] > 0).all()


def test_keywords_override_the_settings():
    model = make_ppo(copies("Placement"), gamma=0.25, n_epochs=3, policy="MultiInputPolicy")
    assert (model.gamma, model.n_epochs) == (0.25, 3) and not hasattr(model.policy, "network")
    with_adam = make_ppo(copies("Placement"), policy_kwargs={"optimizer_class": torch.optim.Adam})
    assert type(with_adam.policy.optimizer) is torch.optim.Adam


@pytest.mark.parametrize("count", [2, 6, 50])
def test_any_even_number_of_copies_will_do(count):
    model = make_ppo(copies("Placement", count))
    assert (model.n_steps * count) % model.batch_size == 0 and 100 < model.batch_size < 600


def test_an_environment_that_cannot_be_shaped_still_trains_with_a_warning():
    with pytest.warns(SixdmaWarning, match="never to move"):
        make_ppo(make("Tracking"), n_steps=8).learn(8)
    with pytest.raises(InputError, match="observations as they are"):
        make_ppo(FlatObservation(make("Placement")))
    with pytest.raises(InputError, match="make_vec_env"):
        make_ppo(gymnasium.make_vec(env_id("Placement"), 4))


@pytest.mark.parametrize(
    "overrides",
    [
        {"poses": {"kind": "grid"}},
        {"poses": SMALL_GRID, "surfaces": 12},
        {"surfaces": 1, "mean_users": 0},
        {"surfaces": 64, "array": (1, 1), "noise_dbm": -120},
    ],
)
def test_shipped_agents_give_a_feasible_layout_on_other_hardware(overrides):
    cell = load_scenario(**overrides)
    for name, options in {"ppo-placement": {}, "ppo-measurement": {"budget": 3}}.items():
        layout = sixdma_agents.load(name)(cell, **options).layout
        assert len(layout) == cell.surfaces and oracle.is_feasible(cell, layout)


def test_soap_solves_a_badly_conditioned_problem_that_adam_does_not():
    rng = np.random.default_rng(0)
    inputs = torch.tensor(
        rng.normal(size=(8, 8)) * np.geomspace(1, 0.01, 8) @ rng.normal(size=(8, 99))
    )
    wanted, errors = torch.tensor(rng.normal(size=(3, 8))), []
    for kind in (Soap, torch.optim.Adam):
        weights = torch.zeros_like(wanted, requires_grad=True)
        optimiser = kind([weights], lr=0.05)
        for step in range(300):
            optimiser.param_groups[0]["lr"] = 0.05 * (1 - step / 300)
            optimiser.zero_grad()
            ((weights - wanted) @ inputs).square().mean().backward()
            optimiser.step()
        errors.append((weights - wanted).norm().item())
    assert errors[0] < 0.1 * errors[1]


def test_soap_is_adam_when_the_eigenvectors_only_change_places():
    """With the second moments left in the old basis, it would divide by another entry's."""
    sizes = torch.tensor([1.0, 1e-2, 1e-4], dtype=torch.float64)
    ours, adams = (torch.zeros(3, 3, dtype=torch.float64, requires_grad=True) for _ in range(2))
    soap = Soap([ours], lr=1, betas=(0.8, 0.95), eps=1e-20, weight_decay=0.01)
    adam = torch.optim.AdamW([adams], betas=(0.8, 0.95), eps=1e-20, weight_decay=0.01)
    for step in range(1, 121):
        ours.grad = adams.grad = torch.diag(sizes.roll(step // 35) * (1 + step % 3))
        warm_up = min(1, step / 30)
        adam.param_groups[0].update(lr=warm_up, weight_decay=0.01 / warm_up)
        soap.step(), adam.step()
    assert ours.detach().numpy() == pytest.approx(adams.detach().numpy(), abs=1e-6)


def weights_of(model):
    return torch.cat([one.detach().flatten() for one in model.policy.parameters()])


def test_the_last_update_of_a_run_changes_the_weights(short_rounds):
    before = weights_of(model := make_ppo(copies("Placement", 64), seed=0))
    assert (weights_of(model.learn(1024)) - before).abs().max() > 1e-5
    train_one("ppo-tracking", short_episodes("Tracking")["scenario"], 0, 1, Path("run"))
    starts_at_zero = sixdma_agents.load("run/best.safetensors").network.body.log_cost_weight
    assert starts_at_zero != 0, "that run has just one update"


@pytest.mark.parametrize(
    ("task", "keywords", "advice"),
    [
        ("Placement", {"policy_kwargs": {"features_extractor_class": object}}, "network=Mine"),
        ("Placement", {"policy_kwargs": {"net_arch": [8]}}, "not net_arch"),
        ("Placement", {"policy_kwargs": {"activation_fn": torch.nn.ELU}}, "not activation_fn"),
        ("Steering", {"policy_kwargs": {"log_std_init": -2}}, "MultiInputPolicy"),
        ("Steering", {"use_sde": True}, "MultiInputPolicy"),
        ("Steering", {"sde_sample_freq": 4}, "MultiInputPolicy"),
        ("Placement", {"use_sde": True}, "this one is Discrete"),
        ("Placement", {"optimizer_kwargs": {}}, "belongs in policy_kwargs"),
        ("Placement", {"policy_kwargs": {"optimizer_kwargs": {"amsgrad": True}}}, "weight_decay"),
    ],
)
def test_a_keyword_that_would_do_nothing_is_refused_with_the_way(task, keywords, advice):
    with pytest.raises(InputError, match=advice):
        make_ppo(copies(task), **keywords)


def test_those_ways_work():
    stock = {"policy": "MultiInputPolicy", "policy_kwargs": {"net_arch": [5]}, "use_sde": True}
    model = make_ppo(copies("Steering"), n_steps=4, **stock).learn(32)
    assert model.policy.action_net.in_features == 5 and model.policy.use_sde
    decayed = {"optimizer_kwargs": {"weight_decay": 50}}
    plain, small = (
        make_ppo(copies("Placement"), 0, n_steps=4, use_sde=False, policy_kwargs=one).learn(128)
        for one in ({}, decayed)
    )
    assert weights_of(small).norm() < 0.8 * weights_of(plain).norm()


def test_vec_normalize_may_scale_the_rewards_and_not_the_observations():
    with pytest.raises(InputError, match="norm_obs=False"):
        make_ppo(VecNormalize(copies("Steering")))
    with warnings.catch_warnings(action="error"):
        env = VecNormalize(shape_rewards(copies("Placement")), norm_obs=False)
        model = make_ppo(env, 0, n_steps=6).learn(48)
    assert from_sb3(model).kind == "ppo-placement"


def trains_on_shaped_rewards(model):
    """The environment's own are all positive."""
    return model.learn(1).rollout_buffer.rewards.min() < 0


@pytest.mark.parametrize("is_released", [False, True])
@pytest.mark.slow
def test_a_loaded_model_trains_on_shaped_rewards_and_says_what_for(is_released):
    file = ROOT / "tests/stored/format-3-models/ppo-placement.zip"
    if not is_released:
        make_ppo(make_vec_env(env_id("Placement"), 4), n_steps=8).learn(32).save(file := "m.zip")
    earlier = from_sb3(file).training_steps
    scenario = load_scenario(link="mmse", mean_users=4, site_size_m=2)
    model = MaskablePPO.load(file, env=make_vec_env(env_id("Placement"), 4, scenario=scenario))
    assert from_sb3(model).aims_at == "joint sum"
    before = weights_of(model)
    with warnings.catch_warnings(action="error"):
        assert trains_on_shaped_rewards(model) and (weights_of(model) != before).any()
    model.save("tuned.zip")
    for agent in (from_sb3(model), from_sb3("tuned.zip")):
        assert agent.aims_at == "mmse sum" and load_scenario(agent.scenario) == scenario
        assert agent.training_steps == earlier + 4 * model.n_steps


def test_an_environment_that_is_set_later_is_followed_and_warned_of():
    model = make_ppo(copies("Placement"), n_steps=4)
    plain = make_vec_env(env_id("Placement"), 8, scenario=load_scenario("tiny", link="mrc"))
    model.set_env(plain)
    with pytest.warns(SixdmaWarning, match="not shaped"):
        model.learn(1)
    model.set_env(shape_rewards(plain))
    assert trains_on_shaped_rewards(model) and from_sb3(model).aims_at == "mrc sum"


def only_even(env):
    mask = env.unwrapped.action_masks()
    return mask & (np.arange(len(mask)) % 2 == 0)


@pytest.mark.parametrize("task", MASKED_TASKS)
def test_predict_keeps_to_a_stricter_mask(task):
    model, (seen, _) = make_ppo(copies(task), 0), make(task).reset(seed=0)
    for action in np.flatnonzero(seen["action_mask"])[:5]:
        only = np.arange(len(seen["action_mask"])) == action
        assert model.predict(seen, action_masks=only)[0] == action
    with pytest.raises(InputError, match="leave no action"):
        model.predict(seen, action_masks=seen["action_mask"] == 0)


def test_an_action_masker_is_followed_in_training_and_in_play():
    def masked(env):
        return ActionMasker(env, only_even)

    env = DummyVecEnv([lambda: masked(make("Placement"))] * 4)
    model = make_ppo(env, 0, n_steps=12)
    assert trains_on_shaped_rewards(model) and not (model.rollout_buffer.actions % 2).any()
    with pytest.raises(InputError, match="behind ActionMasker"):
        from_sb3(model)
    method, cell = from_sb3(model, wrapper=masked), load_scenario("tiny")
    assert not any((method(cell, seed, deterministic=False).layout % 2).any() for seed in range(5))


def test_the_wrapper_of_a_model_from_make_ppo_is_played():
    def mirrored(env):
        def flip(seen):
            return seen | {key: seen[key][::-1].copy() for key in ("users", "snr")}

        return gymnasium.wrappers.TransformObservation(env, flip, env.observation_space)

    model = make_ppo(make_vec_env(env_id("Placement"), 2), init="ppo-placement")
    plain, wrapped = (from_sb3(model, wrapper=one) for one in (None, mirrored))
    results = benchmark({"plain": plain, "wrapped": wrapped}, drops=100, bound=False)
    assert results.difference("plain", "wrapped").low > 3


@pytest.mark.slow
@pytest.mark.parametrize("stock", [{}, {"policy": "MultiInputPolicy"}])
@pytest.mark.parametrize("task", TASKS)
def test_any_model_draws_its_actions_when_asked_and_refuses_nonsense(task, stock):
    make_ppo(copies(task), 0, **stock).save("mine.zip")
    kind = kind_of(task)
    short = {"Measurement": ",budget=4", "Steering": ",horizon=4", "Stepper": ",horizon=7"}

    def played(options):
        options += ",trust_code=true" if stock else ""
        return scores(resolve(f"mine.zip{short.get(task, '')},{options}", kind), task)

    drawn = played("deterministic=false")
    assert drawn == played("deterministic=false") != played("deterministic=true")
    for nonsense, cause in {"deterministic=maybe": "true or false", "colour=1": "colour"}.items():
        with pytest.raises(SixdmaError, match=cause):
            played(nonsense)
