"""No result depends on a global setting of torch or NumPy, and none is changed."""

from contextlib import contextmanager

import numpy as np
import pytest
import torch

import sixdma_agents
from sixdma_agents import catalogue
from sixdma_agents.methods import resolve
from sixdma_baselines import benchmark
from sixdma_env import load_scenario

CELL = load_scenario(mean_users=8, tracking={"horizon": 4})
METHODS = [
    "gradient,iterations=8,starts=1,drops=2",
    "measurement@8",
    "ppo-measurement@4",
    "ppo-stepper,horizon=6",
    "ppo-steering,horizon=2",
    "ppo-free-tracking",
    "reinforce-grid",
    "reinforce-blind-50@4",
    *("placement", "placement-mlp", "ppo-placement", "steering", "tracking", "ppo-tracking"),
]


def torch_settings():
    return (
        torch.get_default_dtype(),
        torch.is_grad_enabled(),
        torch.get_num_threads(),
        torch.get_float32_matmul_precision(),
        torch.backends.mkldnn.enabled,
        torch.get_rng_state().tolist(),
    )


@contextmanager
def odd_settings():
    torch.set_default_dtype(torch.float64)
    torch.set_float32_matmul_precision("medium")
    try:
        with torch.inference_mode(), torch.autocast("cpu"), np.printoptions(precision=1):
            before = torch_settings()
            yield
            assert torch_settings() == before
    finally:
        torch.set_default_dtype(torch.float32)
        torch.set_float32_matmul_precision("highest")


def score(name):
    task = name.removeprefix("ppo-") if name.endswith("tracking") else "layout"
    results = benchmark({name: resolve(name, task)}, CELL, task=task, cells=1, drops=4, bound=False)
    return results.score(name).mean


@pytest.mark.parametrize("name", METHODS)
def test_a_method_scores_the_same_under_odd_settings(name):
    with odd_settings():
        odd = score(name)
    assert odd == score(name)


@pytest.mark.parametrize("kind", ["placement", "measurement"])
def test_so_does_an_agent_of_the_first_design(kind, request):
    name = f"{request.config.rootpath}/tests/stored/format-1/{kind}.safetensors"
    name += "@8" * (kind == "measurement")
    with odd_settings():
        odd = score(name)
    assert odd == score(name)


def test_the_list_of_methods_has_every_agent():
    names = {name.split(",")[0].split("@")[0] for name in METHODS}
    assert set(catalogue.KINDS) <= {catalogue.SHIPPED.get(name) for name in names}


def test_a_new_network_is_in_single_precision():
    env = sixdma_agents.make_vec_env("SixDMA/Steering-v0", 2, scenario="tiny")
    torch.set_default_dtype(torch.float64)
    try:
        outputs, _ = sixdma_agents.GeometricNetwork(env)(env.reset())
    finally:
        torch.set_default_dtype(torch.float32)
    assert outputs.dtype == torch.float32
