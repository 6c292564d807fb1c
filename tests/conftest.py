import os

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
    from sixdma_agents.measurement import learner as measurement_learner  # keep
    from sixdma_agents.placement import learner as placement_learner  # keep
    from sixdma_agents.training import learner, reward_model  # keep

    for kind in catalogue.KINDS:
        monkeypatch.setattr(catalogue.learner_class(kind), "steps_per_round", 256)
    for name, value in {"_CELLS": 4, "_BATCH": 2, "_UPDATES": 2}.items():
        monkeypatch.setattr(measurement_learner, name, value)
    for module, name, value in [
        (placement_learner, "_COPIES", 16),
        (reward_model, "_COPIES", 16),
        (learner, "_VALIDATION_CELLS", 2),
    ]:
        monkeypatch.setattr(module, name, value)
