import copy
import importlib
import os
import sys
from functools import partial

import pytest
from hypothesis import HealthCheck, settings

os.environ["MPLBACKEND"] = "Agg"
os.environ.setdefault("OMP_NUM_THREADS", "1")  # the tests themselves run in parallel

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def short_rounds(monkeypatch):
    from sixdma_agents import catalogue
    from sixdma_agents.environments import make_env

    for kind in ("placement-mlp", "tracking", "reinforce-placement", "reinforce-measurement"):
        monkeypatch.setattr(catalogue.learner_class(kind), "steps_per_round", 256)
    for kind in ("ppo-own", *(one for one in catalogue.KINDS if one.startswith("ppo-"))):
        monkeypatch.setattr(catalogue.learner_class(kind), "steps_per_round", 128)

    def short_env(env_id, scenario):
        length = {"Measurement": "budget", "Stepper": "horizon"}.get(str(env_id)[7:-3])
        return make_env(env_id, scenario, **{length: 4} if length else {})

    for name, value in {
        "ppo.learner.make_env": short_env,
        "planners.measurement.learner._CELLS": 4,
        "planners.measurement.learner._BUDGETS": (10, 12),
        "planners.measurement.learner._UPDATES": 2,
        "planners.measurement.learner._VALIDATION_BUDGET": 8,
        "planners.placement.learner._CELLS": 6,
        "planners.steering.learner._CELLS": 2,
        "planners.mlp.learner._COPIES": 16,
        "planners.tracking.learner._COPIES": 16,
        "train.learner._VALIDATION_CELLS": 2,
    }.items():
        monkeypatch.setattr(f"sixdma_agents.{name}", value)


_RESCORED = {}


def _remembered(rescored, task, records, seed):
    key = repr((task, records, seed))
    if key not in _RESCORED:
        _RESCORED[key] = rescored(task, records, seed)
    return copy.deepcopy(_RESCORED[key])


@pytest.fixture
def short_suite(monkeypatch):
    """Two cells a task. The same stored answers are scored afresh once, not once for each test."""
    from sixdma_baselines.suites import running
    from sixdma_baselines.suites.tasks import SuiteTask

    seeds = SuiteTask.seeds.fget
    monkeypatch.setattr(SuiteTask, "seeds", property(lambda task: seeds(task)[:2]))
    monkeypatch.setattr(running, "_rescored", partial(_remembered, running._rescored))


@pytest.fixture
def example_environment(monkeypatch):
    """Registers the docs' new environment for one test. Its spaces are those of Placement-v0."""
    import gymnasium

    from helpers import ROOT
    from sixdma_env.envs import ENVIRONMENTS

    monkeypatch.syspath_prepend(ROOT / "scripts/examples")
    env_id = importlib.import_module("new_environment").ID
    yield
    del ENVIRONMENTS[env_id], gymnasium.registry[env_id], sys.modules["new_environment"]


@pytest.fixture
def tables_with_replacement(monkeypatch):
    """Draws a table's rows as releases before 0.6 did, so that all the rest is held to those."""
    monkeypatch.setattr("sixdma_env.users.DropSampler.is_systematic", False)
