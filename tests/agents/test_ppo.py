"""`make_ppo`, and the agents that it trains. test_learning.py shows that they learn."""

import gymnasium
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO

import oracle
import sixdma_agents
from helpers import MASKED_TASKS, SMALL_GRID, TASKS, env_id, make, short_episodes
from sixdma_agents import from_sb3, make_ppo, make_vec_env
from sixdma_agents.ppo.soap import Soap
from sixdma_baselines import benchmark
from sixdma_env import FlatObservation, InputError, SixdmaWarning, load_scenario


def copies(task, count=8):
    return make_vec_env(env_id(task), count, **short_episodes(task))


def scores(method, task, scenario="tiny"):
    kind = "tracking" if task == "Tracking" else "layout"
    scenario = load_scenario(scenario, tracking={"horizon": 5})
    results = benchmark({"mine": method}, scenario, task=kind, cells=2, drops=4, bound=False)
    return results.values("mine").tolist()


@pytest.mark.parametrize("task", TASKS)
def test_it_is_a_stock_model_that_trains_saves_and_enters_the_benchmark(task):
    model = make_ppo(copies(task), seed=0, n_steps=8).learn(64)
    assert type(model) is (MaskablePPO if task in MASKED_TASKS else PPO)
    model.save("model.zip")
    (agent := from_sb3(model)).save("agent.safetensors")
    others = from_sb3("model.zip"), sixdma_agents.load("agent.safetensors")
    assert all(one.fingerprint == agent.fingerprint for one in others)
    assert agent.kind == f"ppo-{task.lower()}" and agent.training_steps == 64
    if task == "Measurement":
        others = [lambda cell, seed, one=one: one(cell, seed, budget=5) for one in others]
    assert scores(others[0], task) == scores(others[1], task)
    type(model).load("model.zip", copies(task)).learn(64)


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
