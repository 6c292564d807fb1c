import csv
from pathlib import Path

import numpy as np
import pytest
import torch

import sixdma_agents
from sixdma_agents import catalogue
from sixdma_agents.core import storage
from sixdma_agents.measurement import learner as measurement_learner
from sixdma_agents.training.loop import CHECKPOINT, train_one
from sixdma_agents.training.seeds import train_seeds
from sixdma_baselines import benchmark
from sixdma_env import InputError, load_scenario

TINY = load_scenario("tiny", mean_users=8, tracking={"horizon": 4})


@pytest.fixture
def short_rounds(monkeypatch):
    for kind in catalogue.KINDS:
        monkeypatch.setattr(catalogue.learner_class(kind), "steps_per_round", 256)
    for name, value in {"_CELLS": 4, "_BATCH": 2, "_UPDATES": 2}.items():
        monkeypatch.setattr(measurement_learner, name, value)


def test_training_learns_on_tiny():
    run = train_seeds(
        "placement", load_scenario("tiny"), [0], Path("out"), steps=60_000, tensorboard=True
    )[0]
    methods = {"agent": sixdma_agents.load(run["agent"]), "random": "random", "best": "exhaustive"}
    results = benchmark(methods, "tiny", cells=4, bound=False)
    assert results.score("agent").mean > 1.3 * results.score("random").mean
    assert results.score("agent").mean > 0.97 * results.score("best").mean
    rows = list(csv.DictReader(Path("out/seed-0/log.csv").read_text().splitlines()))
    assert float(rows[-1]["return"]) > float(rows[0]["return"])
    best = max(float(row["validation"]) for row in rows)
    assert best == run["validation"] == methods["agent"].training["validation"]
    assert list(Path("out/seed-0/tensorboard").glob("events.*"))


@pytest.mark.parametrize("kind", catalogue.KINDS)
def test_a_resumed_run_ends_where_an_unbroken_one_does(kind, short_rounds):
    def final_state(folder, seed=0, **options):
        train_one(kind, TINY, seed, 2, Path(folder), **options)
        return storage.checksum(storage.read(Path(folder) / CHECKPOINT)[1])

    def interrupt(_row):
        raise KeyboardInterrupt

    globals_before = torch.get_rng_state(), np.random.get_state()[1].copy()  # noqa: NPY002
    with pytest.raises(KeyboardInterrupt):
        final_state("broken", on_round=interrupt)
    assert final_state("broken") == final_state("whole") != final_state("other", seed=1)
    assert sixdma_agents.load("broken/best.safetensors").kind == kind
    assert torch.equal(globals_before[0], torch.get_rng_state())
    assert np.array_equal(globals_before[1], np.random.get_state()[1])  # noqa: NPY002


def test_seeds_train_alike_here_and_on_processes():
    def agents(out, jobs):
        runs = train_seeds("tracking", TINY, [0, 1], Path(out), steps=1, jobs=jobs)
        return [sixdma_agents.load(run["agent"]).fingerprint for run in runs.values()]

    assert agents("here", 1) == agents("apart", 2)


def test_bad_runs_are_refused_and_lose_nothing(short_rounds):
    train_seeds("tracking", TINY, [0], Path("out"), steps=1)
    best = Path("out/seed-0/best.safetensors").read_bytes()
    with pytest.raises(InputError, match=r"other settings \(rounds\)"):
        train_seeds("tracking", TINY, [0], Path("out"), steps=999)
    with pytest.raises(InputError, match="device: 'abacus'"):
        train_seeds("tracking", TINY, [0], Path("out"), device="abacus")
    with pytest.raises(InputError, match="training checkpoint"):
        sixdma_agents.load(f"out/seed-0/{CHECKPOINT}")
    Path(f"out/seed-0/{CHECKPOINT}").write_bytes(b"half a file")
    error = train_seeds("tracking", TINY, [0], Path("out"), steps=1)[0]["error"]
    assert f"{CHECKPOINT}: damaged" in error
    assert Path("out/seed-0/best.safetensors").read_bytes() == best
