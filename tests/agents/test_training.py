import csv
from pathlib import Path

import numpy as np
import pytest
import torch

import sixdma_agents
from sixdma_agents import catalogue
from sixdma_agents.storage import files
from sixdma_agents.train.loop import CHECKPOINT, train_one
from sixdma_agents.train.seeds import train_seeds
from sixdma_baselines import benchmark
from sixdma_baselines.benchmarks.protocol import FIRST_TEST_SEED
from sixdma_env import InputError, load_scenario

TINY = load_scenario("tiny", mean_users=8, tracking={"horizon": 4})


def test_a_run_logs_each_round_and_hands_over_its_best_agent(short_rounds):
    run = train_seeds("ppo-placement", TINY, [0], Path("out"), steps=384, tensorboard=True)[0]
    agent = sixdma_agents.load(run["agent"])
    rows = list(csv.DictReader(Path("out/seed-0/log.csv").read_text().splitlines()))
    highest = max(float(row["validation"]) for row in rows)
    best = [row for row in rows if 1.005 * float(row["validation"]) > highest][-1]
    assert float(best["validation"]) == run["validation"] == agent.training["validation"]
    assert len(rows) == 3 and int(best["steps"]) == agent.training_steps
    assert list(Path("out/seed-0/tensorboard").glob("events.*"))


@pytest.mark.slow
@pytest.mark.parametrize("kind", catalogue.KINDS)
def test_a_resumed_run_ends_where_an_unbroken_one_does(kind, short_rounds, monkeypatch):
    def final_state(folder, seed=0):
        train_one(kind, TINY, seed, 2, Path(folder))
        return files.checksum(files.read(Path(folder) / CHECKPOINT)[1])

    train_round = catalogue.learner_class(kind).train_round

    def stop_at_the_second(learner, index):
        if index == 1:
            raise KeyboardInterrupt
        return train_round(learner, index)

    globals_before = torch.get_rng_state(), np.random.get_state()[1].copy()  # noqa: NPY002
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(catalogue.learner_class(kind), "train_round", stop_at_the_second)
        final_state("broken")
    assert len(files.short_header(Path("broken") / CHECKPOINT)["log"]) == 1
    assert final_state("broken") == final_state("whole") != final_state("other", seed=1)
    saved_as = kind.replace("reinforce-placement", "ppo-placement")
    assert sixdma_agents.load("broken/best.safetensors").kind == saved_as
    assert torch.equal(globals_before[0], torch.get_rng_state())
    assert np.array_equal(globals_before[1], np.random.get_state()[1])  # noqa: NPY002


@pytest.mark.slow
def test_seeds_train_alike_here_and_on_processes():
    def agents(out, jobs):
        runs = train_seeds("tracking", TINY, [0, 1], Path(out), steps=1, jobs=jobs)
        return [sixdma_agents.load(run["agent"]).fingerprint for run in runs.values()]

    assert agents("here", 1) == agents("apart", 2)


def test_bad_runs_are_refused_and_lose_nothing(short_rounds):
    train_seeds("tracking", TINY, [0], Path("out"), steps=1)
    best = Path("out/seed-0/best.safetensors").read_bytes()
    with pytest.raises(InputError, match=r"other settings \(scenario.mean_users\)"):
        train_seeds("tracking", load_scenario(TINY, mean_users=9), [0], Path("out"), steps=1)
    with pytest.raises(InputError, match="device: 'abacus'"):
        train_seeds("tracking", TINY, [0], Path("out"), device="abacus")
    with pytest.raises(InputError, match="training checkpoint"):
        sixdma_agents.load(f"out/seed-0/{CHECKPOINT}")
    Path(f"out/seed-0/{CHECKPOINT}").write_bytes(b"half a file")
    error = train_seeds("tracking", TINY, [0], Path("out"), steps=1)[0]["error"]
    assert f"{CHECKPOINT}: damaged" in error
    assert Path("out/seed-0/best.safetensors").read_bytes() == best


@pytest.mark.slow
@pytest.mark.parametrize("kind", catalogue.KINDS)
def test_training_validation_and_test_seeds_are_disjoint(kind, short_rounds, monkeypatch):
    """Every generator that a training run makes is recorded, whichever way it was seeded."""
    scenario = load_scenario(
        "random-cells", surfaces=3, poses={"positions": 6}, mean_users=2, tracking={"horizon": 2}
    )
    used = {"training": set(), "validation": set(), "test": set()}
    phase = ["training"]
    sequence = np.random.SeedSequence

    def recording(entropy=None, **options):
        used[phase[-1]].add(entropy)
        return sequence(entropy, **options)

    learner, default_rng = catalogue.learner_class(kind), np.random.default_rng
    validate = learner.validate

    def validating(*arguments):
        phase.append("validation")
        score = validate(*arguments)
        phase.pop()
        return score

    monkeypatch.setattr(np.random, "SeedSequence", recording)
    monkeypatch.setattr(
        np.random,
        "default_rng",
        lambda s=None: default_rng(recording(s) if isinstance(s, int) else s),
    )
    monkeypatch.setattr(learner, "validate", validating)
    train_one(kind, scenario, 7, 1, Path("out"))
    phase.append("test")
    task = catalogue.KINDS[kind].task
    benchmark(
        {kind: sixdma_agents.load("out/best.safetensors")},
        scenario,
        task=task,
        cells=3,
        drops=2,
        bound=False,
    )
    # Small seeds only derive others, or warm the kernels up. None stands for a seed still to come.
    training, validation, test = ({s for s in seeds if s and s > 7} for seeds in used.values())
    assert min(map(len, (training, validation, test))) >= 1 and FIRST_TEST_SEED in test
    assert not (training & validation or training & test or validation & test)
    assert min(training | validation) > FIRST_TEST_SEED + 10**9


def test_a_finished_run_can_be_given_more_steps(short_rounds):
    logs = []
    for steps in (256, 512, 256):
        train_seeds("placement-mlp", TINY, [0], Path("out"), steps=steps)
        logs.append(Path("out/seed-0/log.csv").read_text().splitlines())
    assert len(logs[1]) == 3 and logs[1][:2] == logs[0] and logs[2] == logs[1]


def test_a_checkpoint_of_an_earlier_design_is_refused():
    files.write(
        Path("out") / CHECKPOINT,
        {"run": ["placement", 0, 2], "log": []},
        {"policy.w": torch.ones(1)},
    )
    with pytest.raises(InputError, match="earlier design"):
        train_one("placement", TINY, 0, 2, Path("out"))
